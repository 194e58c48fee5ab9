"""The cells of xlsx and ods workbooks."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from recensus.errors import UserError, suggest
from recensus.ingest.labels import find_label
from recensus.ingest.limits import MOST_BYTES, MOST_SHEET_CELLS, check_size

# calamine reads errors such as #DIV/0!, and formulas never calculated, as empty cells, which
# `blank: zero` would then turn into zeros.
XLSX_HIDDEN = re.compile(rb'<c [^>]*t="e"|</f>(?:<v ?/>)?</c>|</f><v></v>')
ODS_HIDDEN = b'value-type="error"'


def read_workbook(path: Path, name: str, tabs: list[str] | None) -> dict[str, list[list[Any]]]:
    """The rows of each chosen sheet that is not empty, from cell A1."""
    try:
        hides_cells = zipfile.is_zipfile(path) and _inspect(path, name)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = {
            tab: book.get_sheet_by_name(tab).to_python(skip_empty_area=False)
            for tab in _chosen(book.sheet_names, name, tabs)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise UserError(f"{name}: cannot open this workbook ({error}). Save it again.") from None
    if hides_cells:
        sheets = {tab: _with_hidden_cells(path, tab) for tab in sheets}
    filled = {tab: rows for tab, rows in sheets.items() if any(map(_has_content, rows))}
    if not filled:
        raise UserError(f"{name}: there is nothing in it.")
    return filled


def _has_content(row: list[Any]) -> bool:
    return any(cell is not None and str(cell).strip() for cell in row)


def _chosen(present: Sequence[str], name: str, tabs: list[str] | None) -> list[str]:
    found = {
        tab: find_label(tab, present) for tab in (present if tabs in (None, ["*"]) else tabs or [])
    }
    for tab, match in found.items():
        if match is None:
            raise UserError(f"{name} has no sheet '{tab}'. {suggest(tab, present)}")
    return [match for match in found.values() if match]


def _inspect(path: Path, name: str) -> bool:
    """Check sizes, since a sheet's whole rectangle goes into memory; say if cells are hidden."""
    hidden = False
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        check_size(name, unpacked, MOST_BYTES, "bytes when unpacked")
        for entry in archive.namelist():
            if entry == "content.xml" and ODS_HIDDEN in archive.read(entry):
                raise UserError(
                    f"{name}: a formula gives an error such as #DIV/0! or #N/A. Correct it, or "
                    "save the file as xlsx to have the cell named."
                )
            if entry.startswith("xl/worksheets/"):
                xml = archive.read(entry)
                hidden = hidden or bool(XLSX_HIDDEN.search(xml))
                if corner := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4000]):
                    columns = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                    check_size(name, columns * int(corner[2]), MOST_SHEET_CELLS, "cells")
    return hidden


def _with_hidden_cells(path: Path, tab: str) -> list[list[Any]]:
    """The slower way: errors as their text, and a formula as its text if it has no result."""
    import openpyxl  # noqa: PLC0415 (seldom needed)

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        results, formulas = (
            list(openpyxl.load_workbook(file, read_only=True, data_only=only)[tab].iter_rows())
            for only in (True, False)
        )
    return [
        [
            formula.value if result.value is None and result.data_type == "n" else result.value
            for result, formula in zip(*rows, strict=True)
        ]
        for rows in zip(results, formulas, strict=True)
    ]
