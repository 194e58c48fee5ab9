"""Which columns date the surveys, how their dates are written, and the step between surveys."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from recensus.config.surveys import parse_step
from recensus.errors import listing
from recensus.ingest import profile
from recensus.ingest.calendar_words import MONTHS
from recensus.ingest.campaigns import YEAR, campaigns
from recensus.ingest.dates import AMBIGUOUS, NORTHERN, PLACES, join_parts, parse_dates
from recensus.ingest.draft.contents import FILE, SHEET, YEAR_IN_NAME, Contents
from recensus.ingest.draft.reading import Option, Question, Reading
from recensus.ingest.draft.species import named_species
from recensus.ingest.draft.vocabulary import VALUES, Hint, hint_of, words
from recensus.ingest.grid import Grid
from recensus.ingest.labels import fold
from recensus.ingest.profile import Profile
from recensus.ingest.timeline import CLUSTERED
from recensus.ingest.times import date_in_name

TIME = ("columns", "time")
# Codes such as 31.1.1 can be read as dates, so without a telling header a date must be like these.
PLAINLY_A_DATE = re.compile(r"^\d{4}-\d\d|\d+/\d+/\d+|\d+[.-]\d+[.-]\d{4}|^\d{8}$|[^\W\d_]{3}")
NUMBERED_SURVEY = re.compile(r"(survey|census|visit)[ _]?\d{1,3}", re.I)
PARTS = (Hint.DATE, Hint.YEAR, Hint.MONTH, Hint.DAY, Hint.SEASON)


class Times(NamedTuple):
    """Each row's day since 1970 or survey number, or each column's if the header has the dates."""

    ticks: np.ndarray
    known: np.ndarray
    precision: str


def choose_time(reading: Reading) -> Times:
    """Set the roles of time, or `times_in_columns`, and the keys that the dates need."""
    if not _choose_dated_headers(reading):
        _choose_time_columns(reading)
    times = _read_times(reading)
    reading.years = np.zeros(reading.table.rows, np.int32)
    if reading.when:
        years = times.ticks if times.precision == "N" else (times.ticks + 1) // YEAR
        reading.years = pd.factorize(years)[0]
    return times


def _is_date(text: str) -> bool:
    return any(
        date.precision != "N" and 1850 < 1970 + date.tick / YEAR < 2100 and len(text) != 5
        for order in ("day_first", "month_first")
        for date in parse_dates([text], order, NORTHERN)[0].values()
    )


def _choose_dated_headers(reading: Reading) -> bool:
    """Look for dates as headers, alone or within names such as SHTS_1998."""
    table = reading.table
    patterns = defaultdict(list)
    for name, column in table.columns.items():
        if re.search(r"\d", name) and (
            column.is_amount or column.is_cover_class or not column.levels
        ):
            if _is_date(name) or (NUMBERED_SURVEY.fullmatch(name) and not _has_dates(reading)):
                patterns["*"].append(name)
            elif YEAR_IN_NAME.search(name) and (found := date_in_name(name, NORTHERN)):
                patterns[found.pattern].append(name)
    series = {p: names for p, names in patterns.items() if len(names) > 1}
    dated = [n for n in reading.free(Hint.DATE, Hint.YEAR) if not YEAR_IN_NAME.search(n)]
    if not series or (dated and any(table.hint(name) in VALUES for name in _undated(table))):
        return False
    series = {p: names for p, names in series.items() if hint_of(p) is not Hint.NOTE} or series
    filled = {p: sum(int(table[n].filled.sum()) for n in names) for p, names in series.items()}
    ranked = sorted(
        series, key=lambda p: (hint_of(p) not in VALUES, hint_of(p) is Hint.SIZE, -filled[p], p)
    )
    pattern = "*" if "*" in series else ranked[0]
    # Where a row is one tagged plant, its cells may be added up or may only show that it was there.
    tagged = any(table[name].levels > 1 for name in reading.free(Hint.TAG))
    if len(series) > 1 and pattern != "*":
        options = [Option(p, f"{series[p][0]}: {table[series[p][0]].samples()}") for p in ranked]
        text = "The years are in the headers. Which columns hold the values to follow?"
        pattern = reading.choose(Question(("value_columns",), text, options))
    elif pattern != "*":
        reading.set(("value_columns",), pattern, "the columns of values; * is the date")
    elif tagged:
        reading.set(("value_columns",), series[pattern], "the columns of values")
    if tagged:
        options = [
            Option("times_in_columns", "follow the numbers in the cells"),
            Option("individuals", "count the rows that have a number in each survey"),
        ]
        text = "A row may be one plant or animal, and each survey has a column. What is followed?"
        reading.choose(Question(("layout",), text, options))
    else:
        reading.set(("layout",), "times_in_columns")
    reading.data = series[pattern]
    reading.used += [n for n in table.columns if YEAR_IN_NAME.search(n) and n not in reading.data]
    return True


def _has_dates(reading: Reading) -> bool:
    return any(column.is_date or column.is_year for column in reading.table.columns.values())


def _undated(table: Contents) -> list[str]:
    return [name for name in table.columns if not YEAR_IN_NAME.search(name)]


def _choose_time_columns(reading: Reading) -> None:
    table = reading.table
    dates = [n for n in reading.free(Hint.DATE) if _holds_dates(table[n])]
    unnamed = [
        name
        for name in reading.free(Hint.NONE, Hint.ROUND, Hint.EVENT, *PARTS[1:])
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
        for name in reading.free(Hint.NONE, Hint.ROUND, Hint.SEASON)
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
            table.hint(name) in (Hint.NONE, Hint.EVENT)
            and column.filled.all()
            and column.is_whole
            and column.is_within(0, 1.5 * column.levels)
            and column.counts.min() > column.counts.max() / 3
            and 1 < column.levels <= table.rows / 2
        ):
            options.append(Option(name, f"{column.samples()}, as the numbers of the surveys"))
    return options[:8]


def _read_times(reading: Reading) -> Times:
    table = reading.table
    if reading.when:
        codes = table.grouped(reading.when)
        firsts = np.unique(codes, return_index=True)[1]
        cells = [[table[n].labels[table[n].codes[row]] for n in reading.when] for row in firsts]
        texts = [
            row[0] if reading.role("time") else join_parts(*[*row, "", ""][:3]) for row in cells
        ]
    else:
        texts = list(reading.data)
        codes = np.arange(len(texts))
    if reading.get("value_columns") or set(reading.when) & {SHEET, FILE}:
        texts = [found.date if (found := date_in_name(t, NORTHERN)) else t for t in texts]
    seasons = _choose_seasons(reading, texts)
    dates, faults = parse_dates(texts, None, seasons)
    if AMBIGUOUS in faults.values():
        dates = parse_dates(texts, _choose_order(reading, texts, seasons), seasons)[0]
    ticks = np.array([dates[text].tick if text in dates else 0 for text in texts], np.int64)
    known = np.array([text in dates for text in texts], bool)
    precisions = {date.precision for date in dates.values()}
    return Times(ticks[codes], known[codes], min(precisions, key="NYMD".index, default="N"))


def _choose_seasons(reading: Reading, texts: list[str]) -> dict[str, int]:
    names = (
        sorted(map(fold, reading.table[season[0]].common))
        if (season := reading.role("season"))
        else []
    )
    if names and not set(names) <= set(NORTHERN):
        spacing = max(12 // len(names), 1)
        turns = [names[i:] + names[:i] for i in range(min(len(names), 4))]
        options = [
            Option(
                {name: min(1 + spacing // 2 + i * spacing, 12) for i, name in enumerate(turn)},
                f"{turn[0]} comes first in the year",
            )
            for turn in turns
        ]
        text = "In which month is each season surveyed? Correct the months of the nearest answer."
        return dict(reading.choose(Question(("seasons",), text, options), forks=False))
    if any(re.search(rf"\b{name}\b", fold(text)) for text in texts for name in NORTHERN):
        options = [Option("north", "summer is in July"), Option("south", "summer is in January")]
        text = "The dates name seasons. In which hemisphere are the plots?"
        if reading.choose(Question(("hemisphere",), text, options), forks=False) == "south":
            return {name: (month + 6) % 12 for name, month in NORTHERN.items()}
    return dict(NORTHERN)


def _choose_order(reading: Reading, texts: list[str], seasons: dict[str, int]) -> str:
    """Offer the orders of day, month and year in which the most cells are dates."""
    readings = {order: parse_dates(texts, order, seasons)[0] for order in PLACES}
    most = max(map(len, readings.values()))
    orders = [order for order, dates in readings.items() if len(dates) == most]
    if any(re.search(r"\d{4}", text) for text in texts):
        orders = [order for order in orders if order != "year_first"] or orders
    if len(orders) == 1:
        reading.set(("date_order",), orders[0], "the only order in which these are all dates")
        return orders[0]
    options = []
    for order in orders:
        shown = [f"{t} is {np.datetime64(d.tick, 'D')}" for t, d in readings[order].items()]
        options.append(Option(order, listing(shown[:2])))
    return str(reading.choose(Question(("date_order",), "How are the dates written?", options)))


def choose_step(reading: Reading, times: Times) -> np.ndarray:
    """Set `step`, and return a code for the step of each of the times."""
    if times.precision == "N" or not times.known.any():
        return pd.factorize(times.ticks)[0]
    plots = reading.table.grouped(reading.where)[times.known] if reading.when else None
    if plots is None and times.precision != "D":
        plots = np.zeros(times.known.sum(), int)
    key = ("campaigns", *reading.where, *reading.when, reading.get("date_order"), len(times.ticks))
    found = reading.table.remember(key, lambda: campaigns(times.ticks[times.known], plots))
    units = {"Y": "year", "M": "year|month"}.get(times.precision, "")
    steps = [step for step in [found.step, *found.other_steps] if re.search(units, step)]
    step = steps[0] if steps else "1 month"
    if found.sure or len(steps) < 2:
        reading.set(("step",), step, found.evidence)
    else:
        options = [
            Option(own, f"{profile.count(_steps(times, own)):,} surveys with records")
            for own in steps
        ]
        text = f"How far apart are the surveys to be modelled? The {found.evidence}."
        step = reading.choose(Question(("step",), text, options))
    return _steps(times, step)


def _steps(times: Times, step: str) -> np.ndarray:
    """Number the steps that the times fall in, by the rule of `timeline.choose_grid`."""
    unit, size = parse_step(step)
    grid = Grid(unit, 0, size)
    ticks = np.unique(grid.ticks(np.unique(times.ticks[times.known])))
    centre = np.exp(2j * np.pi * (ticks % size) / size).mean()
    if abs(centre) >= CLUSTERED:
        usual = round(np.angle(centre) / (2 * np.pi) * size - 1e-9)
        grid = grid._replace(origin=usual, lead=(size - 1) // 2)
    else:
        grid = grid._replace(origin=int(ticks[0] - (ticks[0] % 12 if unit == "M" else 0)))
    return pd.factorize(grid.snap(times.ticks))[0]
