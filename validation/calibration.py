"""Simulation-based calibration: draw parameters from the priors, simulate, fit, rank the truth."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from recensus.models.base import NoInformation
from recensus.models.summaries import flatten
from validation.common import GROWTH, ROOT, Measured, fitted, in_parallel, markdown, share
from validation.truth import EFFECT, UNIT, arms, simulate

SETS = {"lognormal": 70, "negative_binomial": 60}  # per design
PLOTS = 12
KEPT = 199  # thinned draws that the truth is ranked among
BINS = 10


class Design(NamedTuple):
    """`initial` and `intercept` are the mean and SD of normal priors on the log scale."""

    family: str
    name: str
    surveys: int
    initial: tuple[float, float]
    intercept: tuple[float, float] = (0, 0.2)
    gompertz: bool = False  # with shared years, and 15% of surveys missed


DESIGNS = [
    Design("lognormal", "6 surveys", 6, (3, 1)),
    Design("lognormal", "20 surveys", 20, (3, 1)),
    Design("lognormal", "Gompertz, shared years, gaps", 12, (3, 1), (1, 0.3), gompertz=True),
    Design("negative_binomial", "6 surveys", 6, (3, 1)),
    Design("negative_binomial", "sparse, 6 surveys", 6, (-0.5, 1)),
    Design("negative_binomial", "dying out, 6 surveys", 6, (2.5, 1), (-1, 0.3)),
    Design("negative_binomial", "Gompertz, shared years, gaps", 12, (2, 1), (0.5, 0.3), True),
]
SAMPLERS = {
    "normal": lambda rng, mean, sd: rng.normal(mean, sd),
    "half_normal": lambda rng, sd: abs(rng.normal(0, sd)),
}


def priors_of(design: Design) -> dict[str, tuple[Any, ...]]:
    priors: dict[str, tuple[Any, ...]] = {
        "growth[Intercept]": ("normal", *design.intercept),
        EFFECT: ("normal", 0, 0.2),
        "sigma_process": ("half_normal", 0.4),
        "sigma_observation": ("half_normal", 0.4),
        "sigma_plot": ("half_normal", 0.15),
    }
    if design.gompertz:
        priors |= {"b": ("normal", 0.6, 0.15), "sigma_time": ("half_normal", 0.4)}
    return priors


def one_set(task: tuple[int, int]) -> dict[str, Any]:
    """Fitted with the priors that made it, and again with the default priors."""
    design, rng = DESIGNS[task[0]], np.random.default_rng([3, *task])
    priors = priors_of(design)
    truth = {name: SAMPLERS[form](rng, *numbers) for name, (form, *numbers) in priors.items()}
    first, treated = rng.normal(*design.initial, PLOTS), arms(PLOTS, design.surveys)
    surveys = simulate(design.family, truth, first, treated, rng, 0.15 * design.gompertz)
    y = surveys["value"].values[0]
    row: dict[str, Any] = {"design": task[0], "family": design.family, "skipped": False}
    row |= {"zeros": np.mean(y[~np.isnan(y)] == 0), "lost": np.mean(y[:, -2:].sum(axis=1) == 0)}
    priors["initial"] = ("lognormal", *design.initial)
    texts = {name: f"{form}({', '.join(map(str, rest))})" for name, (form, *rest) in priors.items()}
    keys = {"kind": "growth", "growth": "~ treatment", "family": design.family}
    keys |= {"density": "gompertz", "time_effect": True} if design.gompertz else {}
    for which, given in (("true", texts), ("default", {})):
        try:
            data = GROWTH.prepare(GROWTH.settings(**keys, priors=given), surveys, UNIT)
        except NoInformation:
            return row | {"skipped": True}
        fit = fitted(data, rng)
        effect = fit["summary"].sel(parameter=EFFECT)
        row[f"ok_{which}"] = fit["/"].attrs["status"] == "ok"
        row[f"covered_{which}"] = bool(effect["lower"] < truth[EFFECT] < effect["upper"])
        if given:
            names, draws = flatten(fit["posterior"])
            draws = np.concatenate(list(draws))
            thinned = draws[np.linspace(0, len(draws) - 1, KEPT).astype(int)]
            row |= {name: np.sum(thinned[:, k] < truth[name]) for k, name in enumerate(names)}
    return row


def measure() -> Measured:
    tasks = [(d, k) for d, design in enumerate(DESIGNS) for k in range(SETS[design.family])]
    table = in_parallel(one_set, tasks)
    skipped, table = table["skipped"].sum(), table[~table["skipped"]]
    rows, targets, counts = [], {}, {}
    for family, sets in table.groupby("family"):
        label = family.replace("_", " ")
        rows += [_row(f"{label}: {DESIGNS[d].name}", part) for d, part in sets.groupby("design")]
        rows.append(_row(f"**{label}: all**", sets))
        for which in ("true", "default"):
            covered, ok = (sets[f"{key}_{which}"].mean() for key in ("covered", "ok"))
            name = f"{label}, {which} priors: coverage of 92 to 98%, and at least 98% ok"
            targets[name] = 0.92 <= covered <= 0.98 and ok >= 0.98
        for name in priors_of(DESIGNS[-1]):
            counts[label, name] = np.histogram(sets[name].dropna(), BINS, (0, KEPT + 1))[0]
    least = min(stats.chisquare(ranks).pvalue for ranks in counts.values())
    uniform = f"uniform ranks, at 5% over all {len(counts)} tests (the least p is {least:.3f})"
    targets[uniform] = least > 0.05 / len(counts)
    _draw(counts)
    note = f"Sets that recensus skips as uninformative, and that are left out: {skipped}.\n"
    image = "![Histograms of the truth's rank for each parameter](ranks.png)\n"
    return "\n".join([markdown(rows), note, image]), targets


def _row(name: str, sets: pd.DataFrame) -> dict[str, Any]:
    row = {"Simulated design": name, "Sets": len(sets), "Zeros": f"{sets['zeros'].mean():.0%}"}
    row["Plots ending empty"] = f"{sets['lost'].mean():.0%}"
    for which in ("true", "default"):
        row[f"ok, {which} priors"] = f"{sets[f'ok_{which}'].mean():.1%}"
        row[f"Coverage, {which} priors"] = share(sets[f"covered_{which}"])
    return row


def _draw(counts: dict[tuple[str, str], np.ndarray]) -> None:
    figure = Figure((11, 3.8), layout="constrained")
    axes = figure.subplots(2, len(counts) // 2, sharex=True)
    for ax, ((family, name), ranks) in zip(axes.flat, counts.items(), strict=True):
        ax.axhspan(*stats.binom.interval(0.99, ranks.sum(), 1 / BINS), color="#dddddd")
        ax.stairs(ranks, np.linspace(0, 1, BINS + 1), color="#1b4f72", linewidth=1.5)
        p = stats.chisquare(ranks).pvalue
        ax.set_title(f"{'treatment effect' if name == EFFECT else name}\np = {p:.2f}", fontsize=9)
        ax.set(xlim=(0, 1), ylabel=family if ax in axes[:, 0] else "")
    figure.supxlabel(
        "Rank of the truth among the draws. Simulated data; 99% of bars should end in the band",
        fontsize=10,
    )
    figure.savefig(ROOT / "docs" / "ranks.png", dpi=100)
