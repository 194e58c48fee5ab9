import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest
from support.drafts import by_editing, cleaned, on_terminal, series

from recensus.ingest import sheets, workbooks

HEAD = "species,plot,year,count\n"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Bruyère"),
        ("cp1252", "Isoëtes"),
        ("mac-roman", "Peñalara"),
        ("cp1250", "Żółć"),
        ("cp1251", "Сосна"),
        ("gb18030", "马尾松"),
    ],
)
def test_a_code_page_is_asked_for_and_never_guessed(folder, encoding, name):
    content = f"{HEAD}{name},1,2000,1\n".encode(encoding)
    message = folder.error(content)
    assert "t.csv, row 2" in message and f"{encoding} gives '{name}'" in message
    assert folder.clean(content, encoding=encoding).series(name) == [1]


def test_one_accent_at_the_end_of_a_long_file(folder):
    rows = "".join(f"Erica abietina,{plot},2000,1\r" for plot in range(10_000))
    content = f"{HEAD}{rows}Aloë,1,2000,7\r".encode("mac-roman")
    assert "row 10002" in folder.error(content)
    assert folder.clean(content, absent="missing", encoding="mac-roman").series("Aloë") == [7]


@pytest.mark.parametrize("declared", [None, "cp1252"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_whatever_the_study_says(folder, encoding, declared):
    content = f"{HEAD}Aloë,1,2000,7\n".encode(encoding)
    assert folder.clean(content, encoding=declared).series("Aloë") == [7]


def test_rows_in_two_encodings_are_refused(folder):
    content = f"{HEAD}Aloë,1,2000,1\n".encode() + "Aloë,1,2001,1\n".encode("cp1252")
    assert "t.csv, row 3" in folder.error(content, encoding="cp1252")


def test_the_wrong_code_page_is_refused_where_it_has_no_such_letter(folder):
    content = f"{HEAD}Šťavel,1,2000,1\n".encode("cp1250")
    assert "t.csv, row 2" in folder.error(content, encoding="cp1252")


@pytest.mark.parametrize("answer", [by_editing, on_terminal])
def test_a_draft_asks_for_the_code_page_of_any_year(folder, answer):
    folder.write("counts_2001.csv", "species,plot,count\nPoa annua,1,3\nPoa annua,2,0\n")
    rows = "species,plot,count\nPoa annua,1,4\nPoa annua,2,1\nDąb żółty,1,5\nDąb żółty,2,0\n"
    folder.write("counts_2002.csv", rows.encode("cp1250"))
    root = folder.path / "project"
    study = answer(root, folder.path / "counts_2001.csv", encoding="cp1250", absent="zero")
    found = series(cleaned(root, study))
    assert (found["Poa annua", "1"], found["Dąb żółty", "1"]) == ([3, 4], [0, 5])


@pytest.mark.parametrize("first", ["", "sep=;\n", "Shrubs, Cape Point\n\n"])
def test_semicolons_with_decimal_commas(folder, first):
    table = f"{first}species;plot;year;count\nPoa annua;1;2000;1,5\nPoa annua;1;2001;2,25\n"
    assert folder.clean(table).series("Poa annua") == [1.5, 2.25]


def test_a_file_of_one_column(folder):
    keys = {"layout": "individuals", "columns": {"time": "year"}}
    assert folder.clean("year\n2000\n2000\n2001\n", **keys).table["value"].tolist() == [2, 1]
    months = "year\nJune 2000\nJune 2000\nJune 2001\n"
    assert "`delimiter`" in folder.error(months, **keys)
    assert folder.clean(months, **keys, delimiter=",").table["value"].tolist() == [2, 1]


def test_notes_that_outnumber_the_rows_may_hide_the_delimiter(folder):
    notes = "".join(f"# Note {i}: counted by eye, in spring\n" for i in range(40))
    table = notes + "species;plot;year;count\na;1;2000;3\na;1;2001;4\n"
    assert "`delimiter`" in folder.error(table)
    assert folder.clean(table, delimiter=";").series() == [3, 4]


def test_spaces_may_be_named_as_the_delimiter(folder):
    table = 'Shrubs\nspecies plot year count\n"Poa annua" 1 2000 3\n'
    assert folder.clean(table, delimiter="space").series("Poa annua") == [3]


@pytest.mark.parametrize("name", ["t.csv", "t.xls", "t"])
def test_a_workbook_under_the_wrong_ending(folder, name):
    table = pd.DataFrame({"species": "a", "plot": 1, "year": [2000, 2001], "count": [3, 4]})
    table.to_excel(folder.path / "t.xlsx", index=False)
    content = (folder.path / "t.xlsx").read_bytes()
    for packed in (content, gzip.compress(content)):
        assert folder.clean(file=folder.write(name, packed)).series() == [3, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "nothing in it"),
        (HEAD, "no rows of data"),
        (bytes(range(256)), "t.csv"),
        (b"PK\x03\x04broken", "cannot open this workbook"),
        (b"PAR1broken", "cannot open this Parquet"),
        (HEAD + 'a,1,2000,1\n"a,1,2001,2\na,1,2002,3\n', "row 3: a quotation mark"),
        (HEAD + "a,1,2000,1\na,1,2001,2,5\n", "row 3: more cells than the header"),
        (HEAD + "a,1,2000,1\na,1,2001\na,1,2002,1\n", "row 3: fewer cells than the header"),
        ("species,plot,year,cuont\na,1,2000,1\n", "no column 'count'. Did you mean 'cuont'?"),
        ("species,plot,year,count,count\na,1,2000,1,2\n", "2 columns are called 'count'"),
        (HEAD + "a,1,2000,1\nTotal,1,2000,2\n", "row 3: 'Total' looks like a total"),
        (HEAD + "a,1,2000,1\na,,2001,1\n", "`fill_down`"),
        (HEAD + "a,1,2000,1\n,1,2001,1\n", "row 3: a value has no species"),
        (HEAD.encode() + "é,1,2000,1\n".encode() + "é,1,2001,1\n".encode("cp1252"), "row 3"),
    ],
)
def test_damaged_files_are_named(folder, content, message):
    assert message in folder.error(content)


def test_a_missing_file_suggests_its_neighbour(folder):
    folder.write("counts.csv", HEAD)
    assert "Did you mean 'counts.csv'?" in folder.error(file="count.csv")


def test_files_and_sheets_as_one_table(folder):
    with pd.ExcelWriter(folder.path / "t.xlsx") as book:
        for site, count in (("North", 1), ("South", 2)):
            table = pd.DataFrame({"count": [count], "plot": 1, "year": 2000})
            table.to_excel(book, sheet_name=site, index=False, startrow=2, startcol=1)
    folder.write("North.csv", "Year;Plot;Count\n2001;1;3\n")
    columns = {"site": "(sheet)", "plot": "plot", "time": "year", "value": "count"}
    assert "has the sheets North, South" in folder.error(file="t.xlsx", columns=columns)
    cleaned = folder.clean(file=["t.xlsx", "North.csv"], sheet="*", columns=columns)
    assert cleaned.data["plot"].values.tolist() == ["North: 1", "South: 1"]
    assert cleaned.table["value"].dropna().tolist() == [1, 3, 2]


@pytest.mark.parametrize(
    ("layout", "columns", "table"),
    [
        ("times_in_columns", {"species": "species", "plot": "plot"},
         ",,2000,,2001,\nspecies,plot,Jan,Jul,Jan,Jul\na,1,1,2,3,4\n"),
        ("times_in_columns", {"species": "species", "plot": "plot"},
         "species,plot,2000,,2001,\n,,winter,summer,winter,summer\na,1,1,2,3,4\n"),
        ("species_in_columns", {"time": "date", "plot": "plot"},
         "date,plot,Shrubs,\n,,a,b\n2000-01,1,1,0\n2000-07,1,2,0\n2001-01,1,3,0\n2001-07,1,4,0\n"),
        ("long", {"species": "species", "time": "survey date", "value": "count"},
         "species,survey,count\n,date,\na,2000-01,1\na,2000-07,2\na,2001-01,3\na,2001-07,4\n"),
    ],
)  # fmt: skip
def test_two_row_headers(folder, layout, columns, table):
    cleaned = folder.clean(
        table, layout=layout, columns=columns, step="6 months", hemisphere="north"
    )
    assert cleaned.series() == [1, 2, 3, 4]


def test_sites_above_plots(folder):
    table = ",N,,S,\nyear,1,2,1,2\n2000,1,2,3,4\n"
    cleaned = folder.clean(table, layout="plots_in_columns", columns={"time": "year"})
    assert cleaned.table[["site", "plot", "value"]].values.tolist() == [
        ["N", "1", 1], ["N", "2", 2], ["S", "1", 3], ["S", "2", 4],
    ]  # fmt: skip


def test_a_total_column_is_not_taken_for_a_species(folder):
    keys = {"layout": "species_in_columns", "columns": {"time": "year"}}
    table = "year,a,b,Total\n2000,1,2,4\n"
    assert "`ignore_columns`" in folder.error(table, **keys)
    assert folder.clean(table, **keys, ignore_columns="total").data.sizes["species"] == 2


def test_fill_down(folder):
    table = HEAD + "a,1,2000,1\n,,2001,2\n"
    assert folder.clean(table, fill_down=["species", "plot"]).series() == [1, 2]


def test_a_year_typed_as_20019(folder):
    message = folder.error(HEAD + "a,1,2017,1\na,1,2018,1\na,1,20019,1\n")
    assert "t.csv, row 4: '20019'" in message


def test_limits_on_steps_and_cells(folder):
    table = HEAD + "a,1,2018-01-01,1\na,1,2018-01-02,1\na,1,2108-01-03,1\n"
    assert "row 4: there is no survey between" in folder.error(table, step="1 day")
    assert "row 4: the date 2108" in folder.error(table, duplicates="sum")
    rows = "".join(f"s{i},{i},{2000 + i % 30},1\n" for i in range(1000))
    assert "1,000 species x 1,000 plots x 30 steps is past" in folder.error(
        HEAD + rows, absent="zero"
    )


def test_limits_on_files(folder, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "species", "stray"
    book.save(folder.path / "far.xlsx")
    assert "cells is past the limit" in folder.error(file="far.xlsx")
    for module in (sheets, workbooks):
        monkeypatch.setattr(module, "MAX_BYTES", 1000)
    assert "bytes is past the limit" in folder.error(HEAD * 100)
    with zipfile.ZipFile(folder.path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 5000)
    assert "when unpacked" in folder.error(file="packed.xlsx")


def test_a_spreadsheet_error_is_not_taken_for_a_blank(folder):
    book = openpyxl.Workbook()
    rows = (
        ["species", "plot", "year", "count"],
        ["=SUM(A1)", 1, 2000, 3],
        ["=SUM(A1)", 1, 2001, "#DIV/0!"],
    )
    for row in rows:
        book.active.append(row)
    book.create_sheet("Read me").append(["Counts by plot and year"])
    book.save(folder.path / "t.xlsx")
    assert "sheet 'Sheet', row 3: '#DIV/0!'" in folder.error(file="t.xlsx", blank="zero")
    cleaned = folder.clean(file="t.xlsx", blank="zero", missing_values="#DIV/0!")
    assert cleaned.series("=SUM(A1)") == [3, None]
    assert "Read me" in cleaned.rows.query("fate == 'dropped'")["file"].item()


@pytest.mark.parametrize("units", [",-,,-", ",,,stems", "(name),(id),(year),(n)"])
def test_a_row_of_units(folder, units):
    assert folder.clean(f"{HEAD}{units}\na,1.0,2000,3\n").series() == [3]


def test_likely_slips_in_labels_are_pointed_out(folder):
    table = HEAD + "a,1,2000,1\na,1,2001,1\na,l,2002,1\na,1,2003,1\nb,1,2000,\n"
    warnings = folder.clean(table, synonyms={"new": "a"}, absent="missing").warnings
    for part in (
        "one survey is recorded for plot l",
        "no value at all for b",
        "old name goes first",
    ):
        assert part in warnings
