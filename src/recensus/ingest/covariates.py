"""Dated tables of weather and events, brought onto the survey grid.

The value at a step covers the interval from that survey to the next.
"""

import numpy as np
import pandas as pd

from recensus.config.surveys import Covariate, CovariateTable
from recensus.errors import Problems, UserError, listing
from recensus.ingest.axes import Axes
from recensus.ingest.grid import Grid
from recensus.ingest.log import Log
from recensus.ingest.odd_numbers import check_numbers
from recensus.ingest.timeline import place

# How far beyond the surveys covariates are kept, for lags and forecasts.
STEPS_BEFORE = 100
STEPS_AFTER = 200


def covariate_columns(table: CovariateTable) -> dict[str, str]:
    """The column that each covariate reads. Events need none."""
    return {
        name: spec.column or name
        for name, spec in table.covariates.items()
        if spec.column or spec.aggregate != "events"
    }


def read_covariates(
    frame: pd.DataFrame, table: CovariateTable, axes: Axes, log: Log
) -> dict[str, pd.DataFrame]:
    """Each covariate as rows of plot `p`, `step` and `value`."""
    places = [role for role in ("site", "plot") if role in frame]
    nearest = place(frame, axes.grid, log, coarse=True)
    near = (nearest >= -STEPS_BEFORE) & (nearest <= axes.steps + STEPS_AFTER)
    frame = log.drop(frame.assign(step=nearest), ~near, "long before or after the surveys")
    if places:
        used = axes.spread(frame, places)["row"]
        frame = log.drop(frame, ~frame["row"].isin(used), "not at a surveyed site or plot")
    if frame.empty:
        raise UserError(
            f"{listing(table.file)}: no row matches the places and times of the surveys. Check "
            "`columns`, `keep` and the labels."
        )
    columns, result = covariate_columns(table), {}
    problems = Problems()
    for column in dict.fromkeys(columns.values()):
        with problems.gather():
            check_numbers(frame[f"number:{column}"], frame, column, table, log)
    problems.stop_if_any()
    for name, spec in table.covariates.items():
        values = frame[f"number:{columns[name]}"] if name in columns else 1.0
        rows = frame[["row", "tick", "precision", "step", *places]].assign(value=values)
        if rows["value"].isna().all():
            raise UserError(f"{listing(table.file)}: the column {columns[name]} has no values.")
        if spec.aggregate == "events":
            result[name] = _events(rows, places, spec, axes, log)
            continue
        if spec.aggregate and not rows["precision"].isin(["Y", "N"]).any():
            rows = _aggregate(
                _one_per(rows, [*places, "tick"], table, log), places, name, spec, axes, log
            )
        elif spec.months:
            raise UserError(f"{listing(table.file)}: `months` needs dates with a month. Remove it.")
        else:
            rows = _one_per(_through_the_year(rows, axes), [*places, "step"], table, log)
        result[name] = axes.spread(rows, places)[["p", "step", "value"]]
    return result


def _through_the_year(rows: pd.DataFrame, axes: Axes) -> pd.DataFrame:
    """A value dated by year alone holds for every survey of that year."""
    if axes.grid.unit == "N" or not (rows["precision"] == "Y").all():
        return rows
    steps = np.arange(-STEPS_BEFORE, axes.steps + STEPS_AFTER)
    years = axes.grid.times(steps).astype("datetime64[Y]").astype("datetime64[D]").astype(int)
    return rows.drop(columns="step").merge(pd.DataFrame({"step": steps, "tick": years}))


def _one_per(rows: pd.DataFrame, key: list[str], table: CovariateTable, log: Log) -> pd.DataFrame:
    rows = rows.dropna(subset="value")
    repeated = rows.duplicated(key, keep=False)
    different = rows.drop_duplicates([*key, "value"])
    clash = different[different.duplicated(key, keep=False)]
    if table.duplicates == "error" and len(clash):
        what, more = ("date", "") if "tick" in key else ("survey", "set `aggregate`, ")
        raise UserError(
            f"{log.where(clash['row'])}: different values for the same {what}. Correct them, "
            f"{more}or set `duplicates` to mean or sum."
        )
    rule = "sum" if table.duplicates == "sum" else "mean"
    log.mark(rows["row"][repeated], "combined", f"{rule} of rows with the same date and place")
    return rows.groupby(key, observed=True, as_index=False)["value"].agg(rule)


def _interval(days: np.ndarray, grid: Grid, spec: Covariate) -> tuple[np.ndarray, np.ndarray]:
    """The interval that each day lies in, and whether its month counts."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    return grid._replace(lead=0).snap(days), np.isin(months, spec.months or range(1, 13))


def _aggregate(
    rows: pd.DataFrame, places: list[str], name: str, spec: Covariate, axes: Axes, log: Log
) -> pd.DataFrame:
    grid, days = axes.grid, rows["tick"].to_numpy()
    step, counts = _interval(days, grid, spec)
    # Lay out the days on which a complete record would have a row, at the table's own spacing.
    spacing = int(pd.Series(np.diff(np.unique(days))).mode().get(0, 1))
    first, end = grid.days(np.array([step.min(), step.max() + 1]))
    calendar = np.arange(first + (days.min() - first) % spacing, end, spacing)
    if spacing >= 28:
        months = Grid("M", 0, 1)
        every, span = round(spacing / 30.44), months.ticks(np.array([first, days.min(), end]))
        calendar = months.days(np.arange(span[0] + (span[1] - span[0]) % every, span[2], every))
    calendar_step, calendar_counts = _interval(calendar, grid, spec)
    expected = pd.Series(calendar_step[calendar_counts]).value_counts()
    groups = rows.assign(step=step)[counts].groupby([*places, "step"], observed=True)["value"]
    result = groups.agg(value=spec.aggregate, found="count").reset_index()
    share = (result["found"] / result["step"].map(expected)).fillna(0)
    if spec.aggregate == "sum":
        result["value"] /= share.clip(upper=1)
    during = result["step"].between(0, axes.steps - 2)
    enough = share >= spec.coverage
    log.note(f"{name} is the {spec.aggregate} of its records from each survey to the next.")
    for where, fate in (
        (~enough, "left missing (see `coverage`)"),
        (enough & (share < 1), "scaled up" if spec.aggregate == "sum" else "used as they are"),
    ):
        if (where & during).any():
            starts = listing(grid.labels(np.unique(result["step"][where & during])))
            log.note(f"Records of {name} are incomplete for the intervals from {starts}: {fate}.")
    return result[enough]


def _events(
    rows: pd.DataFrame, places: list[str], spec: Covariate, axes: Axes, log: Log
) -> pd.DataFrame:
    """The number of events per interval: zero up to the last survey or event, then unknown."""
    step, counts = _interval(rows["tick"].to_numpy(), axes.grid, spec)
    rows = rows.assign(step=np.where(rows["precision"].isin(["Y", "N"]), rows["step"], step))
    if (blank := rows["value"].isna()).any():
        raise UserError(f"{log.where(rows['row'][blank])}: the event has no value. Fill it in.")
    steps = range(-STEPS_BEFORE, max(axes.steps - 1, rows["step"].max() + 1))
    everywhere = pd.MultiIndex.from_product([range(len(axes.plots)), steps], names=["p", "step"])
    found = axes.spread(rows[counts], places).groupby(["p", "step"])["value"].sum()
    return found.reindex(everywhere, fill_value=0.0).reset_index()
