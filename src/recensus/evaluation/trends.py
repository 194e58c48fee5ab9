"""What happened in the surveyed plots: mean abundance through time, and its trend.

These come from the fitted states, so they describe these plots in these years. What would happen
in other plots is a matter for the coefficients; see `models/growth/ratios.py`.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.ingest.grid import Grid
from recensus.ingest.labels import ordered_levels
from recensus.models.base import Unit
from recensus.models.growth import dynamics
from recensus.models.growth.settings import family_of
from recensus.models.growth.unsurveyed import all_states
from recensus.models.summaries import interval
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, SurveysRoot, Trends, attributes
from recensus.store.series import VARIABLES, plots_held, series_values

ALL = "all"
PER_YEAR = {"M": 12.0, "D": 365.25, "N": 1.0}  # survey numbers have no calendar


class Group(NamedTuple):
    attribute: str  # empty for all plots
    level: str
    plots: np.ndarray  # a mask


def trends(
    fit: Groups, surveys: xr.Dataset, unit: Unit, arms: Sequence[str], rng: np.random.Generator
) -> xr.Dataset:
    """Summarise a growth fit for all plots, and for each level of the attributes `arms`.

    A plot belongs to the arm that it was in at its last survey. Plots that the fit left out as
    empty count as zero. `slope` keeps its draws, of the change in log abundance per year.
    """
    data = fit["constant_data"]
    began = int(np.argmax(data["active"].values.any(axis=0)))
    states = all_states(data, dynamics.draws_of(fit), rng)[..., began:]
    levels = family_of(data).link.level(states)
    times = data["time"].isel(time=slice(began, None))
    plots, recorded = _records(fit, surveys, unit)
    groups = _groups(surveys, plots, ~np.isnan(recorded), arms)
    members = np.array([group.plots for group in groups])
    fitted = pd.Index(surveys["plot"].values[plots]).get_indexer(data.indexes["plot"])
    mean = (members[:, fitted] / members.sum(axis=1, keepdims=True)) @ levels
    grid = Grid(**attributes(surveys, SurveysRoot)["grid"])
    years = np.arange(len(times)) * grid.step / PER_YEAR[grid.unit]
    with np.errstate(divide="ignore", invalid="ignore"):  # an arm may have only empty plots
        logs = np.where(mean > 0, np.log(mean), np.nan)
    slope = logs @ (years - years.mean()) / (len(years) * years.var())
    columns = surveys.indexes["time"].get_indexer(times.values)
    summary = xr.Dataset(
        {
            "abundance": interval(mean[None], ("group", "time")),
            "slope": (("sample", "group"), slope.astype(np.float32)),
            "change": interval((logs[..., -1] - logs[..., 0])[None], ("group",)),
        }
        | _recorded_summary(members, recorded, columns),
        {
            "group": _names(groups),
            "attribute": ("group", [group.attribute for group in groups]),
            "level": ("group", [group.level for group in groups]),
            "time": times,
        },
    )
    attributes(summary, Trends)["per"] = "survey" if grid.unit == "N" else "year"
    return summary


def _records(fit: Groups, surveys: xr.Dataset, unit: Unit) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the unit's plots, and their values per unit of effort as recorded."""
    settings = attributes(fit["/"], FitRoot)["settings"]
    species = surveys.indexes["species"].get_loc(unit.species)
    here = (surveys["site"].values == unit.site) | (settings.get("sites") == "pooled")
    plots = np.flatnonzero(here & plots_held(surveys, species))
    value, effort = (series_values(surveys, name, species, plots) for name in VARIABLES)
    seen = ~np.isnan(value).all(axis=1)
    return plots[seen], (value / (settings.get("trials") or effort))[seen]


def _groups(
    surveys: xr.Dataset, plots: np.ndarray, seen: np.ndarray, arms: Sequence[str]
) -> list[Group]:
    groups = [Group("", ALL, np.ones(len(plots), bool))]
    last = -1 - np.argmax(seen[:, ::-1], axis=1)
    for name in arms:
        if name in surveys.indexes["plot_attribute_name"]:
            labels = surveys["plot_attribute"].sel(plot_attribute_name=name).values[plots, last]
        else:
            labels = surveys["site"].values[plots]
        levels = ordered_levels(labels.astype(str).tolist())
        if len(levels) > 1:
            groups += [Group(name, level, labels == level) for level in levels]
    return groups


def _names(groups: list[Group]) -> list[str]:
    """Name an arm by its level, and by its attribute too if another group has that level."""
    uses = Counter(group.level for group in groups)
    return [
        f"{attribute} {level}" if attribute and uses[level] > 1 else level
        for attribute, level, _ in groups
    ]


def _recorded_summary(
    members: np.ndarray, recorded: np.ndarray, columns: np.ndarray
) -> dict[str, tuple[str | tuple[str, ...], np.ndarray]]:
    """Count each group's plots, and average what was recorded in those surveyed at each time."""
    seen = ~np.isnan(recorded)
    weights = members.astype(int)
    surveyed = weights @ seen[:, columns]
    total = weights @ np.nan_to_num(recorded[:, columns])
    latest = recorded[np.arange(len(seen)), -1 - np.argmax(seen[:, ::-1], axis=1)]
    return {
        "recorded": (("group", "time"), total / np.where(surveyed, surveyed, np.nan)),
        "surveyed": (("group", "time"), surveyed),
        "plots": ("group", weights.sum(axis=1)),
        "ever_occupied": ("group", weights @ (recorded > 0).any(axis=1)),
        "still_occupied": ("group", weights @ (latest > 0)),
    }
