"""Find a sheet's header among titles and notes, and the rows of data below it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from recensus.config.tables import Table
from recensus.errors import UserError, suggest
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.row_names import ROW_NAMES
from recensus.ingest.sheets import Sheet

SEARCHED_ROWS = 100
UNIT = re.compile(r"\(.*\)|\[.*\]|-|%|n|[kcm]?[gm]\^?[2²]?")


def _key(name: str) -> str:
    return fold(name.replace("_", " "))


def _or_left(left: str, text: str) -> str:
    return text or left


@dataclass
class Header:
    """The header's text per column; `upper` is blank unless it has two rows."""

    sheet: Sheet
    first: int
    last: int

    def __post_init__(self) -> None:
        self.lower = self.sheet.row(self.last)
        two = self.first < self.last
        self.upper = self.sheet.row(self.first) if two else [""] * len(self.lower)
        if two and all(UNIT.fullmatch(text) for text in self.lower if text):
            self.lower = [""] * len(self.lower)
        # A merged cell holds its text in the first of its columns only.
        self.spanning = list(accumulate(self.upper, _or_left))
        self._columns: dict[str, set[int]] = {}
        for j, (upper, lower) in enumerate(zip(self.upper, self.lower, strict=True)):
            for name in {upper, lower, f"{self.spanning[j]} {lower}" if lower else ""} - {""}:
                self._columns.setdefault(_key(name), set()).add(j)
        if not self.names[0]:
            self._columns.setdefault(_key(ROW_NAMES), {0})

    @property
    def names(self) -> list[str]:
        return [lower or upper for upper, lower in zip(self.upper, self.lower, strict=True)]

    @property
    def where(self) -> str:
        return f"{self.sheet.name}, row {self.sheet.lines[self.first]}"

    def matches(self, name: str) -> list[int]:
        """Columns spelt exactly so, or else those differing in case, spaces or underscores."""
        found = sorted(self._columns.get(_key(name), ()))
        return [j for j in found if self.names[j] == name] or found

    def column(self, name: str) -> int:
        found = self.matches(name)
        if not found:
            choices = suggest(name, filter(None, self.names))
            raise UserError(f"{self.where}: there is no column '{name}'. {choices}")
        if len(found) > 1:
            raise UserError(f"{self.where}: {len(found)} columns are called '{name}'. Rename one.")
        return found[0]


def find_header(sheet: Sheet, table: Table, wanted: Collection[str], wide: str | None) -> Header:
    """The first row, or pair of rows, that names the most `wanted` columns."""
    if sheet.header_index is not None and not (table.header_row or table.header_rows):
        return Header(sheet, sheet.header_index, sheet.header_index)
    filled = np.flatnonzero(sheet.codes.any(axis=1))
    if table.header_row:
        filled = filled[sheet.lines[filled] >= table.header_row]
        if not len(filled):
            raise UserError(f"{sheet.name}: `header_row` is past the last row. Lower it.")
    filled = filled[: 2 if table.header_row else SEARCHED_ROWS].tolist()
    widths = (sheet.codes[filled] > 0).sum(axis=1)
    candidates = [] if table.header_rows == 2 and len(filled) > 1 else [(i, i) for i in filled]
    if table.header_rows != 1:
        candidates += pairwise(filled)
    if table.header_row:
        candidates = [pair for pair in candidates if pair[0] == filled[0]]
    width = dict(zip(filled, widths, strict=True))
    best, best_score = Header(sheet, *candidates[0]), (-1, False)
    for first, last in candidates:
        header = Header(sheet, first, last)
        # A title may hold a column's name too, but it is not as wide as the table.
        full = bool(max(width[first], width[last]) > np.median(widths) / 2)
        score = sum(bool(header.matches(name)) for name in wanted), full
        if score > best_score:
            best, best_score = header, score
        if score == (len(wanted), True):
            break
    if table.header_rows is None and best.first == best.last:
        return _with_second_row(best, filled, wanted, wide)
    return best


def _with_second_row(
    header: Header, filled: list[int], wanted: Collection[str], wide: str | None
) -> Header:
    sheet, place = header.sheet, filled.index(header.first)
    keys = {j for name in wanted for j in header.matches(name)}
    others = [j for j in range(len(header.names)) if j not in keys]
    if place + 1 < len(filled):
        below = sheet.row(filled[place + 1])
        units = all(UNIT.fullmatch(text) for text in below if text)
        merged = any(below[j] and not header.names[j] for j in others)
        words = not any(re.fullmatch(r"[-+\d.,]+|.*\d{4}.*", text) for text in below)
        blank = sum(not below[j] for j in keys)
        if units or (keys and blank == len(keys) and merged) or (words and blank > len(keys) / 2):
            return Header(sheet, header.first, filled[place + 1])
    labels = [header.names[j] for j in others if header.names[j]]
    if wide and place and any(sheet.row(filled[place - 1])[j] for j in others):
        undated = wide == "time" and not any(re.search(r"\d", label) for label in labels)
        if undated or len(set(labels)) < len(labels):
            return Header(sheet, filled[place - 1], header.last)
    return header


def data_rows(header: Header, log: Log) -> np.ndarray:
    """Indices of the rows of data. Every other row is entered in the log."""
    sheet = header.sheet
    index, cells = np.arange(len(sheet.codes)), (sheet.codes > 0).sum(axis=1)
    named = np.flatnonzero([bool(name) for name in header.names])
    repeated = (sheet.codes == sheet.codes[header.last]).all(axis=1)
    footer = index > np.flatnonzero((cells > 1) | (index <= header.last))[-1]
    # Only prose is a note: a lone year or plot at the end may be a record.
    for i in np.flatnonzero(footer & (cells > 0)).tolist():
        footer[i] = len(named) > 2 and bool(re.search(r"^#|:|\w+ \w+ \w+", " ".join(sheet.row(i))))
    unused = np.zeros(len(index), bool)
    for where, fate, reason in (
        (index < header.first, "dropped", "above the header"),
        (footer, "dropped", "a note below the table"),
        (repeated, "dropped", "repeats the header"),
        ((index == header.first) | (index == header.last), "header", ""),
        (cells == 0, "dropped", "empty"),
    ):
        log.mark(sheet.rows[where], fate, reason)
        unused |= where
    rows = index[~unused]
    if not len(rows):
        raise UserError(f"{header.where}: there are no rows of data below the header.")
    overflow = sheet.codes[rows, named[-1] + 1 :].any(axis=1)
    if sheet.delimiter and overflow.any():
        raise UserError(
            f"{log.where(sheet.rows[rows[overflow]])}: more cells than the header has names. Put "
            f"quotes around cells that hold '{sheet.delimiter}', or name the extra column."
        )
    # Some programs leave out every trailing blank; a few short rows among full ones are damage.
    short = sheet.widths[rows] <= named[-1]
    trimmed = sheet.codes[rows, named[-1]].all(where=~short) and short.sum() > 1
    if short.any() and not trimmed:
        raise UserError(
            f"{log.where(sheet.rows[rows[short]])}: fewer cells than the header has names. Add "
            f"the missing cells, with a '{sheet.delimiter}' for each blank one."
        )
    return rows
