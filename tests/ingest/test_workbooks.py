"""Workbooks as other programs save them. The files in `workbooks/` hold invented counts."""

import re
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
from odf import opendocument, table, text

from recensus.errors import UserError
from recensus.ingest.workbooks import read_workbook

SAVED = Path(__file__).parent / "workbooks"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def rows_of(path, tab=None):
    return next(iter(read_workbook(path.read_bytes(), path.name, tab and [tab]).sheets.values()))


def xlsx(path, cell, size="A1", prefix=""):
    """Two rows of two cells on the second sheet, the last cell being this XML."""
    book = openpyxl.Workbook()
    book.create_sheet("Counts")
    book.save(path)
    sheet = (
        f'<worksheet xmlns{prefix and ":x"}="{MAIN}"><dimension ref="{size}"/><sheetData>'
        '<row r="1"><c r="A1"><v>1</v></c><c r="B1"><v>2</v></c></row>'
        f'<row r="2"><c r="A2"><v>3</v></c>{cell}</row></sheetData></worksheet>'
    )
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet2.xml"] = re.sub("(</?)", rf"\1{prefix}", sheet)
    return zipped(path, parts)


def zipped(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("name", ["stale.xlsx", "r_keepna.xlsx", "err.xls"])
def test_every_row_is_read_and_na_is_missing(folder, name):
    folder.write(name, (SAVED / name).read_bytes())
    cleaned = folder.clean(file=name, blank="zero")
    assert len(cleaned.table) == 48
    assert cleaned.series("Aa bb", "P5")[0] is None
    assert cleaned.table["value"].isna().sum() == 1


def test_a_formula_that_r_never_calculated_hides_nothing(folder):
    folder.write("t.xlsx", (SAVED / "r_formula.xlsx").read_bytes())
    assert [len(row) for row in rows_of(folder.path / "t.xlsx")] == [4] * 49
    sheets = read_workbook((folder.path / "t.xlsx").read_bytes(), "t.xlsx", None).sheets
    assert list(sheets.values())[1] == [["=SUM(counts!D2:D49)"]]
    assert folder.clean(file="t.xlsx").table["value"].count() == 48


@pytest.mark.parametrize("prefix", ["", "x:"])
@pytest.mark.parametrize("size", ["A1", "A1:B1", "A1:XFD1048576"])
@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ('<c r="B2" t="e"><v>#N/A</v></c>', "#N/A"),
        ("<c t='e'><f>1/0</f><v>#DIV/0!</v></c>", "#DIV/0!"),
        ('<c r="B2" t="str"><f>A1+1</f></c>', "=A1+1"),
        ('<c r="B2">\n<f>A1+1</f>\n<v></v>\n</c>', "=A1+1"),
        ('<c r="B2"><f t="shared" si="0"/></c>', "="),
        ('<c r="B2"><f>A1+1</f><v>0</v></c>', "=A1+1"),  # the workbook asks to be calculated
        ('<c r="B2"><f>A1+1</f><v>2</v></c>', 2),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', ""),
    ],
)
def test_xlsx_cells_whatever_size_is_recorded(tmp_path, cell, expected, size, prefix):
    assert rows_of(xlsx(tmp_path / "t.xlsm", cell, size, prefix)) == [[1, 2], [3, expected]]


def test_a_stray_cell_beyond_the_recorded_size_meets_the_limit(folder):
    xlsx(folder.path / "t.xlsx", '<c r="XFD10000"><v>1</v></c>')
    assert "cells is past the limit" in folder.error(file="t.xlsx")


def test_other_errors_of_xls_are_named(folder):
    content = (SAVED / "err.xls").read_bytes()
    record = re.compile(rb"(\x05\x02\x08\x00.{6})\x2a\x01", re.S)  # BOOLERR holding #N/A
    folder.write("t.xls", record.sub(lambda found: found[1] + b"\x07\x01", content))
    assert "row 6: '#DIV/0!'" in folder.error(file="t.xls", blank="zero")


def test_errors_of_xlsb(tmp_path):
    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(body)]) + body

    def wide(string):
        return struct.pack("<I", len(string)) + string.encode("utf-16-le")

    def cell(kind, column, value):
        return record(kind, struct.pack("<II", column, 0) + value)

    book = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Counts"))
    sheet = [
        *(record(129), record(148, bytes(16)), record(145)),
        *(record(0, bytes(17)), cell(5, 0, struct.pack("<d", 7)), cell(3, 1, b"\x2a")),
        *(record(0, b"\x01" + bytes(16)), cell(11, 1, b"\x07" + bytes(10)), record(146)),
    ]
    parts = {
        "xl/workbook.bin": record(131) + book + record(144) + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="rId1" '
        'Target="worksheets/sheet1.bin"/></Relationships>',
        "xl/worksheets/sheet1.bin": b"".join(sheet),
    }
    assert rows_of(zipped(tmp_path / "t.xlsb", parts)) == [[7, "#N/A"], ["", "#DIV/0!"]]


@pytest.mark.parametrize(
    ("keys", "shown", "expected"),
    [
        ({"valuetype": "string", "stringvalue": ""}, "#N/A", "#N/A"),  # LibreOffice
        ({"valuetype": "float", "value": 0}, "#DIV/0!", "#DIV/0!"),  # a zero under the error
        ({"valuetype": "float", "value": 0}, "Err:502", "Err:502"),
        ({"valuetype": "float", "value": 0}, "0", 0),
        ({}, None, "=[.A1]"),
        ({}, "", ""),
    ],
)
def test_errors_of_ods_among_repeated_rows_and_cells(tmp_path, keys, shown, expected):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Counts")
    cell = table.TableCell(formula="of:=[.A1]", **keys)
    if shown is not None:
        cell.addElement(text.P(text=shown))
    for repeats, width, more in ((2, 3, []), (1, 2, [cell])):
        sheet.addElement(row := table.TableRow(numberrowsrepeated=repeats))
        for each in (
            table.TableCell(valuetype="float", value=1, numbercolumnsrepeated=width),
            *more,
        ):
            row.addElement(each)
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "t.ods")
    assert rows_of(tmp_path / "t.ods") == [[1, 1, 1], [1, 1, 1], [1, 1, expected]]


@pytest.mark.parametrize("name", ["r_keepna.xlsx", "err.xls"])
def test_a_damaged_workbook_is_read_or_refused_in_words(tmp_path, name):
    content, refusals = (SAVED / name).read_bytes(), []
    for start in range(600, len(content), 400):
        (tmp_path / name).write_bytes(content[:start] + bytes(40) + content[start + 40 :])
        try:
            rows_of(tmp_path / name)
        except UserError as error:
            refusals.append(str(error))
    assert refusals
    assert all(text.startswith(name) for text in refusals)
