"""Signs that what is read as a species is none, or is several."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.errors import listing
from recensus.ingest.labels import fold
from recensus.ingest.numbers import MISSING
from recensus.ingest.profile import Profile
from recensus.ingest.signs import words
from recensus.ingest.signs.reading import Reading, Sign, split_share, unless_ignored

SUMMARY = re.compile(
    r"(grand |sub ?)?totals? .+|.+ totals?|sum of .+|all spp|(species )?richness|gesamt\w+"
)
NOTHING = re.compile(
    r"none|nothing|nil|empty|blank|missing|nd|n d|no (data|species|catch|captures?|\w+ found"
    r"|\w+ (seen|observed|present|recorded))|not (surveyed|sampled|recorded)"
    r"|aucune?|rien|ningun[oa]?|nada|nenhuma?|keine?"
)
MISSING_CODE = re.compile(r"-9+(\.0)?|[-.?*_\u2013\u2014]+|#\w+[!?]")
NOT_SPECIES = (
    words.AMOUNT, words.IDENTIFIER, words.SIZE, words.MASS, words.SETTING, words.YEAR,
    words.PART_OF_YEAR, words.DATE, words.LARGER_PLACE, words.PLACE, words.SMALLER_PLACE,
    words.STATUS, words.TAXON,
)  # fmt: skip


def merged_species(reading: Reading) -> Iterator[Sign]:
    """An unused column of genera or full names tells apart what is read as one species."""
    name = reading.column("species")
    species = reading.grouped("s")
    for column in sorted(reading.unused, key=lambda column: not column.is_latin):
        if not name:
            if column.levels > 1 and (column.is_latin or words.TAXON.fill_header(column.name)):
                yield Sign(
                    f"All rows are read as one species, but the unused column '{column.name}' "
                    f"holds {column.samples(3)}. Add `species: {column.name}` to `columns`. "
                    + unless_ignored(column),
                    True,
                )
                return
            continue
        full_names = column.is_latin and _ends_with_the_species(column, reading)
        if not (full_names or words.GENUS.in_header(column.name)):
            continue
        if not split_share(column, species):
            continue
        labels = pd.Series(np.array(column.labels, object)[column.codes])[column.filled]
        parts = labels.groupby(reading.records["s"].to_numpy()[column.filled]).unique()
        shared = [
            f"'{reading.axes.species[s]}' ({listing(sorted(found), 3)})"
            for s, found in zip(parts.index, parts, strict=True)
            if len(found) > 1
        ]
        setting = column.name if full_names else f"[{column.name}, {name}]"
        yield Sign(
            f"By the unused column '{column.name}', several species share a name in '{name}' and "
            f"were merged: {listing(shared, 3)}. Set `species: {setting}` under `columns`. "
            + unless_ignored(column),
            True,
        )
        return


def _ends_with_the_species(column: Profile, reading: Reading) -> bool:
    """Say whether the species' labels are mostly the second words of this column's names."""
    epithets = {word for label in column.common for word in re.split(r"[ _.]", fold(label))[1:2]}
    return sum(fold(name) in epithets for name in reading.axes.species) > (
        len(reading.axes.species) / 2
    )


def codes_as_species(reading: Reading) -> Iterator[Sign]:
    """A species is named like a total, or like a way of writing that nothing was found."""
    names = reading.axes.species
    if len(names) < 2:
        return
    if totals := [name for name in names if SUMMARY.fullmatch(words.plain(name))]:
        text = f"What looks like a total is read as a species: {_quoted(totals)}."
        yield Sign(f"{text} {_removal(totals, reading)}", False)
    codes = [name for name in names if MISSING_CODE.fullmatch(name)]
    declared = set(map(fold, reading.surveys.missing_values)) - MISSING
    codes += [name for name in names if fold(name) in declared]
    if names.count("0") and not any(name.isdigit() for name in names if name != "0"):
        codes.append("0")
    empty = list(dict.fromkeys(codes + [n for n in names if NOTHING.fullmatch(words.plain(n))]))
    if empty and reading.surveys.no_species is None:
        text = f"What looks like a code for nothing is read as a species: {_quoted(empty)}."
        text += f" {_removal(empty, reading)} If it is a species, write `no_species: []`."
        yield Sign(text, bool(codes))


def total_as_species(reading: Reading) -> Iterator[Sign]:
    """One species' values are the sums of the others', whatever it is called."""
    value = reading.value
    largest = int(np.argmax([np.nansum(own) for own in value]))
    known = ~np.isnan(value[largest])
    everything, present = np.zeros(known.sum()), np.zeros(known.sum(), int)
    for own in value:
        everything += np.nan_to_num(own[known])
        present += own[known] > 0
    if (present > 2).sum() >= 4 and np.allclose(everything, 2 * value[largest][known], rtol=1e-3):
        name = reading.axes.species[largest]
        text = f"The values of '{name}' are the sums of all other species."
        yield Sign(f"{text} {_removal([name], reading)}", True)


def headers_as_species(reading: Reading) -> Iterator[Sign]:
    """In a wide table, columns that are read as species hold something else."""
    if reading.surveys.layout != "species_in_columns":
        return
    names = reading.axes.species
    headers = Profile("", pd.Series(names))
    unnumbered = {re.sub(r"\d+", "", name) for name in names}
    places = (words.LARGER_PLACE, words.PLACE, words.SMALLER_PLACE)
    start = f"The columns {_quoted(names)} are read as species, but look like"
    if headers.is_year or headers.is_date:
        yield Sign(f"{start} dates. Set `layout: times_in_columns`.", True)
    elif all(any(kind.fill_header(name) for kind in places) for name in unnumbered):
        yield Sign(f"{start} plots. Set `layout: plots_in_columns`.", True)
    elif others := [name for name in names if _is_no_species(name, names)]:
        yield Sign(
            f"What is not named like a species is read as one: {_quoted(others)}. "
            f"{_removal(others, reading)} If one column names the species and another holds the "
            "values, set `layout: long` and name both under `columns`.",
            True,
        )


def _is_no_species(name: str, names: list[str]) -> bool:
    """A word such as POST or TEMP may be a species' code, if the others are spelt like it."""
    if words.WEATHER.in_header(name) and len(words.plain(name).split()) > 2:
        return True  # Two words, such as `Rana temp`, could be a shortened name.
    if not any(kind.fill_header(name) for kind in NOT_SPECIES):
        return False
    alike = sum(len(other) == len(name) and other.isupper() == name.isupper() for other in names)
    return alike < max(3, len(names) / 2)


def _quoted(names: list[str]) -> str:
    return listing((f"'{name}'" for name in names), 4)


def _removal(names: list[str], reading: Reading) -> str:
    listed = ", ".join(f'"{name}"' for name in names)
    if reading.surveys.layout == "species_in_columns":
        return f"To leave it out, add `ignore_columns: [{listed}]`."
    return f"To leave it out but keep its visits, add `drop: {{species: [{listed}]}}`."
