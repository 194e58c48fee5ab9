"""Choose the time grid for a study's dates, and place each table's records on it."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.surveys import Surveys, parse_step
from recensus.errors import UserError
from recensus.ingest.campaigns import YEAR, campaigns, step_days
from recensus.ingest.dates import BadDate, Date, parse_date, season_months
from recensus.ingest.doubts import Sign, raise_sign
from recensus.ingest.grid import Grid
from recensus.ingest.limits import MAX_STEPS
from recensus.ingest.log import Log
from recensus.ingest.stray_dates import check_dates

# Mean resultant length of the dates' places in the cycle. Dates spread evenly over half of
# it give 0.64; below this there is no usual survey date to snap to.
CLUSTERED = 0.6
LONG_GAP = 10
ONE_SEASON = 92  # days


def _setting(text: str, key: str, surveys: Surveys, numbered: bool) -> Date:
    try:
        date = parse_date(text, surveys.date_order, season_months(surveys))
    except BadDate as fault:
        raise UserError(f"surveys.{key}: '{text}' {fault}") from None
    if (date.precision == "N") != numbered:
        raise UserError(f"surveys.{key}: write '{text}' in the same way as the table's times.")
    return date


def within_period(frame: pd.DataFrame, surveys: Surveys, log: Log) -> pd.DataFrame:
    numbered, ticks = bool((frame["precision"] == "N").any()), frame["tick"].to_numpy()
    outside = np.zeros(len(frame), bool)
    if surveys.period.first:
        outside |= ticks < _setting(surveys.period.first, "period.first", surveys, numbered).tick
    if surveys.period.last:
        last = _setting(surveys.period.last, "period.last", surveys, numbered)
        unit = f"datetime64[{last.precision.replace('N', 'D')}]"
        outside |= ticks.astype("datetime64[D]").astype(unit) > np.datetime64(last.tick, "D")
    return log.drop(frame, outside, "outside `period`")


def choose_grid(frame: pd.DataFrame, surveys: Surveys, log: Log) -> Grid:
    """The grid for the records' dates, with its step 0 at the first of them."""
    unit, step = parse_step(surveys.step)
    numbered = bool((frame["precision"] == "N").any())
    if numbered:
        unit, step = "N", step if unit == "N" else 1
    elif unit == "N":
        raise UserError(f"surveys.step: give a unit, as in `{step} years` or `{step} months`.")
    grid = Grid(unit, 0, step)
    _check_precision(frame, grid, log, years_suffice=unit == "M" and step % 12 == 0)
    days = np.unique(frame["tick"].to_numpy())
    if surveys.step_starts:
        start = _setting(surveys.step_starts, "step_starts", surveys, numbered)
        grid = grid._replace(origin=int(grid.ticks(np.array(start.tick))))
    else:
        grid = aligned(grid, days)
    grid = grid._replace(origin=int(grid.origin + grid.snap(days[0]) * step))
    _check_span(frame, grid, surveys, log)
    _describe(frame, grid, log)
    return grid


def aligned(grid: Grid, days: np.ndarray) -> Grid:
    """Centre the steps on the usual time of survey or, if there is none, start with the dates."""
    ticks, step = np.unique(grid.ticks(days)), grid.step
    centre = np.exp(2j * np.pi * (ticks % step) / step).mean()
    if abs(centre) >= CLUSTERED:
        usual = round(np.angle(centre) / (2 * np.pi) * step - 1e-9)
        return grid._replace(origin=usual, lead=(step - 1) // 2)
    return grid._replace(origin=int(ticks[0] - (ticks[0] % 12 if grid.unit == "M" else 0)))


def days_from_usual(days: np.ndarray) -> np.ndarray:
    """Give how many days each date lies after the usual day of the year."""
    angles = np.exp(2j * np.pi * days / YEAR)
    return np.asarray(np.angle(angles * np.conj(angles.sum())) * YEAR / (2 * np.pi))


def _check_precision(frame: pd.DataFrame, grid: Grid, log: Log, years_suffice: bool) -> None:
    allowed = {"N": "N", "D": "D", "M": "DMY" if years_suffice else "DM"}[grid.unit]
    wrong = ~frame["precision"].isin(list(allowed))
    if wrong.any():
        fault = (
            "dates and survey numbers cannot be mixed. Use one or the other in every table"
            if grid.unit == "N" or (frame["precision"] == "N").any()
            else f"the date is too coarse for a step of {grid.step_name}. Give the full date, or "
            "lengthen `step`"
        )
        raise UserError(f"{log.where(frame['row'][wrong])}: {fault}.")


def place(frame: pd.DataFrame, grid: Grid, log: Log, coarse: bool = False) -> np.ndarray:
    """Each record's step. A bare year goes to the first survey labelled with that year."""
    if not coarse or grid.unit == "N" or (frame["precision"] == "N").any():
        _check_precision(frame, grid, log, years_suffice=grid.step % 12 == 0)
    ticks = frame["tick"].to_numpy()
    first_in_year = -((grid.origin - grid.ticks(ticks)) // grid.step)
    return np.where(
        (frame["precision"] == "Y") & (grid.step <= 12 or grid.unit == "D"),
        first_in_year,
        grid.snap(ticks),
    )


def survey_spans(visits: pd.DataFrame, shape: tuple[int, int]) -> xr.Dataset:
    """Give the first and last days (plot, time) on which each survey may have been made."""
    dates = visits[["p", "step", "tick", "precision"]].drop_duplicates()
    first = dates["tick"].to_numpy().astype("datetime64[D]")
    last = first.copy()
    for unit, length in (("Y", np.timedelta64(1, "Y")), ("M", np.timedelta64(1, "M"))):
        is_coarse = (dates["precision"] == unit).to_numpy()
        following = first[is_coarse].astype(f"datetime64[{unit}]") + length
        last[is_coarse] = following.astype(last.dtype) - np.timedelta64(1, "D")
    spans = np.full((2, *shape), np.datetime64("NaT", "s"))
    cells = dates["p"].to_numpy(int), dates["step"].to_numpy(int)
    np.fmin.at(spans[0], cells, first)
    np.fmax.at(spans[1], cells, last)
    dims = "plot", "time"
    return xr.Dataset({"first_day": (dims, spans[0]), "last_day": (dims, spans[1])})


def _check_span(frame: pd.DataFrame, grid: Grid, surveys: Surveys, log: Log) -> None:
    steps = grid.snap(frame["tick"].to_numpy())
    used = np.unique(steps)
    if len(used) < 2:
        return
    gap = int(np.argmax(np.diff(used)))
    late = steps > used[gap]
    before, after = grid.labels(used[gap : gap + 2])
    text = (
        f"{log.where(frame['row'][late if late.mean() < 0.5 else ~late])}: there is no survey "
        f"between {before} and {after}"
    )
    empty = used[gap + 1] - used[gap]
    if used[-1] >= MAX_STEPS:
        raise UserError(
            f"{text}, and the study spans {used[-1] + 1:,} steps, past the limit of "
            f"{MAX_STEPS:,}. Correct the date, or lengthen `step`."
        )
    if grid.unit == "N" and empty > 50 and int(grid.labels(used[-1:])[0]) < 100:
        raise UserError(f"{text}. If these are years, write them with four digits.")
    check_dates(frame, grid, surveys, log)
    if empty > max(LONG_GAP, used[-1] - empty):
        log.warn(f"{text}. Check for a mistyped date.")
    elif sign := _split_rounds(frame, grid):
        raise_sign(sign, "step", surveys, log)
    elif len(used) <= (used[-1] + 2) / 2:
        log.warn(
            f"Only {len(used)} of {used[-1] + 1} steps have a survey. Growth is reported per "
            f"{grid.step_name}; if surveys are further apart than that, set `step`."
        )


def _split_rounds(visits: pd.DataFrame, grid: Grid) -> Sign | None:
    """Give a sign if the step cuts a round of fieldwork into several surveys."""
    days = visits["tick"].to_numpy()
    steps = len(np.unique(grid.snap(np.unique(days))))
    if steps < 2 or not visits["precision"].isin(["D", "M"]).all():
        return None
    plots = visits.groupby(["site", "plot"], observed=True).ngroup().to_numpy()
    found = campaigns(days, plots)
    made = f"One step per {grid.step_name} makes {steps:,} surveys"
    if found.sure and found.rounds == 1:
        return Sign(
            f"{made}, but {found.evidence}. That is one census, which shows no growth. Set "
            "`step: 1 year`, or correct `columns.plot` if plots were visited again.",
            True,
        )
    if found.sure and steps >= 1.5 * found.rounds and step_days(grid) < 0.75 * found.step_days:
        return Sign(
            f"{made}, but {found.evidence}, so a round is spread over several surveys. Set "
            f"`step: {found.step}`.",
            True,
        )
    if found.sure and steps > found.rounds and found.step_days == step_days(grid) == YEAR:
        return Sign(
            f"{made}, but {found.evidence}, so a step begins in the middle of the fieldwork. "
            "Set `step_starts` to a month of the off-season.",
            False,
        )
    if not found.sure and grid.unit == "D" and steps < 4 and np.ptp(days) < ONE_SEASON:
        return Sign(
            f"{made} from dates within {np.ptp(days) + 1} days. If these are the days of one "
            "census, set `step: 1 year`, and check that `columns` tells its plots apart.",
            False,
        )
    return None


def _describe(frame: pd.DataFrame, grid: Grid, log: Log) -> None:
    days = frame["tick"].to_numpy()
    steps = grid.snap(days)
    first, last = grid.labels(np.array([0, steps.max()]))
    log.note(f"Time runs from {first} to {last}, one step per {grid.step_name}.")
    shift = np.abs(grid.ticks(days) - grid.origin - steps * grid.step)
    if not shift.any():
        return
    unit = {"M": "months", "D": "days", "N": "surveys"}[grid.unit]
    point = f"{calendar.month_name[grid.origin % 12 + 1]} {1970 + grid.origin // 12}"
    point = point if grid.unit == "M" else first
    if not grid.lead:
        log.note(f"Each date went to the step it falls in; the first begins in {point}.")
        return
    log.note(
        f"Each date went to the nearest step, the first being {point}: {np.count_nonzero(shift):,} "
        f"records moved, by at most {shift.max()} {unit}. Set `step_starts` for fixed periods."
    )
    if (far := shift > grid.step / 3).any():
        log.warn(
            f"{log.where(frame['row'][far])}: the date lies almost midway between two steps and "
            "went to the nearer. Check it, or set `step_starts`."
        )
