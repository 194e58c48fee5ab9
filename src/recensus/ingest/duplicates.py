"""Advice on several values for one species, plot and survey.

Duplicates are more often a misread table than a repeated count, and summing them would hide
that. The advice therefore questions the columns, the step and the layout first.
"""

from fnmatch import fnmatch

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.ingest.axes import Axes
from recensus.ingest.campaigns import campaigns, step_days
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.profile import Profile, groups, repeats
from recensus.ingest.signs import words
from recensus.ingest.signs.reading import plot_within
from recensus.ingest.unused import unused_columns

MAX_EXAMPLES = 5
MAX_QUESTIONS = 3
EXAMINED_DUPLICATES = 5_000
EXAMINED_ROWS = 50_000


def duplicate_advice(repeated: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log) -> list[str]:
    """Describe the records that share a species, sample and step, and what may have caused it."""
    cells = repeated.groupby(["s", "p", "step", "sub"], sort=False).ngroup().to_numpy()
    first, *others = (repeated[cells == i] for i in range(min(cells.max() + 1, MAX_EXAMPLES)))
    species, plot, step = first[["s", "p", "step"]].iloc[0]
    text = (
        f"{log.where(first['row'])}: {len(first)} values for {axes.species[species]}, "
        f"{axes.cell_name(plot, step)}. "
    )
    examined = np.flatnonzero(cells < EXAMINED_DUPLICATES)[:EXAMINED_ROWS]
    text += " ".join(_questions(repeated.iloc[examined], cells[examined], surveys, axes, log))
    text += (
        " Only if the table was read as you meant, set `duplicates: sum` for parts of one total, "
        "or `duplicates: mean` for repeated counts."
    )
    if others:
        more = f"are {cells.max():,} more such duplicates" if cells.max() > 1 else "is one more"
        text += f" There {more}; see {log.where(pd.concat(others)['row'])}."
    return [text]


def _questions(
    records: pd.DataFrame, cells: np.ndarray, surveys: Surveys, axes: Axes, log: Log
) -> list[str]:
    """Ask about the dates and each unused column, if it tells apart rows that others do not."""

    def left(*codes: np.ndarray) -> int:
        return repeats(groups([cells, *codes], len(cells)))

    unused = [c for c in unused_columns(records["row"], log) if not _holds_values(c, surveys)]
    alone = {column: left(column.codes) for column in unused}
    telling = sorted((c for c in unused if alone[c] < left()), key=lambda c: (alone[c], c.levels))
    used = [pd.factorize(records["tick"])[0]]
    questions = [_shorter_step(records, axes)] if left(*used) < left() else []
    fixes = {column: fix for column in telling if (fix := _role(column, surveys))}
    # A column of no known kind is asked about only if the others leave most rows unexplained.
    unknown = [column for column in telling if column not in fixes]
    if unknown and left(*used, *(column.codes for column in fixes)) > left() / 2:
        fixes[unknown[0]] = _any_role(unknown[0], surveys)
    for column, fix in fixes.items():
        if len(questions) < MAX_QUESTIONS and left(*used, column.codes) < left(*used):
            used.append(column.codes)
            extent = "some of them" if alone[column] else "them all"
            questions.append(
                f"The unused column '{column.name}' ({column.samples(3)}) tells {extent} apart: "
                f"{fix}."
            )
    if questions:
        return questions
    if left(pd.factorize(records["value"], use_na_sentinel=False)[0]) == left():
        questions = ["The rows agree in every column, so remove any that were entered twice."]
    else:
        questions = ["No unused column tells them apart. Look for a mistyped name, plot or date."]
    if surveys.wide:
        questions.append(f"Check too that `layout: {surveys.layout}` is right.")
    return questions


def _holds_values(column: Profile, surveys: Surveys) -> bool:
    """Say whether this is a wide table's column of values, which the study does not name."""
    if not surveys.wide or fold(column.name) in map(fold, surveys.ignore_columns):
        return False
    return any(fnmatch(fold(column.name), fold(p)) for p in surveys.value_columns or ["*"])


def _role(column: Profile, surveys: Surveys) -> str | None:
    """Say how to use a column whose header or contents show what it is."""
    name, roles = column.name, surveys.columns.roles
    if words.GENUS.in_header(name) and "species" in roles:
        return f"if it is the genus, set `species: [{name}, {roles['species']}]` under `columns`"
    if column.is_latin or words.TAXON.in_header(name):
        return f"if it names the species, {_as_species(name, surveys)}"
    if column.is_status:
        return f"if only the living count, add `alive: {{{name}: [...]}}` with their labels"
    if words.SMALLER_PLACE.fill_header(name) and "subplot" not in roles:
        return f"if it names parts of a plot, add `subplot: {name}` to `columns`"
    if words.LARGER_PLACE.fill_header(name) or words.PLACE.fill_header(name):
        fix = f"if these are different plots, set `{plot_within(name, surveys)}` under `columns`"
        if "plot" in roles and "subplot" not in roles and words.PLACE.fill_header(name):
            fix += f", or `subplot: {name}` if they are parts of one"
        return fix
    if not words.EDITED.in_header(name) and (column.is_date or column.is_year):
        return f"if it dates the surveys, set `time: {name}` under `columns`, and a `step` to suit"
    if words.PART_OF_YEAR.fill_header(name) or words.DATE.fill_header(name):
        return "if it is a part of the date, name it under `columns`, and set a `step` to suit"
    return None


def _any_role(column: Profile, surveys: Surveys) -> str:
    name = column.name
    if surveys.wide == "species" and not column.is_numeric:
        return f"if it names the species, {_as_species(name, surveys)}"
    if words.IDENTIFIER.in_header(name) or column.is_row_number or column.levels > 50:
        return "if each row is one individual, `layout: individuals` counts them"
    roles = surveys.columns.roles
    if "species" not in roles and surveys.wide != "species":
        fix = f"if it names the species or the plots, add it to `columns`, as in `species: {name}`"
    elif "plot" not in roles and surveys.wide != "plot":
        fix = f"if it names the plots, add `plot: {name}` to `columns`"
    else:
        fix = f"if it names parts of a plot, add `subplot: {name}` to `columns`"
    first = next(iter(column.common))
    return f"{fix}; to study only one of its groups, add `keep: {{{name}: [{first}]}}`"


def _as_species(name: str, surveys: Surveys) -> str:
    if surveys.wide != "species":
        return f"set `species: {name}` under `columns`"
    return (
        f"the headers are not species, so set `layout: long`, and under `columns` add "
        f"`species: {name}` and the column of counts as `value`"
    )


def _shorter_step(records: pd.DataFrame, axes: Axes) -> str:
    grid = axes.grid
    text = f"Their dates differ, but there is one step per {grid.step_name}: if these are "
    text += "separate surveys, shorten `step`"
    if grid.unit == "N":
        return f"{text}."
    found = campaigns(records["tick"].to_numpy(), records["p"].to_numpy())
    if found.rounds > 1 and found.step_days < step_days(grid):
        return f"{text}, perhaps to `{found.step}`."
    return f"{text}."
