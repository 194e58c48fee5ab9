"""The log lists all that a file holds, whether or not a study uses it."""

import io
import re
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
from python_calamine import CalamineWorkbook

from recensus.ingest.archives import decompress
from recensus.ingest.formats import find_format, is_workbook
from recensus.ingest.header import Header
from recensus.ingest.log import Log

LICENCE_FILE = re.compile(r"(readme|licen[cs]e|copying)(\.(md|txt|rst|rtf|pdf|docx?|html?))?", re.I)
# What a workbook keeps beside its cells, by the entries of its zip.
EXTRAS = {
    "comments on cells": r"xl/(threadedC|c)omments",
    "pictures or embedded files": r"xl/(media|embeddings)/|Pictures/|Object \d",
    "text boxes or charts": r"xl/drawings/drawing",
    "copies of data in pivot tables or links": r"xl/(pivotCache|externalLinks|model)/",
}
# A zip's description of its own tables, and what macOS adds to any zip.
PACKAGING = re.compile(r"(.*/)?(meta\.xml|\.DS_Store)|__MACOSX/.*|.*/")
OUR_COLUMN = "data_label"  # `recensus simulate` writes it
# Plain words and years. Any other number, or an address, may be someone's or somewhere's.
TITLE = re.compile(r"([^\d@]|\b(19|20)\d\d\b(?![ .]?\d))*")


def enter_columns(header: Header, rows: np.ndarray, used: set[int], log: Log) -> None:
    """Enter a sheet's filled columns in the log, and the text around its `rows` of data."""
    sheet = header.sheet
    for j in np.flatnonzero(sheet.codes[rows].any(axis=0)).tolist():
        # R and pandas write row numbers in a first column without a name.
        if j or header.names[0] or not all(map(str.isdigit, sheet.texts[sheet.codes[rows, 0]])):
            name = header.names[j] or f"column {j + 1}"
            log.holds(sheet.name, "columns", [name], j in used or name == OUR_COLUMN)
    filled = np.flatnonzero(sheet.codes.any(axis=1))
    for i in filled[(filled < header.first) | (filled > rows[-1])].tolist():
        cells = list(filter(None, sheet.row(i)))
        is_title = i == filled[0] and len(cells) == 1 and TITLE.fullmatch(cells[0])
        if not (is_title or sheet.row(i) == sheet.row(header.last)):
            log.holds(sheet.name, "notes", ["; ".join(cells)])


def enter_contents(root: Path, file: str, log: Log) -> None:
    """Enter a file's sheets, its members and their sheets in the log, as not yet used."""
    _enter((root / file).read_bytes(), file, file, log)


def _enter(content: bytes, path: str, name: str, log: Log) -> None:
    content = decompress(content, name)
    kind = find_format(content)
    if is_workbook(kind, path):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        filled = [tab for tab in book.sheet_names if book.get_sheet_by_name(tab).to_python()]
        log.holds(name, "sheets", filled)
        if kind == ".zip":
            log.holds(name, "extras", _extras(zipfile.ZipFile(io.BytesIO(content))))
    elif kind == ".zip":
        archive = zipfile.ZipFile(io.BytesIO(content))
        for entry in archive.infolist():
            path = entry.filename.replace("\\", "/")
            if not (PACKAGING.fullmatch(path) or LICENCE_FILE.fullmatch(PurePosixPath(path).name)):
                log.holds(name, "files", [path])
            if log.has_read(member := f"{name}, file '{path}'"):
                _enter(archive.read(entry), path, member, log)


def _extras(book: zipfile.ZipFile) -> list[str]:
    entries = book.namelist()
    found = [what for what, form in EXTRAS.items() if any(re.match(form, x) for x in entries)]
    if "content.xml" in entries and b"<office:annotation" in book.read("content.xml"):
        found.append("comments on cells")
    return found
