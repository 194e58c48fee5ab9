"""Any supported file as sheets of text cells, before any of them is given a meaning."""

import csv
import datetime
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import batched, chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recensus.config.tables import Table
from recensus.errors import UserError, suggest
from recensus.ingest.decoding import find_delimiter, find_encoding
from recensus.ingest.labels import tidy
from recensus.ingest.limits import MAX_BYTES, MAX_SHEET_CELLS, check_size
from recensus.ingest.log import Log
from recensus.ingest.workbooks import read_workbook

CHUNK = 5_000

type Rows = Iterable[tuple[int, Sequence[str]]]


@dataclass
class Sheet:
    """Cell (i, j) reads `texts[codes[i, j]]`, code 0 being blank; `rows` are the log's numbers."""

    name: str
    tab: str
    codes: np.ndarray
    texts: np.ndarray
    lines: np.ndarray
    rows: np.ndarray
    widths: np.ndarray
    delimiter: str = ""
    # The workbook, if this is one of its several sheets and the study names none of them.
    candidate_in: str = ""
    # Cells that the file itself stores as numbers, whose decimal mark is not in doubt.
    stored_numbers: frozenset[str] = frozenset()

    def row(self, index: int) -> list[str]:
        return [tidy(text) for text in self.texts[self.codes[index]]]

    def labels(self, codes: np.ndarray) -> pd.Categorical:
        places, distinct = pd.factorize(codes)
        return recode(places, [tidy(text) for text in self.texts[distinct]])


def recode(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    """`labels[codes]` as a categorical, where labels may repeat."""
    places, distinct = pd.factorize(np.array(labels, object))
    return pd.Categorical.from_codes(places[codes], pd.Index(distinct, dtype=object))


def read_sheets(root: Path, table: Table, log: Log) -> Iterator[Sheet]:
    for name in table.file:
        path = root / name
        if table.file.count(name) > 1:
            raise UserError(f"{name} is listed twice under `file`. Remove one.")
        check_file(root, name)
        with path.open("rb") as file:
            magic = file.read(4)
        if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            sheets = read_workbook(path, name, table.sheet)
            for tab, rows in sheets.items():
                sheet = _typed_sheet(f"{name}, sheet '{tab}'", tab, rows, log)
                sheet.candidate_in = name if table.sheet is None and len(sheets) > 1 else ""
                yield sheet
        elif magic == b"PAR1":
            yield _parquet(path, name, log)
        else:
            yield _text(path, name, table, log)


def check_file(root: Path, name: str) -> None:
    path = root / name
    if not path.is_file():
        nearby = [p.name for p in path.parent.glob("*") if p.is_file()]
        hint = f" {suggest(path.name, sorted(nearby))}" if nearby else ""
        raise UserError(f"{name}: there is no such file. Paths start at the project folder.{hint}")
    if not os.access(path, os.R_OK):
        raise UserError(f"{name}: you may not read this file. Close it elsewhere, or copy it.")
    check_size(name, path.stat().st_size, MAX_BYTES, "bytes")


def _sheet(name: str, tab: str, rows: Rows, log: Log) -> Sheet:
    index, width = {"": 0}, 1
    blocks, widths, lines = [], [], list[int]()
    for chunk in batched(rows, CHUNK):
        numbers, cells = zip(*chunk, strict=True)
        lines += numbers
        lengths = np.fromiter(map(len, cells), int)
        width = max(width, int(lengths.max()))
        check_size(name, len(lines) * width, MAX_SHEET_CELLS, "cells")
        places, distinct = pd.factorize(np.fromiter(chain.from_iterable(cells), object))
        codes = [index.setdefault(text.strip(), len(index)) for text in distinct]
        block = np.zeros((len(cells), width), np.int32)
        block[np.arange(width) < lengths[:, None]] = np.array(codes, np.int32)[places]
        blocks.append(block)
        widths.append(lengths)
    if len(index) == 1:
        raise UserError(f"{name}: there is nothing in it.")
    matrix = np.concatenate([np.pad(b, ((0, 0), (0, width - b.shape[1]))) for b in blocks])
    numbered = np.array(lines)
    return Sheet(
        name,
        tab,
        matrix,
        np.array(list(index), object),
        numbered,
        log.register(name, numbered),
        np.concatenate(widths),
    )


def _text(path: Path, name: str, table: Table, log: Log) -> Sheet:
    raw = path.read_bytes().removesuffix(b"\x1a")
    encoding = find_encoding(raw, table.encoding, name, log)
    stream = io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None)
    head = list(islice(stream, 200))
    hint = re.fullmatch(r'"?sep=([,;\t|])"?\s*', head[0]) if head else None
    delimiter = table.delimiter or (hint[1] if hint else find_delimiter(head))
    lines = (
        re.sub(f'(?<=") +(?={re.escape(delimiter)}|$)', "", line) if '" ' in line else line
        for line in chain(head, stream)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)

    def rows() -> Rows:
        """Numbered as a spreadsheet would show them."""
        number = 0
        try:
            for number, cells in enumerate(reader, 1):
                yield number, cells
        except csv.Error:
            raise UserError(
                f"{name}, row {number + 1}: a quotation mark is not closed, or text follows it. "
                "Remove the mark, or save the file again from a spreadsheet."
            ) from None

    sheet = _sheet(name, path.stem, rows(), log)
    sheet.delimiter = delimiter
    return sheet


def _typed_sheet(name: str, tab: str, rows: Iterable[Sequence[Any]], log: Log) -> Sheet:
    stored: set[str] = set()

    def text(cell: Any) -> str:
        if isinstance(cell, str):
            return cell
        if isinstance(cell, float):
            stored.add(written := "" if np.isnan(cell) else f"{cell:.15g}")
            return written
        if isinstance(cell, datetime.date):
            return cell.isoformat()[:10]
        return "" if cell is None else str(cell)

    sheet = _sheet(name, tab, enumerate(([text(c) for c in row] for row in rows), 1), log)
    sheet.stored_numbers = frozenset(stored - {""})
    return sheet


def _parquet(path: Path, name: str, log: Log) -> Sheet:
    import pyarrow.parquet as pq  # noqa: PLC0415 (slow to import, and seldom needed)

    try:
        file = pq.ParquetFile(path)
        header = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        check_size(name, file.metadata.num_rows * len(header), MAX_SHEET_CELLS, "cells")
        rows = (
            row
            for batch in file.iter_batches(CHUNK, columns=header)
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
        )
        return _typed_sheet(name, path.stem, chain([header], rows), log)
    except (OSError, ValueError) as error:
        raise UserError(
            f"{name}: cannot open this Parquet file ({error}). Save it again."
        ) from None
