"""This module chooses the series that each fit covers, and groups them by their attributes."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Forecast
from recensus.errors import UserError, listing, suggest
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label
from recensus.messages import Message
from recensus.models.base import Unit
from recensus.models.series import chosen_species, refuse_bounds
from recensus.store.schema import SurveysRoot, attributes
from recensus.store.series import VARIABLES, recorded_series, series_values

COMMUNITY = "Community"  # stands for the species of a unit that has several
ROLES = ("species", "site", "plot")


class Gathered(TypedDict):
    """`gather` sets these attributes, and they stay in a kind's prepared data."""

    species: str  # the unit's species, or COMMUNITY
    notes: list[Message]
    warnings: list[Message]


def species_at_sites(species: list[str] | None, surveys: xr.Dataset) -> list[Unit]:
    """Make a unit for each chosen species at each site where it has a value."""
    names = surveys["species"].values.tolist()
    chosen = set(chosen_species(species, surveys))
    s, p = recorded_series(surveys)
    pairs = dict.fromkeys(zip(s.tolist(), surveys["site"].values[p].tolist(), strict=True))
    return [Unit(names[position], site) for position, site in pairs if names[position] in chosen]


def unit_series(surveys: xr.Dataset, species: list[str], separately: Sequence[str]) -> pd.DataFrame:
    """List each series that has any value, with its `unit`.

    The columns `s` and `p` are its positions among the surveys' species and plots.
    """
    s, p = recorded_series(surveys)
    by_plot = np.lexsort((s, p))
    s, p = s[by_plot], p[by_plot]
    rows = pd.DataFrame(
        {"s": s, "p": p, "species": surveys["species"].values[s], "site": surveys["site"].values[p]}
    )
    rows = rows[rows["species"].isin(species)]
    units = []
    for _, part in rows.groupby([*separately] or np.zeros(len(rows)), sort=False):
        name, site = (part[k].iloc[0] if part[k].nunique() == 1 else "" for k in ROLES[:2])
        units.append(part.assign(unit=[Unit(str(name or COMMUNITY), str(site))] * len(part)))
    return pd.concat(units) if units else rows.assign(unit=None)


def gather(surveys: xr.Dataset, rows: pd.DataFrame, unit: Unit) -> xr.Dataset:
    """Return `value` and `effort` (plot, time) of the unit, where `plot` runs over its series."""
    rows = rows[[each == unit for each in rows["unit"]]]
    s, p = rows["s"].to_numpy(), rows["p"].to_numpy()
    refuse_bounds(surveys, s, p)
    plots, names = surveys["plot"].values[p], surveys["species"].values[s]
    coords = {"source_plot": plots, "plot_label": surveys["plot_label"].values[p], "plot": plots}
    if len(set(names)) > 1:
        coords |= {"series_species": names, "plot": np.char.add(np.char.add(names, " / "), plots)}
    if rows["site"].nunique() > 1:
        coords["series_site"] = surveys["site"].values[p]
    return xr.Dataset(
        {name: (("plot", "time"), series_values(surveys, name, s, p)) for name in VARIABLES},
        {name: ("plot", values.astype(str)) for name, values in coords.items()}
        | {name: surveys.variables[name] for name in ("time", "time_label")},
        {"species": unit.species, "notes": [], "warnings": []},
    )


def trimmed(series: xr.Dataset) -> xr.Dataset:
    """Drop the empty series, and the times before the first survey and after the last."""
    seen = series["value"].notnull().values
    series["effort"].values[~seen] = np.nan
    times = np.flatnonzero(seen.any(axis=0))
    return series.isel(plot=seen.any(axis=1), time=slice(times[0], times[-1] + 1))


def species_of(series: xr.Dataset) -> np.ndarray:
    """Return the species of each series."""
    if "series_species" in series.coords:
        return series["series_species"].values
    return np.full(series.sizes["plot"], attributes(series, Gathered)["species"])


def attribute(surveys: xr.Dataset, series: xr.Dataset, name: str) -> np.ndarray:
    """Return each series' label for a role, or for an attribute of plots or species."""
    plots = surveys.indexes["plot"].get_indexer(series["source_plot"].values)
    by_plot, by_species = (surveys.indexes[f"{k}_attribute_name"] for k in ("plot", "species"))
    known = [*ROLES, *by_plot, *by_species]
    found = find_label(name, known)
    match found:
        case None:
            raise UserError(
                f"'{name}' is not an attribute of this study. {suggest(name, known)} To add a "
                "column, list it under surveys.plot_attributes or surveys.species_attributes."
            )
        case "species":
            return species_of(series)
        case "site":
            return surveys["site"].values[plots]
        case "plot":
            return np.array(
                [f"plot {x}" if x.isdigit() else x for x in series["source_plot"].values]
            )
    if found in by_plot:
        labels = surveys["plot_attribute"].sel(plot_attribute_name=found, time=series["time"])
        frame = pd.DataFrame(labels.values[plots]).where(series["value"].notnull().values)
        changes = frame.nunique(axis=1).to_numpy() > 1
        if changes.any():
            raise UserError(
                f"{found} changes over time in plot "
                f"{listing(series['source_plot'].values[changes])}"
                ", so it cannot group series. Use it as a covariate, or choose a `period`."
            )
        values = frame.bfill(axis=1)[0].to_numpy(str)
        owners = series["source_plot"].values
    else:
        owners = species_of(series)
        values = (
            surveys["species_attribute"].sel(species_attribute_name=found, species=owners).values
        )
    blank = values == ""
    if blank.any():
        raise UserError(
            f"{found} is blank for {listing(dict.fromkeys(owners[blank]))}. Fill it in."
        )
    return values


def groups(
    surveys: xr.Dataset, series: xr.Dataset, names: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """Return each series' group, and the groups' labels, which omit what all have in common."""
    columns = [attribute(surveys, series, name) for name in names]
    columns = [column for column in columns if len(set(column)) > 1]
    labels = [" / ".join(map(str, row)) for row in zip(*columns, strict=True)]
    codes, distinct = pd.factorize(np.array(labels or [""] * series.sizes["plot"], object))
    return codes, distinct.tolist()


def future_of(surveys: xr.Dataset, series: xr.Dataset, forecast: Forecast) -> xr.Dataset:
    """Return the series' labels at the forecast's times, with each one's latest effort."""
    grid = Grid(**attributes(surveys, SurveysRoot)["grid"])
    steps = surveys.indexes["time"].get_loc(series["time"].values[-1]) + 1
    steps += np.arange(forecast.horizon)
    effort = pd.DataFrame(series["effort"].values).ffill(axis=1).to_numpy()[:, -1]
    coords = {"time": grid.times(steps), "time_label": ("time", grid.labels(steps))}
    return xr.Dataset({"effort": ("plot", effort)}, series["plot"].coords).assign_coords(coords)
