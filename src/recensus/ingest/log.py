"""The cleaning log: the fate of every row of every file, and notes on each change."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import listing

RANGES_PER_LINE = 1000  # keeps a cell of the CSV view within what spreadsheets can hold
LABELLED = {"species": "species", "site": "sites", "plot": "plots"}  # kinds of Part, by role


class SetAside(NamedTuple):
    """The columns of a sheet that the study does not name. A cell reads `texts[code]`."""

    rows: np.ndarray
    codes: dict[str, np.ndarray]
    texts: np.ndarray


class Part(NamedTuple):
    """Something that a file or a sheet holds, such as one of its `columns` or `species`."""

    where: str
    kind: str
    name: str


class Log:
    """Rows of all files share one numbering, so any record can name its file and row."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._starts: list[int] = []
        self._lines = np.zeros(0, np.int32)
        self._fates = np.zeros(0, np.int16)
        self._reasons = {("kept", ""): 0}
        self.notes: dict[str, str] = {}
        self.unused: list[SetAside] = []
        self.parts: dict[Part, bool] = {}  # whether each is known to be used

    def register(self, name: str, lines: np.ndarray) -> np.ndarray:
        """Enter a sheet's rows, all as kept, and return their numbers."""
        start = len(self._lines)
        self._names.append(name)
        self._starts.append(start)
        self._lines = np.concatenate([self._lines, lines.astype(np.int32)])
        self._fates = np.concatenate([self._fates, np.zeros(len(lines), np.int16)])
        return np.arange(start, start + len(lines), dtype=np.int32)

    def set_aside(self, rows: np.ndarray, codes: dict[str, np.ndarray], texts: np.ndarray) -> None:
        """Keep a sheet's unused columns, in which the review looks for signs of a misreading."""
        self.unused.append(SetAside(rows, codes, texts))

    def holds(self, where: str, kind: str, names: Iterable[str], used: bool = False) -> None:
        """Enter parts of a file, so that an archive publishes no unused one unasked."""
        for part in (Part(where, kind, name) for name in names if name):
            self.parts[part] = used or self.parts.get(part, False)

    def is_used(self, column: str) -> bool:
        """Say whether some sheet's column of this name is read."""
        return any(self.parts.get(Part(name, "columns", column)) for name in self._names)

    def has_read(self, name: str) -> bool:
        """Say whether a file, or any sheet of it, has been registered."""
        return any(own == name or own.startswith(f"{name}, ") for own in self._names)

    def fates(self) -> pd.DataFrame:
        """Return the `sheet`, `line`, `fate` and `reason` of every row."""
        fate, reason = np.array(list(self._reasons), object)[self._fates].T
        sheet = self._sheets_of(np.arange(len(self._lines)))
        return pd.DataFrame({"sheet": sheet, "line": self._lines, "fate": fate, "reason": reason})

    def _sheets_of(self, rows: np.ndarray) -> np.ndarray:
        return np.array(self._names, object)[np.searchsorted(self._starts, rows, "right") - 1]

    def mark(self, rows: np.ndarray | pd.Series, fate: str, reason: str) -> None:
        """`fate` is kept, combined, dropped or header."""
        self._fates[np.asarray(rows)] = self._reasons.setdefault((fate, reason), len(self._reasons))

    def drop(
        self, records: pd.DataFrame, where: np.ndarray | pd.Series, reason: str
    ) -> pd.DataFrame:
        """The other records. A wide table's row is dropped only once all its cells are."""
        where = np.asarray(where)
        if not where.any():
            return records
        rows = records["row"].to_numpy()
        partly = np.isin(rows[where], rows[~where])
        self.mark(rows[where][~partly], "dropped", reason)
        dropped = records[where].assign(sheet=self._sheets_of(rows[where]))
        for role in LABELLED.keys() & set(records):
            for sheet, label in dropped[["sheet", role]].drop_duplicates().to_numpy():
                self.holds(sheet, LABELLED[role], [label])
        for sheet in dropped["sheet"][partly].unique():
            self.holds(sheet, "cells", [reason])
        if partly.any():
            self.note(
                f"{partly.sum():,} cells of rows that are otherwise kept were dropped: {reason}."
            )
        return records[~where]

    def note(self, text: str) -> None:
        self.notes.setdefault(text, "note")

    def warn(self, text: str) -> None:
        self.notes[text] = "warning"

    @property
    def warnings(self) -> list[str]:
        return [text for text, level in self.notes.items() if level == "warning"]

    def lines(self, rows: np.ndarray | pd.Series) -> np.ndarray:
        """Their numbers in their own files."""
        return self._lines[np.asarray(rows)]

    def where(self, rows: np.ndarray | pd.Series) -> str:
        """`counts.csv, rows 4, 9 and 12 more`."""
        numbers = np.unique(np.asarray(rows))
        sheet = bisect_right(self._starts, numbers[0]) - 1
        end = [*self._starts, len(self._lines)][sheet + 1]
        lines, later = self._lines[numbers[numbers < end]], numbers[numbers >= end]
        here = f"{self._names[sheet]}, row{'s' * (len(lines) > 1)} {listing(lines)}"
        return f"{here}; {self.where(later)}" if len(later) else here

    def groups(self) -> dict[str, xr.Dataset]:
        rows = pd.DataFrame(self._accounts(), columns=["file", "fate", "reason", "count", "rows"])
        notes = {"level": list(self.notes.values()), "text": list(self.notes)}
        return {
            "cleaning_rows": xr.Dataset({k: ("entry", rows[k].to_numpy()) for k in rows}),
            "cleaning_notes": xr.Dataset({k: ("note", np.array(v, str)) for k, v in notes.items()}),
        }

    def _accounts(self) -> Iterator[tuple[str, str, str, int, str]]:
        ends = [*self._starts, len(self._lines)][1:]
        for name, start, end in zip(self._names, self._starts, ends, strict=True):
            for (fate, reason), code in self._reasons.items():
                lines = self._lines[start:end][self._fates[start:end] == code]
                firsts = lines[np.diff(lines, prepend=-1) != 1]
                lasts = lines[np.diff(lines, append=-1) != 1]
                for i in range(0, len(firsts), RANGES_PER_LINE):
                    a, b = firsts[i : i + RANGES_PER_LINE], lasts[i : i + RANGES_PER_LINE]
                    pairs = zip(a.tolist(), b.tolist(), strict=True)
                    text = ", ".join(f"{x} to {y}" if x < y else str(x) for x, y in pairs)
                    yield name, fate, reason, int((b - a + 1).sum()), text
