"""Which columns date the surveys."""

import re

import numpy as np
import pandas as pd

from recensus.draft.contents import FILE, SHEET, YEAR_IN_NAME, Contents
from recensus.draft.dated_headers import choose_dated_headers
from recensus.draft.reading import Option, Question, Reading
from recensus.draft.species import named_species
from recensus.draft.steps import Times, read_times
from recensus.draft.vocabulary import Hint, words
from recensus.errors import listing
from recensus.ingest import profile
from recensus.ingest.calendar_words import MONTHS
from recensus.ingest.campaigns import YEAR
from recensus.ingest.dates import NORTHERN
from recensus.ingest.labels import fold
from recensus.ingest.profile import Profile

TIME = ("columns", "time")
# Codes such as 31.1.1 can be read as dates, so without a telling header a date must be like these.
PLAINLY_A_DATE = re.compile(r"^\d{4}-\d\d|\d+/\d+/\d+|\d+[.-]\d+[.-]\d{4}|^\d{8}$|[^\W\d_]{3}")
PARTS = (Hint.DATE, Hint.YEAR, Hint.MONTH, Hint.DAY, Hint.SEASON)


def choose_time(reading: Reading) -> Times:
    """Set the roles of time, or `times_in_columns`, and the keys that the dates need."""
    if not choose_dated_headers(reading):
        _choose_time_columns(reading)
    times = read_times(reading)
    reading.years = np.zeros(reading.table.rows, np.int32)
    if reading.when:
        years = times.ticks if times.precision == "N" else (times.ticks + 1) // YEAR
        reading.years = pd.factorize(years)[0]
    return times


def _choose_time_columns(reading: Reading) -> None:
    table = reading.table
    dates = [n for n in reading.free(Hint.DATE) if _holds_dates(table[n])]
    unnamed = [
        name
        for name in reading.free(Hint.NONE, Hint.MEASUREMENT, Hint.ROUND, Hint.EVENT, *PARTS[1:])
        if table[name].is_date and table[name].share(PLAINLY_A_DATE.search) >= profile.MOST
    ]
    dates = table.distinct(dates + [name for name in unnamed if not table[name].is_stamp])
    parts = _date_parts(reading)
    rounds = [
        n for n in reading.free(Hint.ROUND) if table[n].is_whole and table[n].is_within(0, 999)
    ]
    origins = [
        name
        for name in (SHEET, FILE)
        if name in table.columns and table[name].share(YEAR_IN_NAME.search) == 1
    ]
    # An undated row can still be placed by its year.
    sound = [n for n in dates if not parts or table[n].filled.all() or not _filled(table, parts)]
    years = [name for name in reading.free() if name in _year_columns(reading)]
    # A census that takes more than a year is one survey, although its dates do not show that.
    slow = any(1 < table[name].levels < _count_years(table, dates + years) for name in rounds)
    slow = slow and any("cens" in words(name) for name in rounds)
    if not slow and len(sound) == 1 and len(years) <= 1 and _agrees(table, sound[0], parts):
        reading.set(TIME, sound[0])
    elif not slow and parts and not sound and len(years) == 1:
        _set_parts(reading, parts)
        if len(parts) == 1:
            _choose_unnamed_month(reading)
    elif not dates and not years and len(origins + rounds) == 1:
        reading.set(TIME, (origins + rounds)[0])
    else:
        options = [reading.offer(name) for name in dates + years + origins + rounds]
        if len(parts) > 1:
            options.append(Option(None, f"the date is in {listing(parts.values())}"))
        text = "Which column says when each survey was made?"
        if not options:
            options = _unlikely_times(reading)
            text = (
                "No column looks like the date of a survey. If the table has none, add a column of "
                "dates or years to it, and name that here."
            )
        if reading.choose(Question(TIME, text, options)) is None and options:
            _set_parts(reading, parts)
    reading.used += [
        name
        for name in reading.free()
        if name in [*dates, *unnamed, *years, *parts.values()] or table.hint(name) in PARTS
    ]


def _count_years(table: Contents, names: list[str]) -> int:
    return len({y for n in names for x in table[n].labels for y in YEAR_IN_NAME.findall(x)})


def _holds_dates(column: Profile) -> bool:
    serials = column.is_within(10_000, 73_050) or column.is_within(185_001, 209_912)
    return column.is_date or column.is_year or serials


def _year_columns(reading: Reading) -> list[str]:
    """Without a telling header, only numbers that repeat like years are taken for years."""
    table = reading.table
    named = [name for name in reading.free(Hint.YEAR) if table[name].is_year]
    unnamed = [
        name
        for name in reading.free(Hint.NONE, Hint.MEASUREMENT, Hint.ROUND, Hint.SEASON)
        if table[name].is_year and name not in (SHEET, FILE)
    ]
    if named:
        # A second column of years is a rival only if it changes, as a survey's year must.
        unnamed = [name for name in unnamed if table[name].levels > 1]
    return table.distinct(named + unnamed)


def _date_parts(reading: Reading) -> dict[str, str]:
    """Find a year column, and the month and day or the season that go with it."""
    table, years = reading.table, _year_columns(reading)
    if not years:
        return {}
    parts = {"year": years[0]}
    months = [
        name
        for name in reading.free(Hint.MONTH, Hint.NONE, Hint.ROUND, Hint.SEASON)
        if (table.hint(name) is Hint.MONTH and table[name].is_within(1, 12))
        or table[name].share(lambda label: fold(label).rstrip(".") in MONTHS) == 1
    ]
    seasons = [
        name
        for name in reading.free(Hint.SEASON, Hint.NONE, Hint.ROUND)
        if not table[name].is_numeric
        and (
            table.hint(name) is Hint.SEASON or table[name].share(lambda x: fold(x) in NORTHERN) == 1
        )
        and not table.is_constant(name, [years[0]])
    ]
    days = [name for name in reading.free(Hint.DAY) if table[name].is_within(1, 31)]
    if months and table[months[0]].filled.all():
        parts["month"] = months[0]
        if days and table[days[0]].filled.all():
            parts["day"] = days[0]
    elif seasons:
        parts["season"] = seasons[0]
    return parts


def _filled(table: Contents, parts: dict[str, str]) -> bool:
    return bool(table[parts["year"]].filled.all())


def _agrees(table: Contents, date: str, parts: dict[str, str]) -> bool:
    """Say whether a column of dates tells the same years as the column of years, if any."""
    if not parts:
        return True
    firsts = np.unique(table.grouped([date, parts["year"]]), return_index=True)[1]
    dates, years = table[date], table[parts["year"]]
    same = [years.labels[years.codes[row]][2:4] in dates.labels[dates.codes[row]] for row in firsts]
    return bool(dates.is_numeric or np.mean(same) > 0.98)


def _set_parts(reading: Reading, parts: dict[str, str]) -> None:
    for role, name in parts.items():
        reading.set(("columns", role), name)


def _choose_unnamed_month(reading: Reading) -> None:
    """Where rows repeat within a year, numbers up to 12 under an unknown header may be months."""
    table = reading.table
    places = reading.free(Hint.PLOT, Hint.SITE, Hint.SUBPLOT, Hint.BLOCK)
    record = [*reading.when, *places, *named_species(reading)]
    if not places or table.repeats(record) < table.rows / 2:
        return
    names = [
        name
        for name in reading.free(Hint.NONE)
        if table[name].is_whole
        and table[name].is_within(1, 12)
        and table[name].distinct_numbers[-1] > 4
        and table[name].filled.all()
        and table[name].counts.max() < 0.6 * table.rows
        and not table.is_constant(name, places)
    ]
    if names:
        options = [Option(None, "none: the surveys are dated by year alone")]
        options += [reading.offer(name)._replace(likely=False) for name in names]
        reading.choose(Question(("columns", "month"), "Does a column give the month?", options))


def _unlikely_times(reading: Reading) -> list[Option]:
    table, options = reading.table, []
    for name in reading.free():
        column = table[name]
        if column.is_date:
            options.append(
                Option(name, f"{column.samples(2)}; this may only date the record's entry")
            )
        elif table.hint(name) in (*PARTS, Hint.ROUND) and column.levels:
            options.append(Option(name, f"{column.samples()}; `check` names any that is no date"))
        elif (
            table.hint(name) in (Hint.NONE, Hint.MEASUREMENT, Hint.EVENT)
            and column.filled.all()
            and column.is_whole
            and column.is_within(0, 1.5 * column.levels)
            and column.counts.min() > column.counts.max() / 3
            and 1 < column.levels <= table.rows / 2
        ):
            options.append(Option(name, f"{column.samples()}, as the numbers of the surveys"))
    dated = [option for option in options if table[option.value].is_date]
    others = [option._replace(likely=not dated) for option in options if option not in dated]
    return (dated + others)[:6]
