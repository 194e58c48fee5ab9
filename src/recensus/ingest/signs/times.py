"""Signs that the surveys' times were misread."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.ingest.campaigns import YEAR, campaigns, step_days
from recensus.ingest.grid import Grid
from recensus.ingest.profile import Profile
from recensus.ingest.signs import words
from recensus.ingest.signs.reading import Reading, Sign, split_share, unless_ignored

ONE_SEASON = 92  # days


def split_rounds(visits: pd.DataFrame, grid: Grid) -> Sign | None:
    """The step cuts a round of fieldwork into several surveys."""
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


def time_is_no_survey_date(reading: Reading) -> Iterator[Sign]:
    """The time column is a part of the date, or says when a record was edited."""
    name = reading.column("time") or reading.column("year")
    if not name:
        return
    dated = sorted(filter(_dates_surveys, reading.unused), key=lambda column: column.is_year)
    fix = "Name the date of the survey under `columns.time`."
    if dated:
        fix = f"To use '{dated[0].name}' ({dated[0].samples(2)}), set `time: {dated[0].name}` "
        fix += "under `columns`."
    ticks = reading.records["tick"]
    numbered = reading.axes.grid.unit == "N"
    years = [column for column in dated if _spans_years_within(column, reading)]
    if words.EDITED.in_header(name):
        yield Sign(
            f"The time column '{name}' seems to say when a record was edited, not when the plot "
            f"was surveyed. {fix}",
            True,
        )
    elif numbered and words.PART_OF_YEAR.in_header(name) and dated and _restarts(dated[0], reading):
        yield Sign(
            f"The time column '{name}' ({ticks.min()} to {ticks.max()}) is only a part of the "
            f"date, so surveys of different years are mixed or out of order. {fix}",
            True,
        )
    elif years:
        yield Sign(
            f"Rows with the same '{name}' belong to different years by the unused column "
            f"'{years[0].name}'. If that dates the surveys, set `time: {years[0].name}` under "
            f"`columns`. {unless_ignored(years[0])}",
            reading.axes.steps == 1,
        )


def _dates_surveys(column: Profile) -> bool:
    if words.EDITED.in_header(column.name) or column.filled.mean() < 0.8:
        return False
    return column.is_date or (column.is_year and words.YEAR.in_header(column.name))


def _years(column: Profile) -> Profile:
    """Reduce a column of dates to the years that are written with four digits."""
    years = pd.Series(column.labels).str.extract(r"((?:18|19|20)\d\d)")[0].fillna("")
    return Profile(column.name, years.astype("category").take(column.codes))


def _spans_years_within(column: Profile, reading: Reading) -> bool:
    """Say whether a plot's rows of one time often lie in several years by this column.

    A date with a qualifier, such as a year of planting, need not be that of a survey.
    """
    unqualified = re.sub(r"\b(event|collect\w*|sampl\w+) ", "", words.plain(column.name))
    is_event = words.YEAR.fill_header(unqualified) or words.DATE.fill_header(unqualified)
    return is_event and split_share(_years(column), reading.grouped("p", "tick")) > 0.5


def _restarts(date: Profile, reading: Reading) -> bool:
    """Say whether the time fails to advance from one year of an unused date to the next."""
    years = _years(date)
    labels = np.array(years.labels)[years.codes]
    ticks = reading.records["tick"][years.filled].groupby(labels[years.filled])
    return bool((ticks.min().to_numpy()[1:] <= ticks.max().to_numpy()[:-1]).any())
