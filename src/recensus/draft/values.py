"""Which column holds the values, or whether rows are counted, and what the values measure."""

import re

import numpy as np

from recensus.draft.layout import LAYOUT, amounts, is_total
from recensus.draft.reading import Option, Question, Reading
from recensus.draft.vocabulary import VALUES, Hint, hint_of, is_plain, words

VALUE, EFFORT = ("columns", "value"), ("columns", "effort")
MEASURES = {Hint.BIOMASS: "biomass", Hint.DENSITY: "density"}


def choose_value(reading: Reading) -> None:
    """Set `value` and `layout` for a table whose rows are records."""
    if reading.get("layout") == "individuals":
        return
    table = reading.table
    named = [n for n in reading.free(*VALUES) if table[n].is_numeric or table[n].is_cover_class]
    named.sort(key=lambda n: (not is_plain(n), VALUES.index(table.hint(n)), -table[n].filled.sum()))
    numbers = amounts(reading) + [n for n in reading.free(Hint.AREA) if table[n].is_amount]
    unnamed = [
        name
        for name in numbers
        if _varies_like_a_value(reading, name) and not words(name).endswith(" id")
    ]
    series = [name for name in numbers if name in table.series]
    if any(is_total(reading, name, series) for name in named):
        unnamed = [name for name in unnamed if name not in series]
        reading.used += series
    named = [name for name in named if _varies_like_a_value(reading, name)] or named
    sizes = [name for name in reading.free(Hint.SIZE) if table[name].is_amount]
    samples = [name for name in table.columns if table.hint(name) in (Hint.SUBPLOT, Hint.EVENT)]
    repeats = table.repeats(
        [*reading.record, *(n for n in samples if table[n].levels < table.rows)]
    )
    tagged = any(table[name].levels > 1 for name in reading.free(Hint.TAG))
    repeated = repeats > 0.05 * table.rows
    weights = [name for name in named if table.hint(name) is Hint.BIOMASS]
    like_individuals = repeated and (tagged or bool(sizes) or bool(weights))
    if repeated and (tagged or reading.free(Hint.STAGE)) and sizes:
        # Beside an animal's tag or sex and its length, a weight is one more measurement of it.
        named = [name for name in named if name not in weights or "biom" in words(name)]
    may_count = reading.get("layout") is None
    if len(named) == 1 and is_plain(named[0]) and not unnamed and not like_individuals:
        reading.set(VALUE, named[0])
    elif (
        not named
        and len(unnamed) == 1
        and not sizes
        and not repeats
        and _is_count(reading, unnamed[0])
    ):
        reading.set(VALUE, unnamed[0])
    elif may_count and not named and not unnamed and (repeated or (repeats and tagged)):
        reading.set(VALUE, None)
    else:
        names = named + unnamed + ([] if like_individuals and may_count else sizes)
        options = [
            reading.offer(name)._replace(likely=name in named or not named)
            for name in (names or numbers + sizes + reading.free(Hint.MEASUREMENT))[:10]
        ]
        if may_count and (repeats or not any(map(is_plain, named))):
            rows = Option(None, "none: a row is one plant or animal, and rows are counted")
            if not like_individuals and (named or (unnamed and not repeats)):
                rows = rows._replace(likely=False)
            options.insert(0 if like_individuals else len(options), rows)
        reading.choose(Question(VALUE, "Which column holds the values to follow?", options))
    reading.data = reading.role("value")
    if may_count:
        reading.set(LAYOUT, "long" if reading.data else "individuals")


def _is_count(reading: Reading, name: str) -> bool:
    column = reading.table[name]
    return column.is_whole and column.is_amount and column.levels > 1


def _varies_like_a_value(reading: Reading, name: str) -> bool:
    """A number that belongs to the plot, the species, the date or the visit is not the value."""
    table, species = reading.table, reading.role("species")
    if table[name].levels < 2:
        return False
    if table[name].filled.mean() < 0.5:
        return True  # So few cells may be constant within anything by chance.
    owners = [reading.where, species, reading.when]
    if species:
        owners.append([*reading.where, *reading.when])
    return not any(
        names and table.repeats(names) >= table.rows / 3 and table.is_constant(name, names)
        for names in owners
    )


def choose_measure(reading: Reading) -> None:
    """Set `measure` and `unit` where the header names them and the numbers agree."""
    table = reading.table
    if reading.get("classes"):
        reading.set(("measure",), "percent_cover", "what the values are")
        return
    if not reading.role("value"):
        return
    name = reading.data[0]
    column = table[name]
    units = [table[n].labels[0] for n in reading.free(Hint.VARIABLE) if len(table[n].labels) == 1]
    hint = table.hint(name)
    if hint is Hint.VALUE:
        hint = next((hint_of(unit) for unit in units if hint_of(unit) in VALUES), hint)
    measure = MEASURES.get(hint) if column.is_amount else None
    if hint is Hint.COVER and column.is_within(0, 100):
        if column.is_within(0, 1):
            measure = None if column.is_whole else "proportion"
        else:
            measure = "percent_cover"
    if measure:
        reading.set(("measure",), measure, "what the values are")
        stated = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
        if stated and measure in MEASURES.values():
            reading.set(("unit",), stated[1])


def _are_classes(reading: Reading, name: str) -> bool:
    """Numbers that run 1, 2, 3 and never change in a plot name its block or class."""
    column = reading.table[name]
    running = column.is_whole and column.is_within(1, column.levels)
    return running and bool(reading.where) and reading.table.is_constant(name, reading.where)


def choose_effort(reading: Reading) -> None:
    """Effort is a positive number that is the same throughout a visit, and differs between some."""
    table, visit = reading.table, [*reading.where, *reading.when]
    visits = reading.get("visits")
    if visits or reading.get("measure") in ("percent_cover", "proportion", "density"):
        return

    def could_be(name: str) -> bool:
        column = table[name]
        if column.levels < 2 or not column.is_within(1e-9, np.inf) or column.is_row_number:
            return False
        given = np.bincount(table.grouped(visit), column.filled) > 0
        return bool(given.all()) and table.is_constant(name, visit)

    named = [name for name in reading.free(Hint.EFFORT) if could_be(name)]
    others = [name for name in reading.free(Hint.AREA) if could_be(name)]
    others += [
        name
        for name in reading.free(Hint.NONE, Hint.MEASUREMENT)
        if could_be(name)
        and not reading.is_wide
        and not _are_classes(reading, name)
        and not any(table.are_equivalent(name, own) for own in visit)
        and not re.search(r"\b(id|no|code|number)$", words(name))
    ]
    if len(named) == 1:
        reading.set(EFFORT, named[0], "values are modelled per unit of this")
    elif named or others:
        options = [reading.offer(name) for name in (named + others)[:5]]
        options.append(Option(None, "none: every survey had the same effort"))
        text = "Does a column give each survey's effort, such as its area or trap nights?"
        reading.choose(Question(EFFORT, text, options), forks=False)
