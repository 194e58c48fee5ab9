from pathlib import Path

import pytest

from recensus.config.tables import Table
from recensus.ingest.header import data_rows, find_header
from recensus.ingest.log import Log
from recensus.ingest.sheets import read_sheets

CASES = Path(__file__).parent / "cases"
REMARKS = "plot,year,species,count,notes\n1,2001,a,4,\n1,2002,a,6,dry\n1,2003,a,5,\n"


def case(name):
    return (CASES / name / "data.csv").read_bytes()


def test_a_stray_comma_in_an_unused_last_column(folder):
    cleaned = folder.clean(case("ragged-row"))
    assert (cleaned.table["value"].count(), cleaned.table["value"].sum()) == (6, 33)
    assert "t.csv, row 4: more cells" in cleaned.warnings


def test_stray_commas_in_the_konza_grasshoppers(reference_data):
    log, table = Log(), Table(file=["CGR022.csv"])
    (sheet,) = read_sheets(reference_data / "field_files", table, log)
    rows = data_rows(find_header(sheet, table, ["SPECIES", "TOTAL"], None), log)
    assert len(rows) == 14_173
    assert "'COMMENTS'" in log.warnings[0]


@pytest.mark.parametrize(
    "table",
    [
        REMARKS + "1,2004,a,3,5,windy\n",
        REMARKS + "1,2004,a,1,200,\n",
        REMARKS + "1,2004,a, var. b,3,windy\n",
        "plot,year,count,species,notes\n1,2001,4,a,\n1,2002,4,a,\n1,2003,3,b c, L.,windy\n",
        "plot,year,count,species\n1,2001,4,a\n1,2002,4,a\n1,2003,3,a, or b\n",
    ],
)
def test_a_stray_comma_that_could_shift_a_used_column(folder, table):
    assert "more cells than the header" in folder.error(table)


def test_a_trailing_comma_on_one_row_is_harmless(folder):
    cleaned = folder.clean(REMARKS + "1,2004,a,3,dry,\n")
    assert (cleaned.series(), cleaned.warnings) == ([4, 6, 5, 3], "")


def test_a_stray_comma_that_may_have_pushed_out_a_blank_count(folder):
    table = "year,a,b\n2001,4,\n2002,5,1\n2003,1,200,\n"
    keys = {"layout": "species_in_columns", "columns": {"time": "year"}}
    assert "row 4: more cells than other rows" in folder.error(table, **keys)
    assert folder.clean(table.replace("200,\n", "20\n"), **keys).series("b") == [None, 1, 20]


def test_ditto_marks_that_swallow_a_row(folder):
    message, cleaned = folder.doubt(REMARKS + '1,2004,a,3,"\n1,2005,a,3,"\n')
    assert cleaned.data["time_label"].values[-1] == "2004"
    assert "row 5: a quoted cell runs over several lines" in message


@pytest.mark.parametrize("wanted", [["total"], ["Trilha", "total"], ["Um", "total"], []])
@pytest.mark.parametrize("wide", [None, "time"])
def test_the_first_record_is_never_part_of_the_header(wanted, wide):
    log, table = Log(), Table(file=["data.csv"])
    (sheet,) = read_sheets(CASES / "first-row-as-header", table, log)
    header = find_header(sheet, table, wanted, wide)
    counts = sheet.texts[sheet.codes[data_rows(header, log), header.column("N° de animais")]]
    assert (len(counts), sum(map(int, counts))) == (6, 17)


def test_a_first_record_with_blank_keys_is_not_a_second_header_row(folder):
    table = Table(file=[folder.write("t.csv", "species,count,plot\n,,A\na,1,A\nb,2,A\n")])
    (sheet,) = read_sheets(folder.path, table, Log())
    assert find_header(sheet, table, ["species", "count", "plot"], None).last == 0


@pytest.mark.parametrize("delimiter", [" ", "\t", ","])
@pytest.mark.parametrize("quote", ['"', ""])
def test_the_short_header_of_write_table(folder, delimiter, quote):
    table = "'species' 'plot' 'year' 'count'\n" + "".join(
        f"'{i}' 'a' 1 {2000 + i} {5 * i}\n" for i in (1, 2, 3)
    )
    cleaned = folder.clean(table.replace(" ", delimiter).replace("'", quote))
    assert cleaned.series() == [5, 10, 15]
    assert "one name short" in cleaned.notes


@pytest.mark.parametrize("header", ['"2001" "2002"', '"" "2001" "2002"'])
def test_row_names_can_be_named(folder, header):
    table = f'{header}\n"Alba minor" 1 2\n"Bruna major" 3 4\n'
    cleaned = folder.clean(table, layout="times_in_columns", columns={"species": "row_names"})
    assert cleaned.table["value"].tolist() == [1, 2, 3, 4]


def test_decimal_commas_in_every_row_are_not_row_names(folder):
    table = "year,count\n2001,2,5\n2002,3,5\n2003,1,5\n"
    assert "more cells" in folder.error(table, columns={"time": "year", "value": "count"})


@pytest.mark.parametrize("keys", [{}, {"header_row": 2}])
def test_tables_side_by_side_are_explained(folder, keys):
    columns = {"plot": "Plot", "time": "Date Collected"}
    message = folder.error(case("side-by-side"), layout="individuals", columns=columns, **keys)
    assert "row 2: 2 tables stand side by side" in message
    assert "below one another" in message
