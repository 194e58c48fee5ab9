"""Draft a study: read the table, and where a question stays open, read it under each answer.

A setting is written only if all those readings agree on it. So the study file holds every question
that any answer leads to, and can be completed without drafting it again.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from recensus.draft import (
    attributes,
    gaps,
    joins,
    layout,
    marks,
    places,
    rows,
    source,
    steps,
    terms,
    times,
    values,
)
from recensus.draft.reading import Ask, Key, Option, Question, Reading, Setting
from recensus.draft.species import choose_species
from recensus.draft.spelling import flow, one_line
from recensus.errors import UserError

MAX_READINGS = 80
MAX_COLUMNS = 6  # that are offered for a role, besides none
# A reading that has no use for one of these keys is not changed by it.
HARMLESS = {"absent", "blank", "duplicates", "step", "date_order", "hemisphere", "seasons"}
HARMLESS |= {"no_species", "missing_values"}
UNNOTICED = {"layout", "site", "absent", "blank", "year", "month", "day", "season"}
# These are left out unless the readings agree, since a study is right without them.
OPTIONAL = {"plot_attributes", "species_attributes", "covariates", "measure", "unit"}
OPTIONAL |= {*terms.GROWTH, *terms.OBSERVATION}


@dataclass
class Draft:
    """`obstacles` says why the file could not be read, if it could not."""

    title: str
    entries: dict[Key, Setting | Question]
    files: list[str] = field(default_factory=list)  # the names of those that the study may need
    label: str = ""
    rows: int = 0
    known: list[str] = field(default_factory=list)  # sentences on the columns that are settled
    obstacles: list[str] = field(default_factory=list)

    @property
    def questions(self) -> list[Question]:
        return [entry for entry in self.entries.values() if isinstance(entry, Question)]


def draft_study(path: Path, folder: str, ask: Ask | None = None) -> Draft:
    """Draft a study of the table at `path`, whose copy will be in the project's `folder`."""
    origin = source.Source(path, folder)
    answers: dict[Key, Option] = {}

    def ask_and_remember(question: Question) -> Option | None:
        answer = ask(question) if ask else None
        if answer is not None:
            answers[question.key] = answer
        return answer

    try:
        first = _read(origin, Reading(ask_and_remember))
        readings = [first, *_other_readings(origin, first, answers)]
    except UserError as error:
        return _skeleton(origin, error.problems)
    keys = dict.fromkeys(key for reading in readings for key in reading.settings)
    merged = {key: _merge(key, readings) for key in keys}
    entries = {key: entry for key, entry in merged.items() if entry is not None}
    terms.keep_supported(entries)
    # A table that recensus labelled, as simulated say, keeps its label in the report.
    labels = first.table["data_label"].common if "data_label" in first.table.columns else {}
    files = sorted({Path(file).name for reading in readings for file in _files(reading)})
    label = "; ".join(sorted(labels))
    return Draft(path.stem, entries, files, label, first.table.rows, _known(first, entries))


def _known(reading: Reading, entries: dict[Key, Setting | Question]) -> list[str]:
    """Describe the contents of the columns whose roles no answer can change."""
    table, lines = reading.table, []
    for role in ("species", "site", "plot", "time", "year", "value"):
        if not isinstance(entries.get(("columns", role)), Setting):
            continue
        names = reading.role(role)
        column = table[names[0]]
        line = f"  {role}: {table.count(names):,} different, such as {column.samples(3)}"
        if role == "value" and column.is_numeric:
            numbers = column.numbers[column.codes]
            total = f"{np.nansum(numbers):,.2f}".rstrip("0").rstrip(".")
            line = f"  value: the cells total {total}, and {(numbers == 0).sum():,} are zero"
        lines.append(one_line(line))
    return lines


def _read(origin: source.Source, reading: Reading) -> Reading:
    parts = source.choose_table(reading, origin)
    joins.join_events(reading, origin, parts)
    rows.choose_fill_down(reading)
    rows.choose_variable(reading)
    dates = times.choose_time(reading)
    layout.choose_layout(reading)
    choose_species(reading)
    places.choose_places(reading)
    if not reading.is_wide:
        values.choose_value(reading)
    places.choose_subplot(reading)
    if reading.is_wide:
        layout.choose_data_columns(reading)
    rows.choose_unplaced(reading)
    rows.choose_alive(reading)
    marks.choose_marks(reading)
    values.choose_measure(reading)
    joins.choose_visits(reading, origin, parts)
    values.choose_effort(reading)
    reading.steps = steps.choose_step(reading, dates)
    gaps.choose_duplicates(reading, reading.steps)
    gaps.choose_absent(reading)
    gaps.choose_blank(reading)
    attributes.choose_attributes(reading)
    terms.choose_terms(reading, dates)
    layout.ignore_the_rest(reading)
    return reading


def _other_readings(
    origin: source.Source, first: Reading, answers: dict[Key, Option]
) -> Iterator[Reading]:
    """Try the other answers to the open questions, those with the fewest changes first."""
    waiting = deque(_changes(first))
    for _ in range(MAX_READINGS):
        if not waiting:
            return
        reading = Reading(lambda question: answers.get(question.key), waiting.popleft())
        yield _read(origin, reading)
        if reading.likely:
            waiting.extend(_changes(reading))


def _changes(reading: Reading) -> Iterator[dict[Key, Any]]:
    """Change one answer, among those that come after every answer changed so far."""
    changed = [i for i, key in enumerate(reading.forks) if key in reading.assumed]
    for key in reading.forks[max(changed, default=-1) + 1 :]:
        for option in reading.open[key].options[1:]:
            yield reading.assumed | {key: option.value}


def _has_a_say(reading: Reading, key: Key) -> bool:
    """An unlikely answer adds only the questions whose omission `check` would not notice."""
    if reading.likely or key[-1] in UNNOTICED:
        return True
    if key[0] in ("measure", "unit"):
        return values.VALUE in reading.assumed  # Another column measures something else.
    return layout.LAYOUT in reading.assumed and key[-1] in (
        "species",
        "plot",
        "value",
        "ignore_columns",
    )


def _merge(key: Key, readings: list[Reading]) -> Setting | Question | None:
    readings = [reading for reading in readings if _has_a_say(reading, key)]
    if not any(key in reading.settings for reading in readings):
        return None
    relevant = readings
    if key[0] in HARMLESS:
        relevant = [reading for reading in readings if key in reading.settings]
    asked = [reading.open[key] for reading in readings if key in reading.open]
    settled = [reading for reading in relevant if key not in reading.open]
    found = [reading.get(*key) for reading in settled]
    setting = next(reading.settings[key] for reading in readings if key in reading.settings)
    if not asked and all(value == found[0] for value in found):
        # Wherever a reading settles `absent`, it only spells out the default for its other keys.
        implied = key == ("absent",) and len(relevant) < len(readings)
        return None if found[0] is None or implied else setting
    if key[0] in OPTIONAL:
        if not isinstance(setting.value, list):
            return None
        shared = [name for name in setting.value if all(name in (own or ()) for own in found)]
        return Setting(shared, setting.comment) if shared else None
    if key == ("ignore_columns",) and not asked:
        data = {name for reading in readings if reading.is_wide for name in reading.data}
        unused = dict.fromkeys(name for own in found for name in own or ())
        if not data & set(unused):
            return Setting(list(unused), setting.comment)
    if key == ("ignore_columns",) and asked:
        return _merge_ignored(asked, readings)
    options = {flow(o.value): o for question in reversed(asked) for o in question.options}
    order = [flow(option.value) for question in asked for option in question.options]
    for value in found:
        options.setdefault(flow(value), Option(value, _condition(key, value, readings)))
    offered = [options[text] for text in dict.fromkeys([*order, *options])]
    if key[0] == "columns":
        offered = [o for i, o in enumerate(offered) if i < MAX_COLUMNS or o.value is None]
    return Question(
        key,
        asked[0].text if asked else "This follows from another answer.",
        offered,
        asked[0].labels if asked else (),
    )


def _merge_ignored(asked: list[Question], readings: list[Reading]) -> Question:
    """Offer lists that hold under every other answer. A listed column may still play a role."""
    key, wide = asked[0].key, [reading for reading in readings if reading.is_wide]
    data = {name for reading in wide if reading.likely for name in reading.data}
    never = [
        name
        for reading in wide
        for name in (reading.not_data if key in reading.open else reading.get(*key) or ())
        if name not in data
    ]
    options: dict[frozenset[str], Option] = {}
    for option in (option for question in asked for option in question.options):
        names = list(dict.fromkeys([*never, *option.value]))
        options.setdefault(frozenset(names), option._replace(value=names))
    offered = list(options.values())[:MAX_COLUMNS]
    if len(wide) < len(readings):
        offered.append(Option(None, "if `layout` is long or individuals"))
    return Question(key, asked[0].text, offered, [*asked[0].labels, *never])


def _condition(key: Key, value: Any, readings: list[Reading]) -> str:
    """Say which answer to another question leads to this value."""
    leading = [r for r in readings if key not in r.open and r.get(*key) == value]
    others = [r for r in readings if key in r.open or r.get(*key) != value]
    for fork in dict.fromkeys(fork for reading in leading for fork in reading.forks):
        answers = dict.fromkeys(flow(reading.get(*fork)) for reading in leading)
        if fork != key and not any(flow(reading.get(*fork)) in answers for reading in others):
            return f"if `{fork[-1]}` is {' or '.join(answers)}"
    given = [f"`{fork[-1]}` is {flow(leading[0].get(*fork))}" for fork in leading[0].forks[:3]]
    return f"for example if {' and '.join(given)}"


def _files(reading: Reading) -> list[str]:
    main = reading.get("file")
    joined = [table["file"] for key in ("events", "visits") if (table := reading.get(key))]
    return [*([main] if isinstance(main, str) else main), *joined]


def _skeleton(origin: source.Source, obstacles: list[str]) -> Draft:
    """Leave a study to fill in, for a file that must first be repaired."""
    name = origin.path.name
    entries: dict[Key, Setting | Question] = {("file",): Setting(origin.copy_of(name))}
    for role, what in (
        ("species", "species"),
        ("plot", "plots"),
        ("time", "dates"),
        ("value", "values"),
    ):
        none = [Option(None, "there is none")] if role in ("species", "plot") else []
        key = ("columns", role)
        entries[key] = Question(key, f"Which column holds the {what}? Write its header.", none)
    return Draft(origin.path.stem, entries, [name], obstacles=obstacles)
