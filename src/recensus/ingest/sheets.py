"""Any supported file is read as sheets of text cells, before any cell is given a meaning."""

import datetime
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import batched, chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recensus.config.tables import Table
from recensus.errors import UserError, suggest
from recensus.ingest.archives import Zip, choose_members, decompress, short_names, stem
from recensus.ingest.darwin_core import core_keys, described_rows, read_descriptions
from recensus.ingest.delimited import DelimitedText, Rows
from recensus.ingest.formats import ADVICE, find_format, is_workbook
from recensus.ingest.labels import tidy
from recensus.ingest.limits import MAX_BYTES, MAX_SHEET_CELLS, check_size
from recensus.ingest.log import Log
from recensus.ingest.row_names import row_names_title
from recensus.ingest.workbooks import choose_sheets, read_workbook

CHUNK = 5_000
R_FILE = re.compile(r"\.(rds|rda|rdata)(\.(gz|bz2|xz))?$", re.I)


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
    # The file, if this is one of its several sheets and the study names none of them.
    candidate_in: str = ""
    # Cells that the file itself stores as numbers, whose decimal mark is not in doubt.
    stored_numbers: frozenset[str] = frozenset()
    # The index of the header, where the format says which row that is.
    header_index: int | None = None
    # Whether a spreadsheet hides this sheet, and the study does not name it.
    hidden: bool = False
    # The year from which the file's program counts days, if that is known.
    date_origin: str | None = None
    # Why each column that the file has, but that is not among these cells, could not be read.
    unread: dict[str, str] = field(default_factory=dict)

    def row(self, index: int) -> list[str]:
        return [tidy(text) for text in self.texts[self.codes[index]]]

    def labels(self, codes: np.ndarray) -> pd.Categorical:
        places, distinct = pd.factorize(codes)
        return recode(places, [tidy(text) for text in self.texts[distinct]])


def recode(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    """Return `labels[codes]` as a categorical, where labels may repeat."""
    places, distinct = pd.factorize(np.array(labels, object))
    return pd.Categorical.from_codes(places[codes], pd.Index(distinct, dtype=object))


def read_sheets(root: Path, table: Table, log: Log) -> Iterator[Sheet]:
    for name in table.file:
        if table.file.count(name) > 1:
            raise UserError(f"{name} is listed twice under `file`. Remove one.")
        check_file(root, name)
        sheets = _read((root / name).read_bytes(), name, name, stem(name), table, log)
        for sheet in sheets:
            if table.sheet is None and len(sheets) > 1:
                sheet.candidate_in = name
            yield sheet


def _read(content: bytes, path: str, name: str, tab: str, table: Table, log: Log) -> list[Sheet]:
    """Messages call the file `name`, and `tab` names the sheet of a format that has only one."""
    content = decompress(content, name)
    kind = find_format(content)
    if is_workbook(kind, path):
        book = read_workbook(content, name, table.sheet)
        sheets = [_typed_sheet(f"{name}, sheet '{t}'", t, r, log) for t, r in book.sheets.items()]
        for sheet in sheets:
            sheet.hidden, sheet.date_origin = sheet.tab in book.hidden, book.date_origin
        return sheets
    if kind == ".zip" and path == name:
        return _zip(Zip(content, name), table, log)
    if kind == ".parquet":
        return [_parquet(content, name, tab, log)]
    if kind in ADVICE:
        raise UserError(f"{name}: recensus cannot read this, which is {ADVICE[kind]}")
    if kind:
        raise UserError(f"{name}: this is packed twice. Unpack it, and name the table inside.")
    if R_FILE.search(path):
        return _r_tables(content, name, tab, table, log)
    return [_text(content, name, tab, table, log)]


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


def _text(content: bytes, name: str, tab: str, table: Table, log: Log) -> Sheet:
    text = DelimitedText(content, name, table, log)
    sheet = _sheet(name, tab, text.rows(), log)
    sheet.delimiter = text.delimiter
    _align_header_over_row_names(sheet, text.head, log)
    return sheet


def _align_header_over_row_names(sheet: Sheet, lines: list[str], log: Log) -> None:
    """R's write.table gives the row names no title, so its header is one name short."""
    body = sheet.codes[1:][sheet.widths[1:] > 0]
    width = sheet.codes.shape[1]
    if not len(body) or sheet.widths[0] != width - 1 or not sheet.codes[0, :-1].all():
        return
    if not np.isin(sheet.widths[1:], (0, width)).all() or not body[:, -1].any():
        return
    labels = sheet.texts[body[:, 0]].tolist()
    quoted = all(line.startswith('"') for line in lines if line.strip())
    numbered = len(labels) > 2 and labels == [str(i + 1) for i in range(len(labels))]
    if len(set(labels)) < len(labels) or not (quoted or numbered):
        return
    sheet.codes[0] = np.roll(sheet.codes[0], 1)
    sheet.widths[0] = width
    if title := row_names_title(labels):
        sheet.codes[0, 0] = len(sheet.texts)
        sheet.texts = np.append(sheet.texts, title)
    message = (
        f"{sheet.name}: the header is one name short, so the first column was read as the row "
        "names that R's write.table adds."
    )
    if quoted:
        log.note(message)
    else:
        log.warn(f"{message} If it is the last column that lacks a name, name it.")


def _zip(archive: Zip, table: Table, log: Log) -> list[Sheet]:
    descriptions = read_descriptions(archive)
    tabs = short_names(list(descriptions) or archive.tables())
    sheets = []
    for path, inner in choose_members(archive, tabs, table.sheet).items():
        name, tab = f"{archive.name}, file '{path}'", tabs.get(path, stem(path))
        if description := descriptions.get(path):
            keys = core_keys(archive, descriptions, path, table.encoding)
            rows = described_rows(archive.read(path), name, description, table.encoding, keys)
            sheets.append(_sheet(name, tab, rows, log))
            sheets[-1].delimiter = description.delimiter
            sheets[-1].header_index = max(description.header_lines - 1, 0)
            continue
        own = table.model_copy(update={"sheet": inner})
        found = _read(archive.read(path), path, name, tab, own, log)
        for sheet in found:
            sheet.tab = f"{tab}/{sheet.tab}" if inner or len(found) > 1 else tab
        sheets += found
    return sheets


def _r_tables(content: bytes, name: str, tab: str, table: Table, log: Log) -> list[Sheet]:
    from recensus.ingest.r_data import RFile  # noqa: PLC0415 (seldom needed)

    file = RFile(content, name, table.encoding, log)
    keys = [""] if "" in file.tables else choose_sheets(list(file.tables), name, table.sheet)
    sheets = []
    for key in keys:
        where = f"{name}, object '{key}'" if key else name
        columns, unread = file.columns(key, where)
        if not columns:
            continue
        rows = chain([[c.title for c in columns]], zip(*(c.cells for c in columns), strict=True))
        sheet = _sheet(where, key or tab, enumerate(rows, 1), log)
        sheet.stored_numbers = frozenset(chain(*(c.cells for c in columns if c.numeric)))
        sheet.header_index, sheet.date_origin, sheet.unread = 0, "1970", unread
        sheets.append(sheet)
    if not sheets:
        raise UserError(f"{name}: there is nothing in it.")
    return sheets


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


def _parquet(content: bytes, name: str, tab: str, log: Log) -> Sheet:
    import pyarrow.parquet as pq  # noqa: PLC0415 (slow to import, and seldom needed)

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        header = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        check_size(name, file.metadata.num_rows * len(header), MAX_SHEET_CELLS, "cells")
        rows = (
            row
            for batch in file.iter_batches(CHUNK, columns=header)
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
        )
        return _typed_sheet(name, tab, chain([header], rows), log)
    except (OSError, ValueError) as error:
        raise UserError(
            f"{name}: cannot open this Parquet file ({error}). Save it again."
        ) from None
