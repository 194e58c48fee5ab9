"""Plant a known effect in real plots that were never treated, and see which methods recover it."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from recensus.findings.rows import as_frame
from validation.common import Measured, in_parallel, markdown
from validation.experiments import answered, compared_cover, interval_of
from validation.real_plots import PLOTS, SURVEYS, draw_plots

SHAPES = {
    "none": [1] * SURVEYS,
    "pulse": [1, 4, 4, 2.5, 1.5, 1, 1, 1],
    "plateau": [1, 0.45, *[0.33] * 6],
    "late": [1, 1, 1, 1, 1, 0.8, 0.5, 0.25],
    "steady": np.exp(-0.15 * np.arange(SURVEYS)),
}
COUNTS = "Portal plants", "Portal rodents", "Heliconia", "simulated"
COVER = "Mount St Helens cover"
SETS, COVER_SETS = 200, 1000  # the first is of each source of counts
LEAST_COUNT, LEAST_COVER = 2.5, 0.25  # the mean of the plots at three surveys
MISSING, REAL = 0.2, 0.3  # An effect beyond 0.3 on the log scale is real.
QUANTITIES = {
    "last ratio": {"quantity": "ratio", "period": str(SURVEYS)},
    "its change": {"quantity": "ratio_change", "period": str(SURVEYS)},
    "mean log ratio": {"quantity": "mean_ratio"},
    "ratio over all surveys": {"quantity": "ratio", "period": "all"},
    "change at the third survey": {"quantity": "ratio_change", "period": "3"},
}
TREATED = np.arange(PLOTS) % 2 == 1


class Task(NamedTuple):
    source: str
    number: int
    missing: float = 0.0

    @property
    def shape(self) -> str:
        return list(SHAPES)[self.number % len(SHAPES)]


def quantities(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Compute each of `QUANTITIES` from the two arms' means (..., time)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.log(own / other)
        overall = np.log(own.sum(axis=-1) / other.sum(axis=-1))
        first, third, last = (ratio[..., t] for t in (0, 2, -1))
        return np.stack([last, last - first, ratio.mean(axis=-1), overall, third - first], axis=-1)


def placebo(task: Task) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return values and efforts with the effect planted, and the true quantities."""
    rng = np.random.default_rng([26, [*COUNTS, COVER].index(task.source), task.number])
    path = np.array(SHAPES[task.shape], float)
    value, effort = draw_plots(
        task.source, LEAST_COVER if task.source == COVER else LEAST_COUNT, rng
    )
    usual = (value / effort).mean(axis=0)
    kept = np.where(TREATED[:, None], path, 1.0) / path.max()
    value = value * kept if task.source == COVER else rng.binomial(value.astype(int), kept) * 1.0
    value[rng.random(value.shape) < task.missing] = np.nan
    truth = quantities(path * usual, usual)
    # A survey at which nothing was recorded has no ratio, so the mean ratio leaves it out.
    truth[list(QUANTITIES).index("mean log ratio")] = np.log(path[(value > 0).any(axis=0)]).mean()
    return value, effort, truth


def jackknife(recorded: np.ndarray) -> np.ndarray:
    """Return limits (quantity, 2) from leaving out each plot in turn, with Welch's t."""

    def means(rows: np.ndarray) -> np.ndarray:
        return pd.DataFrame(rows).mean().to_numpy()

    own, other = recorded[TREATED], recorded[~TREATED]
    count = len(own)
    without = [
        [quantities(means(np.delete(own, i, 0)), means(other)) for i in range(count)],
        [quantities(means(own), means(np.delete(other, i, 0))) for i in range(count)],
    ]
    with np.errstate(invalid="ignore"):
        parts = (count - 1) * np.var(without, axis=1)
        degrees = (count - 1) * parts.sum(axis=0) ** 2 / (parts**2).sum(axis=0)
        reach = stats.t.ppf(0.975, degrees) * np.sqrt(parts.sum(axis=0))
        return quantities(means(own), means(other))[:, None] + np.outer(reach, [-1, 1])


def one_set(task: Task) -> dict[str, Any]:
    value, effort, truth = placebo(task)
    labels = {"treatment": np.where(TREATED, "Treated", "Control")}
    rng = np.random.default_rng([27, task.number])
    if task.source == COVER:
        rows = as_frame(compared_cover(value, labels["treatment"], rng))
    else:
        rows = answered(value, labels, {"treatments": "treatment"}, rng, effort)
    limits = np.array([interval_of(rows, **keys) for keys in QUANTITIES.values()])
    found = {"recensus": limits, "jackknife": jackknife(value / effort), "truth": truth}
    return {"task": task} | found


def glmmtmb(tasks: list[Task]) -> list[np.ndarray]:
    """Return the limits (quantity, 2) of each set from R, where the counts are a factorial."""
    plot, year = np.indices((PLOTS, SURVEYS)).reshape(2, -1)
    frames = [
        pd.DataFrame({"set": k, "plot": plot, "year": year, "treated": TREATED[plot] * 1}).assign(
            count=value.ravel(), effort=effort.ravel()
        )
        for k, (value, effort, _) in enumerate(map(placebo, tasks))
    ]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "sets.csv"), Path(folder, "limits.csv")
        pd.concat(frames).to_csv(files[0], index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), *files], check=True)
        return list(pd.read_csv(files[1]).to_numpy(float).reshape(len(tasks), -1, 2))


def outcomes(sets: pd.DataFrame) -> pd.DataFrame:
    """Make a row for each set, method and quantity."""
    rows = []
    for each in sets.to_dict("records"):
        task = each["task"]
        for method in ("recensus", "jackknife", "glmmTMB"):
            if isinstance(limits := each.get(method), np.ndarray):
                for name, truth, (lower, upper) in zip(
                    QUANTITIES, each["truth"], limits, strict=True
                ):
                    is_given = not np.isnan([lower, upper]).any()
                    is_found = lower > 0 if truth > 0 else upper < 0
                    rows.append(
                        {"method": method, "source": task.source, "shape": task.shape}
                        | {"quantity": name, "missing": task.missing, "given": is_given}
                        | {"held": float(lower <= truth <= upper) if is_given else np.nan}
                        | {"found": float(is_found) if abs(truth) > REAL else np.nan}
                    )
    return pd.DataFrame(rows)


def report(sets: pd.DataFrame) -> Measured:
    table = outcomes(sets)
    kind = np.where(table["source"] == COVER, "cover", "counts")
    table["data"] = np.where(table["missing"] > 0, "counts, a fifth missing", kind)
    overall = table.groupby(["data", "method"], sort=False)[["given", "held", "found"]].mean()
    first = [
        {"Data": data, "Method": method, "Has an interval": f"{row['given']:.1%}"}
        | {"It holds the truth": f"{row['held']:.1%}", "Real effects found": f"{row['found']:.1%}"}
        for (data, method), row in overall.iterrows()
    ]
    whole = table[table["missing"] == 0]
    parts = pd.concat(
        whole.pivot_table("held", key, "method", sort=False)
        for key in ("source", "shape", "quantity")
    )
    second = [
        {"Intervals that hold the truth": name}
        | {method: f"{x:.1%}" if pd.notna(x) else "" for method, x in row.items()}
        for name, row in parts.iterrows()
    ]
    ours, rival = (overall.xs(name, level="method") for name in ("recensus", "jackknife"))
    gain = ours["found"] - rival["found"]
    return f"{markdown(first)}\n{markdown(second)}", {
        "coverage of 93 to 97% for counts": 0.93 <= ours["held"]["counts"] <= 0.97,
        "coverage of 93 to 97% for cover": 0.93 <= ours["held"]["cover"] <= 0.97,
        "at least 90% for each source, shape and quantity": parts["recensus"].min() >= 0.9,
        "as many real effects found as by the jackknife, in counts": gain["counts"] >= 0,
        "as many, in cover": gain["cover"] >= 0,
        "more, with a fifth of the surveys missing": gain["counts, a fifth missing"] > 0,
    }


def measure() -> Measured:
    counts = [Task(source, k) for source in COUNTS for k in range(SETS)]
    gappy = [task._replace(missing=MISSING) for task in counts if task.number < SETS // 4]
    sets = in_parallel(one_set, [*counts, *(Task(COVER, k) for k in range(COVER_SETS)), *gappy])
    if shutil.which("Rscript"):
        sets["glmmTMB"] = pd.Series(glmmtmb(counts))
    return report(sets)
