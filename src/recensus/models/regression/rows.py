"""The rows of a regression are those of a table, or the surveys of one species at one site."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import UserError
from recensus.ingest.labels import find_label, fold
from recensus.models import columns
from recensus.models.base import NoInformation, Unit
from recensus.models.formula.syntax import variables_named
from recensus.models.regression.settings import RegressionSettings, expand_dot
from recensus.models.series import refuse_bounds
from recensus.store.schema import TableRoot, attributes
from recensus.store.series import VARIABLES, plots_held, series_values

PREVIOUS = "previous"


class Rows(NamedTuple):
    """Each cell of the grid (plot, time) is a possible row. A table has a single time."""

    source: xr.Dataset  # with only the unit's plots, and no time after its last survey
    value: np.ndarray  # (plot, time)
    effort: np.ndarray  # (plot, time)
    held_out: np.ndarray  # (time,)
    formulas: list[str]  # of the count part and of the zero part
    labels: pd.DataFrame  # the `plot` and `time` of every cell, flattened

    @property
    def recorded(self) -> np.ndarray:
        """Mark the cells that have both a value and an effort."""
        return ~np.isnan(self.value + self.effort)


def is_table(source: xr.Dataset) -> bool:
    return attributes(source, TableRoot).get("is_table", False)


def previous_rate(value: np.ndarray, effort: np.ndarray) -> np.ndarray:
    """Return each plot's value per unit of effort one step earlier, (plot, time)."""
    return np.pad(value / effort, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]


def _formulas(settings: RegressionSettings, dot: list[str]) -> list[str]:
    """Return the formulas of both parts, with the columns `dot` in place of any `.`."""
    return [expand_dot(text, dot) for text in (settings.terms, settings.zero or settings.terms)]


def with_covariates(source: xr.Dataset, added: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Return the source with further covariates, each given as (plot, time)."""
    first = source.indexes["covariate_time"].get_loc(source["time"].values[0])
    old = source["covariate"]
    new = np.full((len(added), *old.shape[1:]), np.nan)
    new[..., first : first + source.sizes["time"]] = list(added.values())
    names = np.array([*old["covariate_name"].values, *added], str)
    return (
        source.drop_dims("covariate_name")
        .assign(covariate=(old.dims, np.concatenate([old.values, new])))
        .assign_coords(covariate_name=names)
    )


def of_table(settings: RegressionSettings, table: xr.Dataset) -> Rows:
    if not settings.response:
        raise UserError("formula: name the response before the ~, as in `trees ~ rain`.")
    if settings.hold_out or settings.species:
        raise UserError("`hold_out` and `species` are for surveys, not tables. Remove them.")
    reserved = set(map(fold, [settings.response, settings.effort or "", *settings.clusters]))
    every_column = [*columns.names_of(table), *attributes(table, TableRoot)["faults"]]
    formulas = _formulas(settings, [name for name in every_column if fold(name) not in reserved])
    named = [name for text in formulas for name in variables_named(text)]
    columns.check_columns(table, dict.fromkeys([settings.response, *named, *settings.clusters]))
    if find_label(settings.response, named):
        raise UserError(f"formula: {settings.response} is on both sides. Remove it from the right.")
    value = columns.numbers(table, settings.response)[:, None]
    if settings.effort:
        effort = columns.numbers(table, settings.effort)[:, None]
    else:
        effort = np.ones_like(value)
    labels = pd.DataFrame({"plot": table["plot"].values.astype(str), "time": ""})
    return Rows(table, value, effort, np.zeros(1, bool), formulas, labels)


def of_surveys(settings: RegressionSettings, surveys: xr.Dataset, unit: Unit) -> Rows:
    if settings.effort:
        raise UserError("effort: for surveys, name it under surveys.columns.effort instead.")
    if settings.response and find_label(settings.response, columns.names_of(surveys)):
        raise UserError(
            f"formula: the response is the species' value, not {settings.response}. Start it "
            "with ~."
        )
    if find_label(PREVIOUS, columns.names_of(surveys)):
        raise UserError(
            f"the surveys have a covariate '{PREVIOUS}', which is the name of the lagged value. "
            "Rename it."
        )
    species = surveys.indexes["species"].get_loc(unit.species)
    plots = np.flatnonzero((surveys["site"].values == unit.site) & plots_held(surveys, species))
    refuse_bounds(surveys, species, plots)
    value, effort = (series_values(surveys, name, species, plots) for name in VARIABLES)
    surveyed = np.flatnonzero(~np.isnan(value).all(axis=0))
    if len(surveyed) <= settings.hold_out:
        raise NoInformation("all_held_out")
    span = slice(surveyed[-1] + 1)
    source, value, effort = surveys.isel(plot=plots, time=span), value[:, span], effort[:, span]
    held_out = np.arange(value.shape[1]) > surveyed[-1 - settings.hold_out]
    every_column = dict.fromkeys(columns.names_of(source))
    unclustered = [name for name in every_column if not find_label(name, settings.clusters)]
    plot, time = np.indices(value.shape).reshape(2, -1)
    labels = pd.DataFrame(
        {"plot": source["plot_label"].values[plot], "time": source["time_label"].values[time]}
    )
    source = with_covariates(source, {PREVIOUS: previous_rate(value, effort)})
    return Rows(source, value, effort, held_out, _formulas(settings, unclustered), labels)
