"""Cells among the values that stand for something else: a class of cover, a trace, or no value."""

import re

import numpy as np

from recensus.errors import listing
from recensus.ingest.draft.reading import Option, Question, Reading
from recensus.ingest.draft.statuses import choose_living, counts_the_living
from recensus.ingest.labels import fold

# These are the middles of the classes of Braun-Blanquet's scale, in percent.
CLASS_COVER = {
    "r": 0.1, "+": 0.5, "1": 2.5, "2": 15, "2m": 4, "2a": 10, "2b": 20, "3": 37.5, "4": 62.5,
    "5": 87.5, ".": 0, "-": 0,
}  # fmt: skip
SENTINEL = re.compile(r"-9+(\.0*|\.9+)?|9999+(\.0*)?|-1")
BELOW = re.compile(r"< ?(\d*[.,]?\d+) ?%?")
MAX_MARKS = 20  # A column with more is for `check` to report, row by row.


def choose_marks(reading: Reading) -> None:
    columns = [reading.table[name] for name in reading.data]
    if counts_the_living(reading):
        choose_living(reading)
        return
    labels = {label for column in columns for label in column.common}
    numbers = {
        label: number
        for column in columns
        for label, number in zip(column.labels, column.numbers, strict=True)
        if np.isfinite(number)
    }
    texts = {label for label in labels - set(numbers) if not label.isdecimal()}
    marks = sorted(texts | set(filter(SENTINEL.fullmatch, labels)))
    smallest = min((number for number in numbers.values() if number > 0), default=1)
    if any(column.is_cover_class for column in columns):
        meant = {code: cover for code, cover in CLASS_COVER.items() if code in labels}
        text = f"Are the values ({listing(sorted(labels))}) Braun-Blanquet's classes of cover?"
        meaning = "yes: each class is read as the middle of its range, in percent"
    else:
        meant = {m: number for m in marks if (number := _number_meant(m, smallest)) is not None}
        text = f"Do the cells with {listing(meant)} stand for these numbers?"
        meaning = "yes"
    if meant:
        classes = any(column.is_cover_class for column in columns)
        options = [Option(meant, meaning), Option(None, "no", likely=not classes)]
        replaced = reading.choose(Question(("replace",), text, options)) or {}
        marks = [mark for mark in marks if mark not in replaced]
    if 0 < len(marks) <= MAX_MARKS:
        options = [Option(marks, "yes: the value is unknown"), Option(None, "no")]
        text = f"Do the cells with {listing(marks)} mean that no value was recorded?"
        reading.choose(Question(("missing_values",), text, options), forks=False)


def _number_meant(mark: str, smallest: float) -> float | None:
    """A dash may be none, a trace half of the smallest value, and `<1` half of its limit."""
    if below := BELOW.fullmatch(mark):
        return float(below[1].replace(",", ".")) / 2
    if fold(mark) in ("t", "tr", "trace", "+"):
        return float(smallest) / 2
    return 0 if mark in ("-", ".", "\u2013") else None
