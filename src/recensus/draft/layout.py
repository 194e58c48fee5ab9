"""Whether the headers are species or plots, and which columns of such a table are not data."""

import re
from itertools import groupby

import numpy as np

from recensus.draft.contents import FILE, SHEET
from recensus.draft.reading import Option, Question, Reading
from recensus.draft.species import named_species
from recensus.draft.vocabulary import VALUES, Hint, hint_of
from recensus.errors import listing
from recensus.ingest.profile import BINOMIAL, Profile

LAYOUT = ("layout",)
MANY = 5  # so many columns of numbers with unknown headers are seldom different measurements
ROW_LAYOUTS = [
    Option("long", "a row holds one value, in one of the columns"),
    Option("individuals", "a row is one plant or animal, and rows are counted"),
]


def amounts(reading: Reading) -> list[str]:
    """List the columns that could be values, although their headers say nothing."""
    table = reading.table
    return [
        name
        for name in reading.free(Hint.NONE)
        if name in reading.headers and name not in (SHEET, FILE) and _holds_values(table[name])
    ]


def _holds_values(column: Profile) -> bool:
    return (column.is_numeric or column.is_cover_class) and not column.is_row_number


def choose_layout(reading: Reading) -> None:
    """Set `layout` if the table is or may be wide. For a table of rows, `values` sets it."""
    if reading.is_wide:
        return
    table, numbers = reading.table, amounts(reading)
    if len(numbers) < 2:
        return
    species = named_species(reading)
    plots = reading.free(Hint.PLOT, Hint.SUBPLOT)
    places = plots + reading.free(Hint.SITE, Hint.BLOCK)
    values = [name for name in reading.free(*VALUES) if table[name].is_amount]
    sparse = float(np.mean([_share_of_nothing(table[name]) for name in numbers])) > 0.1
    shown = listing(numbers, 4)
    as_species = Option("species_in_columns", f"{shown} are species")
    as_plots = Option("plots_in_columns", f"{shown} are plots")
    if species:
        series = [name for name in numbers if name in table.series]
        if values or (plots and len(series) < 2):
            return
        unique = not table.repeats([*species, *places, *reading.when])
        numbered = all(name.isdigit() or hint_of(name) is not Hint.NONE for name in numbers)
        sure = unique and not plots and (numbered or (len(numbers) >= MANY and not places))
        options = _ranked([as_plots], unique)
    else:
        latin = sum(bool(BINOMIAL.fullmatch(name)) for name in numbers) >= max(len(numbers) / 2, 2)
        values = [name for name in values if table.hint(name) is not Hint.TOTAL]
        if values and len(numbers) < MANY and not latin:
            return
        unique = table.repeats([*places, *reading.when]) < 0.1 * table.rows
        many = len(numbers) >= MANY and sparse and not values
        sure = bool(places) and unique and (many or (latin and len(numbers) > 2))
        sure = sure or (latin and len(numbers) >= MANY)
        options = [as_species] if plots else [as_species, as_plots]
        options = _ranked(options, unique or sure or many)
    if sure:
        reading.set(LAYOUT, options[0].value)
    else:
        reading.choose(Question(LAYOUT, "How is the table laid out?", options))


def _ranked(wide: list[Option], fits: bool) -> list[Option]:
    """A wide table has one row for each visit or species, and a table of individuals has many."""
    if fits:
        return [*wide, ROW_LAYOUTS[0]._replace(likely=False)]
    return [*ROW_LAYOUTS, *(option._replace(likely=False) for option in wide)]


def _share_of_nothing(column: Profile) -> float:
    return float(column.counts[~(column.numbers > 0)].sum() / len(column.codes))


def choose_data_columns(reading: Reading) -> None:
    """Decide which columns of a wide table are data. Those unlike the rest are a question."""
    if reading.data:
        return
    table = reading.table
    blank = [n for n in reading.free(Hint.NONE) if n in reading.headers and not table[n].levels]
    data = amounts(reading) + blank
    # The name of a species may hold a telling word, as that of the Lake Trout does.
    doubtful = [
        name
        for name in reading.free()
        if name in reading.headers
        and name not in data
        and table.hint(name)
        not in (Hint.TOTAL, Hint.NOTE, Hint.COORDINATE, Hint.EFFORT, Hint.EVENT, Hint.ROUND)
        and table[name].is_amount
        and not table[name].is_row_number
        and not (reading.where and table.is_constant(name, reading.where))
    ]
    odd = _unlike_the_rest(reading, data)
    reading.data = data
    around = _around_runs(reading, data + doubtful, odd + doubtful)
    if not odd and not doubtful and not any(len(names) > 1 for names in around):
        return
    others = [name for name in _unread(reading) if name not in doubtful]
    reading.not_data = others
    choices = [*around, odd + doubtful, doubtful, *([name, *doubtful] for name in odd[:4])]
    distinct = [names for i, names in enumerate(choices) if set(names) not in map(set, choices[:i])]
    options = [
        Option(others + names, f"leave out {listing(names)}" if names else "all are data")
        for names in [*[own for own in distinct if own][:5], []]
    ]
    shown = "; ".join(f"{name} holds {table[name].samples(3)}" for name in choices[0][:4])
    text = f"Every column that is not listed here is read as data. Which are not data? {shown}."
    question = Question(("ignore_columns",), text, options, [*data, *doubtful, *others])
    ignored = reading.choose(question, forks=False)
    reading.data = [name for name in data + doubtful if name not in ignored]
    if question.key not in reading.open:
        reading.set(question.key, list(dict.fromkeys(others + ignored)), "these are not data")


def _around_runs(reading: Reading, names: list[str], suspects: list[str]) -> list[list[str]]:
    """List what lies outside the longest run of like columns, for each place where it may end.

    Species stand side by side, and most have zeros. Measurements before or after them seldom do.
    """
    table = reading.table
    ordered = [name for name in reading.headers if name in names]
    runs = [list(run) for odd, run in groupby(ordered, suspects.__contains__) if not odd]
    run = max(runs, key=len, default=[])
    if len(run) < max(MANY, len(ordered) / 2):
        return []
    like = [
        i
        for i, name in enumerate(run)
        if _share_of_nothing(table[name]) > 0 or BINOMIAL.fullmatch(name) or name in table.series
    ]
    if len(like) < 0.7 * len(run):
        return []
    first, last = like[0], like[-1] + 1
    # The commonest species may have no zero either, so the run may start at any column before.
    spans = [run[first:last], run[first:], *(run[start:] for start in range(first)[::-1][:2]), run]
    outside = [[name for name in ordered if name not in span] for span in spans]
    return [own for own in outside if own]


def _unlike_the_rest(reading: Reading, data: list[str]) -> list[str]:
    table = reading.table
    filled = [name for name in data if table[name].is_numeric]
    if len(filled) < 3:
        return []
    latin = [name for name in filled if BINOMIAL.fullmatch(name)]
    whole = [name for name in filled if table[name].is_whole]
    series = [name for name in filled if name in table.series]
    sparse = [name for name in filled if _share_of_nothing(table[name]) > 0]
    revisited = bool(reading.where) and table.repeats(reading.where) >= table.rows / 2

    def is_odd(name: str) -> bool:
        column = table[name]
        fixed = revisited and name not in sparse and table.is_constant(name, reading.where)
        unnamed = name not in latin and not re.match(r"[A-Z][a-z]+[ _.]\w", name)
        return (
            fixed
            or (len(latin) > len(filled) / 2 and unnamed)
            or (len(series) > len(filled) / 2 and name not in series)
            or (len(whole) > len(filled) / 2 and name not in whole)
            or (not column.is_amount and all(table[n].is_amount for n in filled if n != name))
            or is_total(reading, name, [other for other in filled if other != name])
        )

    return [name for name in filled if is_odd(name)]


def is_total(reading: Reading, name: str, parts: list[str]) -> bool:
    """Say whether a column is the sum of several others in nearly all of the first rows."""

    def numbers(own: str) -> np.ndarray:
        column = reading.table[own]
        return np.nan_to_num(column.numbers[column.codes[:200]])

    total = numbers(name)
    if len(parts) < 2 or not total.any() or numbers(parts[0]).sum() > total.sum():
        return False
    return bool(np.isclose(total, sum(map(numbers, parts)))[total > 0].mean() > 0.9)


def ignore_the_rest(reading: Reading) -> None:
    """List a wide table's unused columns, since cleaning reads every other one as data."""
    if not reading.is_wide or reading.get("value_columns") or reading.get("ignore_columns"):
        return
    described = [
        *(reading.get("plot_attributes") or ()),
        *(reading.get("species_attributes") or ()),
    ]
    if unused := [name for name in _unread(reading) if name not in described]:
        reading.set(("ignore_columns",), unused, "these are not data")


def _unread(reading: Reading) -> list[str]:
    """List the survey table's columns that hold neither a role nor data."""
    read = {*reading.record, *reading.role("effort"), *reading.data, SHEET, FILE}
    return [name for name in reading.headers if name in reading.table.columns and name not in read]
