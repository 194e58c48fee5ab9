"""Tell a row of records from a row of column names, by comparing it with the rows nearby."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from recensus.ingest.numbers import MISSING

PATTERNS = {
    "year": re.compile(r"(19|20)\d\d"),
    "date": re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}([ T]\d.*)?"),
    "number": re.compile(r"[-+<>]?[\d., ]*\d([eE][-+]?\d+)?%?"),
}
ROWS_COMPARED = 30


@lru_cache(10_000)
def cell_kind(text: str) -> str:
    """Return year, date, number or text, or nothing for a cell that is blank or NA."""
    if not text or text.casefold() in MISSING:
        return ""
    return next((kind for kind, pattern in PATTERNS.items() if pattern.fullmatch(text)), "text")


def is_record(row: Sequence[str], nearby: Sequence[Sequence[str]]) -> bool:
    """A record's labels recur in other rows, and its dates stand among dates.

    A number among numbers shows nothing, since plots and species may be numbered.
    """
    others = [other for other in nearby if other != row]
    alike = unlike = 0
    for j, text in enumerate(row):
        if not (kind := cell_kind(text)):
            continue
        column = [other[j] for other in others if cell_kind(other[j])]
        if not column:
            continue
        usual = Counter(map(cell_kind, column)).most_common(1)[0][0]
        if kind != usual:
            unlike += 1
        elif kind in ("year", "date") or (kind == "text" and text in column):
            alike += 1
    return alike > unlike
