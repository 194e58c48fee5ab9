"""The whole cleaning step: a study's `surveys` section to the groups of surveys.nc."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.surveys import Surveys
from recensus.config.tables import Table
from recensus.errors import Problems, UserError
from recensus.ingest.attributes import agreed, as_numbers, plot_attribute, species_attribute
from recensus.ingest.axes import Axes
from recensus.ingest.covariates import read_covariates
from recensus.ingest.log import Log
from recensus.ingest.review import review
from recensus.ingest.sources import Sources, read_sources
from recensus.ingest.tables import drop_removed
from recensus.ingest.timeline import place
from recensus.ingest.totals import totals
from recensus.ingest.visits import settle
from recensus.store.netcdf import Groups


def clean(root: Path, surveys: Surveys, log: Log | None = None) -> Groups:
    log, problems = log or Log(), Problems()
    sources = read_sources(root, surveys, log)
    records, visits, axes = settle(sources, surveys, log)
    with problems.gather():
        counted = records[records["s"] >= 0]
        value, effort = totals(counted, _with_effort(visits, records, surveys), surveys, axes, log)
    with problems.gather():
        traits = _species_attributes(records, sources, surveys, axes, log)
    covariates: dict[str, pd.DataFrame] = {}
    with problems.gather():
        attributes = _plot_attributes(records, sources, surveys, axes, log, covariates)
    for name in surveys.covariates:
        with problems.gather():
            rows = agreed(records, ["p", "step"], f"number:{name}", axes.cell_name, log)
            covariates[name] = rows.rename(columns={f"number:{name}": "value"})
    for frame, table in zip(sources.covariates, surveys.covariate_tables, strict=True):
        with problems.gather():
            covariates |= read_covariates(drop_removed(frame, log), table, axes, log)
    problems.stop_if_any()
    review(value, counted, surveys, axes, log)
    dims = ("species", "plot", "time")
    dataset = xr.Dataset(
        {
            "value": (dims, value),
            "effort": (dims, effort),
            "plot_attribute": _stack(attributes, "plot_attribute_name", dims[1:], axes.shape[1:]),
            "species_attribute": _stack(traits, "species_attribute_name", dims[:1], axes.shape[:1]),
            "covariate": _covariate_array(covariates, axes),
        },
        axes.coordinates(),
        {
            "grid": axes.grid._asdict(),
            "whole_numbers": not (value % 1 > 0).any(),
            "has_effort": "effort" in records or "effort" in visits,
            "uses_effort": bool((np.nan_to_num(effort, nan=1.0) != 1).any()),
        },
    )
    return {"/": dataset} | log.groups()


def _with_effort(visits: pd.DataFrame, records: pd.DataFrame, surveys: Surveys) -> pd.DataFrame:
    """The rows that show a visit. A plot whose every value is blank or NA was not visited."""
    if surveys.visits:
        if "effort" in records and surveys.absent_is_zero:
            raise UserError("surveys.columns.effort: with `visits`, give the effort in that table.")
        return visits
    evidence = records["value"].notna() | (
        (records["s"] < 0) & ~(records["empty"] & (records["species"] != ""))
    )
    return records[evidence]


def _stack(
    arrays: dict[str, np.ndarray], name: str, dims: tuple[str, ...], shape: tuple[int, ...]
) -> xr.DataArray:
    values = np.array(list(arrays.values()), str).reshape(len(arrays), *shape)
    return xr.DataArray(values, {name: np.array(list(arrays), str)}, (name, *dims))


def _species_attributes(
    records: pd.DataFrame, sources: Sources, surveys: Surveys, axes: Axes, log: Log
) -> dict[str, np.ndarray]:
    traits = {
        name: species_attribute(records, name, axes, log) for name in surveys.species_attributes
    }
    if surveys.species_table and sources.species is not None:
        table = drop_removed(sources.species, log)
        table = table.assign(s=axes.species_index(table))
        table = log.drop(table, table["s"] < 0, "not a species of the surveys")
        traits |= {
            n: species_attribute(table, n, axes, log) for n in surveys.species_table.attributes
        }
    return traits


def _plot_attributes(
    records: pd.DataFrame,
    sources: Sources,
    surveys: Surveys,
    axes: Axes,
    log: Log,
    covariates: dict[str, pd.DataFrame],
) -> dict[str, np.ndarray]:
    """Attributes that hold only numbers are entered among the covariates as well."""
    origins: list[tuple[pd.DataFrame, list[str], Table]] = [
        (records, surveys.plot_attributes, surveys)
    ]
    if surveys.plot_table and sources.plots is not None:
        table = drop_removed(sources.plots, log)
        dated = "tick" in table
        table = table.assign(
            step=place(table, axes.grid, log, coarse=True) if dated else 0,
            tick=table.get("tick", 0),
        )
        table = log.drop(table, table["step"] >= axes.steps, "after the last survey")
        spread = axes.spread(table, [role for role in ("site", "plot") if role in table])
        log.drop(table, ~table["row"].isin(spread["row"]), "not a plot of the surveys")
        origins.append((spread, surveys.plot_table.attributes, surveys.plot_table))
    attributes = {}
    for frame, names, source in origins:
        for name in names:
            attributes[name] = plot_attribute(frame, name, axes, log, joined=source is not surveys)
            if (numbers := as_numbers(attributes[name], name, source, log)) is not None:
                plot, step = np.indices(numbers.shape).reshape(2, -1)
                covariates[name] = pd.DataFrame({"p": plot, "step": step, "value": numbers.ravel()})
    return attributes


def _covariate_array(covariates: dict[str, pd.DataFrame], axes: Axes) -> xr.DataArray:
    """On a time axis of its own, which runs past the surveys as far as any covariate does."""
    reached = np.concatenate([[0, axes.steps - 1], *(rows["step"] for rows in covariates.values())])
    steps = np.arange(reached.min(), reached.max() + 1, dtype=int)
    values = np.full((len(covariates), len(axes.plots), len(steps)), np.nan)
    for layer, rows in zip(values, covariates.values(), strict=True):
        layer[rows["p"].to_numpy(int), rows["step"].to_numpy(int) - steps[0]] = rows["value"]
    coords = {
        "covariate_name": np.array(list(covariates), str),
        "covariate_time": axes.grid.times(steps),
    }
    return xr.DataArray(values, coords, ("covariate_name", "plot", "covariate_time"))
