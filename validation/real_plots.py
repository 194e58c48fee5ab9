"""Real series of plots, from which placebo experiments are drawn."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from validation.common import ROOT, reference_data

PLOTS, SURVEYS = 12, 8

type Table = tuple[pd.DataFrame, pd.DataFrame]  # the rows of what was found, and the effort


class Series(NamedTuple):
    """One species in some plots at successive surveys, each (plot, time) and with no gaps."""

    value: np.ndarray
    effort: np.ndarray


def _windows(value: pd.DataFrame, effort: pd.DataFrame | None = None) -> list[Series]:
    """Cut a table of plots by years into every run of surveys that enough plots had."""
    effort = value * 0 + 1 if effort is None else effort.reindex_like(value)
    found = []
    for start in range(value.shape[1] - SURVEYS + 1):
        own = [x.to_numpy(float)[:, start : start + SURVEYS] for x in (value, effort)]
        whole = ~np.isnan(own).any(axis=(0, 2))
        if whole.sum() >= PLOTS and own[0][whole].any():
            found.append(Series(own[0][whole], own[1][whole]))
    return found


def _by_species(rows: pd.DataFrame, effort: pd.DataFrame) -> list[Series]:
    """`rows` hold only what was found, and `effort` (plot, year) says where anyone looked."""
    found = []
    for _, own in rows.groupby("species"):
        value = own.pivot_table("value", "plot", "year", "sum").reindex_like(effort).fillna(0)
        found += _windows(value.where(effort > 0), effort)
    return found


def _portal_plants() -> list[Table]:
    folder = reference_data() / "portal"
    rows = pd.concat(map(pd.read_csv, sorted(folder.glob("Portal_plant_quadrats_*.csv"))))
    censuses = pd.read_csv(folder / "Portal_plant_censuses.csv")
    found = []
    for season, own in rows.rename(columns={"abundance": "value"}).groupby("season"):
        done = censuses[(censuses["season"] == season) & (censuses["censused"] == 1)]
        found.append((own, done.pivot_table("censused", "plot", "year", "sum") / 16))
    return found


def _portal_rodents() -> list[Table]:
    rows = pd.read_csv(ROOT / "data/raw/portal/captures.csv").rename(columns={"captures": "value"})
    return [(rows, rows.pivot_table("months_trapped", "plot", "year", "max") / 12)]


def _heliconia() -> list[Series]:
    rows = pd.read_csv(reference_data() / "spatial/heliconia_subplot_counts.csv")
    tables = (
        own.pivot(index="subplot", columns="year", values="n_measured").dropna(axis=1, how="all")
        for _, own in rows.groupby("plot_id")
    )
    return [series for table in tables for series in _windows(table)]


def _st_helens() -> list[Table]:
    rows = pd.read_csv(reference_data() / "field_files/TV07001_v1.csv")
    rows = rows.rename(columns={"YEAR": "year", "SPECIES": "species", "SPPCOVER": "value"})
    rows["plot"] = rows["SITE"] + " " + rows["PLOT"].astype(str)
    return [(rows, rows.pivot_table("value", "plot", "year", "count").clip(upper=1))]


COMMUNITIES = {
    "Portal plants": _portal_plants,
    "Portal rodents": _portal_rodents,
    "Mount St Helens cover": _st_helens,
}
SOURCES = (*COMMUNITIES, "Heliconia")


@cache
def _series(source: str) -> list[Series]:
    if source not in COMMUNITIES:
        return _heliconia()
    return [series for table in COMMUNITIES[source]() for series in _by_species(*table)]


@cache
def _communities(source: str) -> list[np.ndarray]:
    """List the values (species, plot, time) of each run of surveys, with one effort at a time."""
    found = []
    for rows, effort in COMMUNITIES[source]():
        effort = effort.where(effort == effort.median())
        grid = rows.pivot_table("value", "species", ["plot", "year"], "sum", fill_value=0)
        cells = pd.MultiIndex.from_product([effort.index, effort.columns])
        value = grid.reindex(columns=cells, fill_value=0).to_numpy(float).reshape(-1, *effort.shape)
        for start in range(effort.shape[1] - SURVEYS + 1):
            times = slice(start, start + SURVEYS)
            if (whole := (effort.to_numpy()[:, times] > 0).all(axis=1)).sum() >= PLOTS:
                found.append(value[:, whole, times])
    return found


def draw_community(source: str, rng: np.random.Generator) -> np.ndarray:
    """Draw 12 plots (species, plot, time) that hold two species on average at every survey."""
    while True:
        whole = _communities(source)[rng.integers(len(_communities(source)))]
        value = whole[:, rng.choice(whole.shape[1], PLOTS, replace=False)]
        if (value > 0).sum(axis=0).mean(axis=0).min() >= 2:
            return value[value.any(axis=(1, 2))]


def simulated_plots(rng: np.random.Generator, plots: int, surveys: int = SURVEYS) -> np.ndarray:
    """Return expected counts that follow no growth model: skewed levels, waves and spikes."""
    level = rng.uniform(5, 60) * rng.gamma(3, 1 / 3, (plots, 1))
    years = np.exp(rng.normal(0, rng.uniform(0.1, 0.5), surveys))
    angle = np.arange(surveys) * rng.uniform(0.3, 1.5, (plots, 1)) + rng.uniform(0, 7, (plots, 1))
    spikes = np.where(rng.random((plots, surveys)) < 0.05, 2.0, 1.0)
    return level * years * (1 + rng.uniform(0.1, 0.5) * np.sin(angle)) * spikes


def draw_plots(source: str, least: float, rng: np.random.Generator) -> Series:
    """Draw 12 plots whose mean is at least `least` at their first, third and last surveys."""
    while True:
        if source in SOURCES:
            whole = _series(source)[rng.integers(len(_series(source)))]
            chosen = rng.choice(len(whole.value), PLOTS, replace=False)
            series = Series(whole.value[chosen], whole.effort[chosen])
        else:
            value = rng.poisson(simulated_plots(rng, PLOTS)).astype(float)
            series = Series(value, np.ones_like(value))
        if series.value.mean(axis=0)[[0, 2, -1]].min() >= least:
            return series
