"""Plant a known change in the richness or the shares of real plots, and see whether it is held."""

from typing import Any

import numpy as np
import pandas as pd

from recensus.findings.rows import as_frame
from recensus.store.schema import Definition
from validation.common import Measured, in_parallel, markdown
from validation.experiments import answered, compared_cover, interval_of
from validation.placebo import QUANTITIES, REAL, SHAPES, TREATED, jackknife, quantities
from validation.real_plots import COMMUNITIES, draw_community

SETS = 100  # of each source and response
ARMS = np.where(TREATED, "Treated", "Control")
SHARE = {"measure": "proportion", "cover": {"scale": 1.0, "least": 0.01, "greatest": 0.99}}
STRENGTH = 0.3  # Richness is steadier than a count, so its planted effect is this power of that.


def _richness(value: np.ndarray, path: np.ndarray, rng: np.random.Generator) -> tuple[Any, ...]:
    """Return the richness with species lost from treated plots, and the true quantities."""
    path = path**STRENGTH
    kept = np.where(TREATED[:, None], path, 1.0) / path.max()
    survives = rng.random((*value.shape[:2], 1)) < kept
    usual = (value > 0).sum(axis=0).mean(axis=0)
    return ((value > 0) & survives).sum(axis=0) * 1.0, quantities(path * usual, usual)


def _share(value: np.ndarray, path: np.ndarray, rng: np.random.Generator) -> tuple[Any, ...]:
    """Return a group's share with its amounts scaled in treated plots, and the true quantities."""
    while True:
        group = rng.random(len(value)) < 0.5
        own, others = value[group].sum(axis=0), value[~group].sum(axis=0)
        if own.any(axis=0).all() and others.any():
            break
    with np.errstate(invalid="ignore"):
        treated, control = own * path / (own * path + others), own / (own + others)
    truth = quantities(np.nanmean(treated, axis=0), np.nanmean(control, axis=0))
    return np.where(TREATED[:, None], treated, control), truth


def one_set(task: tuple[str, str, int]) -> dict[str, Any]:
    of, source, number = task
    rng = np.random.default_rng([29, of == "share", list(COMMUNITIES).index(source), number])
    path = np.array(list(SHAPES.values())[number % len(SHAPES)], float)
    value, truth = (_share if of == "share" else _richness)(draw_community(source, rng), path, rng)
    if of == "share" and not np.isnan(value).any():
        rows = as_frame(compared_cover(value, ARMS, rng))
    else:
        described = {"response": Definition(key=of, of=of, recorded="")}
        described |= SHARE | {"whole_numbers": False} if of == "share" else {}
        rows = answered(value, {"treatment": ARMS}, {"treatments": "treatment"}, rng, **described)
    limits = np.array([interval_of(rows, **keys) for keys in QUANTITIES.values()])
    return {"of": of, "source": source, "truth": truth, "recensus": limits} | {
        "jackknife": jackknife(value)
    }


def _scores(sets: pd.DataFrame, method: str) -> tuple[float, float, float]:
    """Return the shares of the quantities that have an interval, are held, and are found."""
    truth, (lower, upper) = np.concatenate(sets["truth"].tolist()), np.vstack(sets[method]).T
    given = ~np.isnan(lower + upper)
    found = np.where(truth > 0, lower > 0, upper < 0)[abs(truth) > STRENGTH * REAL]
    return given.mean(), ((lower <= truth) & (truth <= upper))[given].mean(), found.mean()


def report(sets: pd.DataFrame) -> Measured:
    rows, targets = [], {}
    for of, own in sets.groupby("of"):
        for source, some in [("all", own), *own.groupby("source")]:
            ours, rival = _scores(some, "recensus"), _scores(some, "jackknife")
            headings = "Has an interval", "It holds the truth", "Real effects found"
            cells = (f"{x:.1%} ({y:.1%})" for x, y in zip(ours, rival, strict=True))
            rows.append({"Response": of, "Plots": source} | dict(zip(headings, cells, strict=True)))
        targets[f"coverage of 92 to 98% for {of}"] = 0.92 <= _scores(own, "recensus")[1] <= 0.98
    note = f"There are {SETS} sets of each source. The plain jackknife's figures are in brackets.\n"
    return f"{markdown(rows)}\n{note}", targets


def measure() -> Measured:
    kinds = "share", "richness"
    tasks = [(of, source, k) for of in kinds for source in COMMUNITIES for k in range(SETS)]
    return report(in_parallel(one_set, tasks))
