"""Simulation-based calibration: draw parameters from the priors, simulate, fit, rank the truth."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from recensus.models.base import NoInformation
from recensus.models.summaries import flatten
from validation.common import APART, GROWTH, fitted, share
from validation.truth import EFFECT, UNIT, arms, family_keys, simulate

KEPT = 199  # thinned draws that the truth is ranked among
BINS = 10
MIN_SETS = 190  # with fewer, chance alone often puts coverage outside 92 to 98%
SAMPLERS = {
    "normal": lambda rng, mean, sd: rng.normal(mean, sd),
    "half_normal": lambda rng, sd: abs(rng.normal(0, sd)),
    "lognormal": lambda rng, mean, sd: rng.lognormal(mean, sd),
}
USUAL_PRIORS = {
    "growth[Intercept]": ("normal", 0, 0.2),
    "sigma_process": ("half_normal", 0.4),
    "sigma_observation": ("half_normal", 0.4),
    "sigma_plot": ("half_normal", 0.15),
}


class Design(NamedTuple):
    """A kind of simulated study. `priors` and `keys` add to, or replace, the usual ones."""

    group: str  # the designs whose results are pooled
    name: str
    family: str
    surveys: int
    initial: tuple[float, float]  # the mean and SD of each first state, unless they are pooled
    priors: Mapping[str, tuple[Any, ...]] = {}
    keys: Mapping[str, Any] = {}
    missing: float = 0.0
    plots: int = 12
    blocks: int = 12  # the treatment is given to alternate blocks
    start: int = 0  # the first treated survey
    effect: str = EFFECT  # whose coverage is counted


def _simulated(design: Design, truth: Mapping[str, float], rng: np.random.Generator) -> xr.Dataset:
    blocks = np.arange(design.plots) % design.blocks
    mean, sd = design.initial
    first = rng.normal(
        truth.get("initial[Intercept]", mean), truth.get("sigma_initial", sd), design.plots
    )
    treated = arms(design.plots, design.surveys, design.start)
    return simulate(design.family, truth, first, treated, rng, design.missing, blocks)


def one_set(task: tuple[Design, tuple[int, ...], tuple[str, ...]]) -> dict[str, Any]:
    """Fit with the `true` priors that made the set, with every `default`, or with both."""
    design, seed, wanted = task
    rng = np.random.default_rng(seed)
    priors = {design.effect: ("normal", 0, 0.2), **USUAL_PRIORS, **design.priors}
    truth = {name: SAMPLERS[form](rng, *numbers) for name, (form, *numbers) in priors.items()}
    surveys = _simulated(design, truth, rng)
    y = surveys["value"].values[0]
    row: dict[str, Any] = {"group": design.group, "name": design.name, "skipped": False}
    row |= {"zeros": np.mean(y[~np.isnan(y)] == 0)}
    keys = {**APART, "growth": "~ treatment", **family_keys(design.family), **design.keys}
    exact: dict[str, Any] = {"empty_plots": "keep", "initial": "~ 1"}
    if "sigma_initial" not in priors:
        priors["initial"], exact["initial"] = ("lognormal", *design.initial), None
    exact["priors"] = {k: f"{form}({', '.join(map(str, x))})" for k, (form, *x) in priors.items()}
    for which in wanted:
        more = exact if which == "true" else {}
        try:
            data = GROWTH.prepare(GROWTH.settings(**keys, **more), surveys, UNIT)
        except NoInformation:
            return row | {"skipped": which == wanted[0]}
        fit = fitted(data, rng)
        row[f"ok_{which}"] = fit["/"].attrs["status"] == "ok"
        row[f"nuts_{which}"] = fit["/"].attrs["attempts"][-1]["algorithm"] == "nuts"
        if design.effect in fit["summary"]["parameter"]:  # An arm may have only empty plots.
            effect = fit["summary"].sel(parameter=design.effect)
            row[f"covered_{which}"] = bool(effect["lower"] < truth[design.effect] < effect["upper"])
        if more:
            names, draws = flatten(fit["posterior"])
            draws = np.concatenate(list(draws))
            thinned = draws[np.linspace(0, len(draws) - 1, KEPT).astype(int)]
            row |= {f"rank {x}": np.sum(thinned[:, k] < truth[x]) for k, x in enumerate(names)}
    return row


def table_row(name: str, sets: pd.DataFrame) -> dict[str, Any]:
    row = {"Simulated design": name, "Zeros": f"{sets['zeros'].mean():.0%}"}
    for which in ("true", "default"):
        ok = sets[f"ok_{which}"].dropna()
        row[f"ok, {which} priors"] = f"{ok.sum()} of {len(ok)}"
        row[f"Coverage, {which} priors"] = share(sets[f"covered_{which}"].dropna().astype(bool))
    return row


def rank_counts(table: pd.DataFrame) -> dict[tuple[str, str], np.ndarray]:
    """Return the histogram of the truth's rank, by group of designs and parameter."""
    return {
        (str(group), str(column).removeprefix("rank ")): np.histogram(ranks, BINS, (0, KEPT + 1))[0]
        for group, sets in table.groupby("group", sort=False)
        for column, each in sets.filter(like="rank ").items()
        if len(ranks := each.dropna())
    }


def verdicts(table: pd.DataFrame) -> dict[str, bool]:
    targets = {}
    for which in ("true", "default"):
        sets = table.dropna(subset=f"ok_{which}")
        groups = list(sets.groupby("group", sort=False))
        if min(len(part) for _, part in groups) < MIN_SETS:
            groups = [("all designs together", sets)]
        for group, part in groups:
            covered, ok = (part[f"{key}_{which}"].dropna().mean() for key in ("covered", "ok"))
            name = f"{group}, {which} priors: coverage of 92 to 98%, and at least 98% ok"
            targets[name] = 0.92 <= covered <= 0.98 and ok >= 0.98
    counts = rank_counts(table)
    least = min(stats.chisquare(ranks).pvalue for ranks in counts.values())
    uniform = f"uniform ranks, at 5% over all {len(counts)} tests (the least p is {least:.3f})"
    return targets | {uniform: least > 0.05 / len(counts)}


def tally(table: pd.DataFrame) -> str:
    fell_back = table.filter(like="nuts_").stack().dropna()
    return (
        f"Of {len(fell_back):,} fits, {fell_back.sum()} fell back to NUTS. Sets that recensus "
        f"skips as uninformative, and that are left out: {table['skipped'].sum()}.\n"
    )
