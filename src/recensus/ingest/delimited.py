"""Split a CSV file, or any other delimited text, into rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from recensus.config.tables import Table
from recensus.errors import UserError
from recensus.ingest.decoding import find_delimiter, find_encoding
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.log import Log

type Rows = Iterable[tuple[int, Sequence[str]]]

LINES_INSPECTED = 200


class DelimitedText:
    def __init__(self, content: bytes, name: str, table: Table, log: Log) -> None:
        content = content.removesuffix(b"\x1a")
        encoding = find_encoding(content, table.encoding, name, log)
        self._name, self._table, self._log = name, table, log
        self._stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)
        self.head = list(islice(self._stream, LINES_INSPECTED))
        hint = re.fullmatch(r'"?sep=([,;\t|])"?\s*', self.head[0]) if self.head else None
        self.delimiter = table.delimiter or (hint[1] if hint else find_delimiter(self.head))

    def rows(self) -> Rows:
        after_quote = re.compile(f'(?<=") +(?={re.escape(self.delimiter)}|$)')
        lines: Iterable[str] = (
            after_quote.sub("", line) if '" ' in line else line
            for line in chain(self.head, self._stream)
        )
        if self.delimiter == " ":
            lines = (line.rstrip(" \n") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        lines_read = 0
        for number, cells in numbered_rows(reader, self._name):
            if reader.line_num > lines_read + 1:
                self._check_for_swallowed_rows(number, cells)
            lines_read = reader.line_num
            yield number, cells

    def _check_for_swallowed_rows(self, number: int, cells: list[str]) -> None:
        """Two stray quotation marks, such as ditto marks, make one cell of the rows between."""
        width = len(cells) - 1
        long = [cell for cell in cells if "\n" in cell and cell.count(self.delimiter) >= width > 1]
        if self.delimiter == " " or not long:
            return
        text = (
            f"{self._name}, row {number}: a quoted cell runs over several lines, and seems to "
            "hold other rows. If it does, remove the quotation marks around them."
        )
        if any(cell.count(self.delimiter) == width * cell.count("\n") for cell in long):
            stop_unless_confirmed(text, "cells of several lines", self._table, self._log)
        else:
            self._log.warn(text)


def numbered_rows(reader: Iterable[list[str]], name: str) -> Iterator[tuple[int, list[str]]]:
    """Number the rows as a spreadsheet would show them."""
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error:
        raise UserError(
            f"{name}, row {number + 1}: a quotation mark is not closed, or text follows it. "
            "Remove the mark, or save the file again from a spreadsheet."
        ) from None
