"""Signs that the values are not what was counted."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np

from recensus.errors import listing
from recensus.ingest.head_words import names_a_measurement
from recensus.ingest.labels import fold
from recensus.ingest.profile import DEAD, LIVING, SURVEY_YEARS, Profile, repeats
from recensus.ingest.signs import words
from recensus.ingest.signs.reading import Reading, Sign, split_share, unless_ignored

ENOUGH_ROWS = 20  # A pattern in fewer records may be chance.
ALIVE_CODES = ("a", "l", "v")
NOT_AMOUNTS = (
    words.IDENTIFIER, words.SETTING, words.YEAR, words.PART_OF_YEAR, words.DATE, words.STATUS,
    words.LARGER_PLACE, words.PLACE, words.SMALLER_PLACE,
)  # fmt: skip


def uncounted_amounts(reading: Reading) -> Iterator[Sign]:
    """Rows are counted, although a column seems to say how many or how much each stands for."""
    if not reading.counts_rows:
        return
    rows = len(reading.records)
    one_row_each = repeats(reading.grouped("s", "p", "sub", "tick")) <= 0.02 * rows
    named = _named_amounts(reading)
    unnamed = [column for column in reading.unused if _varies_like_an_amount(column, reading)]
    if named:
        # Rows that are mostly single, and have a size, may well be the individuals that are meant.
        sized = any(words.SIZE.in_header(column.name) for column in reading.unused)
        singles = named[0].share(lambda label: label == "1")
        found, probable = named, singles < (0.5 if sized else 0.95)
        seen = "is named like an amount"
    elif one_row_each and unnamed:
        found, probable = unnamed, rows >= ENOUGH_ROWS
        seen = "holds numbers, and a species seldom has two rows in a visit"
    elif found := [column for column in unnamed if _is_skewed_like_counts(column)]:
        probable, seen = False, "looks like counts"
    else:
        return
    column = found[0]
    text = f"Every row is counted as one individual, but the unused column '{column.name}' "
    text += f"({column.samples()}) {seen}. "
    if zeros := column.counts[column.numbers == 0].sum():
        text += f"It is zero in {zeros / rows:.0%} of the rows, and these count as one too. "
    text += f"If it is the value, add `value: {column.name}` to `columns`"
    text += " and set `layout: long`. " if one_row_each else ". "
    if found[1:]:
        text += f"It might also be {listing(f"'{other.name}'" for other in found[1:])}. "
    yield Sign(text + unless_ignored(column), probable)


def _named_amounts(reading: Reading) -> list[Profile]:
    return [
        column
        for column in reading.unused
        if words.AMOUNT.in_header(column.name)
        and not names_a_measurement(words.plain(column.name))
        and not words.IDENTIFIER.in_header(column.name)
        and not words.SETTING.in_header(column.name)
        and (column.is_amount or column.is_cover_class)
        and set(column.common) != {"1"}
    ]


def _varies_like_an_amount(column: Profile, reading: Reading) -> bool:
    """Say whether these are numbers that belong to neither the species, the plot nor the date."""
    if any(kind.in_header(column.name) for kind in NOT_AMOUNTS) or column.filled.mean() < 0.5:
        return False
    if not (column.is_amount or column.is_cover_class) or column.is_year or column.is_row_number:
        return False
    return all(split_share(column, reading.grouped(key)) > 0 for key in ("s", "p", "tick"))


def _is_skewed_like_counts(column: Profile) -> bool:
    """Say whether these are whole numbers, most often 0 or 1, with a long and broken tail."""
    if words.SIZE.in_header(column.name) or words.MASS.in_header(column.name):
        return False
    if not column.is_whole or column.levels < 6:
        return False
    commonest = next(iter(column.common))
    return commonest in ("0", "1") and column.distinct_numbers[-1] > column.levels


def value_is_no_amount(reading: Reading) -> Iterator[Sign]:
    """The value column looks like a year, an identifier or a measurement of something else."""
    name = reading.column("value")
    if not name:
        return
    rivals = _named_amounts(reading)
    sign = _value_by_contents(reading) or _value_by_header(name, bool(rivals))
    if sign is None or (reading.surveys.measure and not sign.probable):
        return
    fix = "Name the column of counts or cover under `columns.value`"
    if rivals:
        fix += f", perhaps `value: {rivals[0].name}`"
    fix += ". If each row is one individual, remove `value` and set `layout: individuals`."
    if not sign.probable:
        fix += " If the column is right, say what it is under `measure`."
    yield Sign(f"The value column '{name}' {sign.text}. {fix}", sign.probable)


def _value_by_contents(reading: Reading) -> Sign | None:
    records = reading.records.dropna(subset="value")
    values = records["value"].to_numpy()
    distinct = np.unique(values)
    if len(distinct) < 2 or (distinct % 1).any():
        return None
    span = f"{distinct[0]:.0f} to {distinct[-1]:.0f}"
    named_amount = words.AMOUNT.in_header(reading.column("value"))
    if distinct[0] >= SURVEY_YEARS.start and distinct[-1] < SURVEY_YEARS.stop:
        years = records["tick"].to_numpy().astype("datetime64[D]").astype("datetime64[Y]")
        if (values == years.astype(int) + 1970).mean() > 0.9:
            return Sign(f"repeats the year of the survey ({span})", True)
        if len(values) >= ENOUGH_ROWS and not named_amount:
            return Sign(f"holds only numbers that could be years ({span})", False)
    if len(values) < ENOUGH_ROWS or named_amount:
        return None
    if len(distinct) == len(values) and np.ptp(distinct) < 1.2 * len(values):
        return Sign(f"gives every row a number of its own ({span}), like an identifier", True)
    for key, owner in (("s", "species"), ("p", "plot")):
        per_owner = records.groupby(key)["value"].nunique()
        if (per_owner == 1).all() and len(values) >= 3 * len(per_owner):
            return Sign(f"never changes within a {owner}, like a code for the {owner}", True)
    return None


def _value_by_header(name: str, has_rival: bool) -> Sign | None:
    if names_a_measurement(words.plain(name)) and words.AMOUNT.in_header(name):
        return Sign("is named like a time, distance or position", has_rival)
    if words.AMOUNT.in_header(name):
        return None
    if words.IDENTIFIER.in_header(name):
        return Sign("is named like an identifier", has_rival)
    if words.YEAR.fill_header(name) or words.PART_OF_YEAR.fill_header(name):
        return Sign("is named like a part of the date", True)
    # Weights and areas are often the amount itself, so they are suspect only beside a count.
    measured = words.SIZE.in_header(name) or words.SETTING.fill_header(name)
    if measured and (has_rival or "area" not in words.plain(name)):
        return Sign("is named like a measurement, not like an amount of a species", has_rival)
    return None


def dead_are_counted(reading: Reading) -> Iterator[Sign]:
    """An unused column tells the dead from the living."""
    if reading.surveys.alive:
        return
    counted = np.flatnonzero(reading.records["value"] > 0)
    for whole in reading.unused:
        named = words.STATUS.in_header(whole.name)
        if not (named or whole.is_status):
            continue
        column = whole.take(counted)
        dead = [label for label in column.common if _means_dead(label, column, named)]
        share = sum(column.common[label] for label in dead) / max(len(counted), 1)
        living = [x for x in column.common if LIVING.fullmatch(fold(x)) or fold(x) in ALIVE_CODES]
        if 0 < share < 1:
            text = f"The unused column '{column.name}' says {listing(map(repr, dead), 3)} in "
            text += f"{share:.1%} of the rows, and these count like the living. "
        elif (
            named and reading.counts_rows and _holds_codes_of_individuals(column, reading, counted)
        ):
            text = f"Rows count whatever the unused column '{column.name}' says "
            text += f"({column.samples(12)}), although it may mark the dead. "
        else:
            continue
        if living:
            text += (
                f"To count only the living, add `alive: {{{column.name}: [{', '.join(living)}]}}`. "
            )
        else:
            text += "To count only the living, list their labels in "
            text += f"`alive: {{{column.name}: [...]}}`. "
        yield Sign(text + unless_ignored(column), bool(dead) and (named or bool(living)))


def yearly_status_is_unused(reading: Reading) -> Iterator[Sign]:
    """Each survey has a column of statuses, but the values come from other columns."""
    patterns = [pattern.casefold() for pattern in reading.surveys.value_columns or ()]
    names = [
        name
        for name in reading.headers
        if words.STATUS.in_header(name) and re.search(r"\d{4}", name)
    ]
    used = any(fnmatchcase(name.casefold(), pattern) for name in names for pattern in patterns)
    if not patterns or len(names) < 2 or used or reading.surveys.alive:
        return
    pattern = re.sub(r"\d{4}", "*", names[0])
    yield Sign(
        f"The columns {listing(names, 3)} are not used, so the dead count wherever they have a "
        f'number. To count the living, set `value_columns: "{pattern}"` and `duplicates: sum`, and '
        "give each status as 1 or 0 under `replace`. If it does not matter, list these columns "
        "under `ignore_columns`.",
        False,
    )


def _means_dead(label: str, column: Profile, named: bool) -> bool:
    """An initial, or the German `tot`, means dead only under a header that names a status."""
    if fold(label) in ("d", "m", "tot"):
        initial = "m" if "v" in map(fold, column.common) else "d"
        return named and column.is_status and fold(label) in (initial, "tot")
    return bool(DEAD.fullmatch(fold(label)))


def _holds_codes_of_individuals(column: Profile, reading: Reading, rows: np.ndarray) -> bool:
    """Say whether these are a few short codes that vary within a species, unlike `native`."""
    coded = 1 < column.levels <= 12 and all(len(label) <= 3 for label in column.common)
    return coded and split_share(column, reading.grouped("s")[rows]) > 0
