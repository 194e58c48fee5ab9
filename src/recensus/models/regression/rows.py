"""The rows of a regression: a table's, or the surveys of one species at one site."""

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
from recensus.models.regression.settings import RegressionSettings, without_dot

PREVIOUS = "previous"


class Rows(NamedTuple):
    """`source` has only the unit's plots, and its time ends at the unit's last survey."""

    source: xr.Dataset
    value: np.ndarray  # (plot, time)
    effort: np.ndarray
    held_out: np.ndarray  # (time,)
    formulas: list[str]  # of the count part and the zeros' part
    labels: pd.DataFrame  # `plot` and `time` of every cell, flattened


def with_covariates(source: xr.Dataset, added: Mapping[str, np.ndarray]) -> xr.Dataset:
    """`added` are (plot, time)."""
    first, old = (
        source.indexes["covariate_time"].get_loc(source["time"].values[0]),
        source["covariate"],
    )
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
    own = set(map(fold, [settings.response, settings.effort or "", *settings.clusters]))
    others = [
        name for name in [*columns.names_of(table), *table.attrs["faults"]] if fold(name) not in own
    ]
    formulas = [
        without_dot(text, others) for text in (settings.terms, settings.zero or settings.terms)
    ]
    named = [name for text in formulas for name in variables_named(text)]
    columns.check_columns(table, dict.fromkeys([settings.response, *named, *settings.clusters]))
    if find_label(settings.response, named):
        raise UserError(f"formula: {settings.response} is on both sides. Remove it from the right.")
    value = columns.numbers(table, settings.response)[:, None]
    effort = (
        columns.numbers(table, settings.effort)[:, None] if settings.effort else np.ones_like(value)
    )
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
    source = surveys.isel(plot=surveys["site"].values == unit.site)
    surveyed = np.flatnonzero(
        source["value"].sel(species=unit.species).notnull().any("plot").values
    )
    if len(surveyed) <= settings.hold_out:
        raise NoInformation("no survey is left once the last are held out")
    source = source.isel(time=slice(surveyed[-1] + 1))
    value, effort = (source[name].sel(species=unit.species).values for name in ("value", "effort"))
    previous = np.pad(value / effort, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
    held_out = np.arange(value.shape[1]) > surveyed[-1 - settings.hold_out]
    others = [
        x for x in dict.fromkeys(columns.names_of(source)) if not find_label(x, settings.clusters)
    ]
    formulas = [
        without_dot(text, others) for text in (settings.terms, settings.zero or settings.terms)
    ]
    plot, time = np.indices(value.shape).reshape(2, -1)
    labels = pd.DataFrame(
        {"plot": source["plot_label"].values[plot], "time": source["time_label"].values[time]}
    )
    return Rows(
        with_covariates(source, {PREVIOUS: previous}), value, effort, held_out, formulas, labels
    )
