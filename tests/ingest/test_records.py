"""From cells to records: joined labels, dates in names, totals, and rows that count as nothing."""

import pandas as pd
import pytest
from support.tables import COLUMNS

from recensus.ingest.joined_labels import species_name
from recensus.ingest.times import date_in_name

HEAD = "species,plot,year,count\n"
TABLE = HEAD + "a,1,2000,1\nb,1,2000,2\na,1,2001,4\nb,1,2001,8\n"


@pytest.mark.parametrize(
    ("parts", "name"),
    [
        (["Alba", "minor"], "Alba minor"),
        (["Alba", "Alba minor"], "Alba minor"),
        (["Alba", "A. minor"], "Alba minor"),
        (["Alba", "Bruna minor"], "Bruna minor"),
        (["ALBA", "ALBA MINOR"], "ALBA MINOR"),
        (["", "Alba minor"], "Alba minor"),
        (["Alba", ""], "Alba"),
        (["Alba", "NA"], "Alba"),
        (["Alba", "Alba"], "Alba"),
        (["Alba", "Sp. one"], "Alba Sp. one"),
        (["Bufo", "bufo"], "Bufo bufo"),
        (["Gorilla", "gorilla", "gorilla"], "Gorilla gorilla gorilla"),
        (["Alba", "minor", "Alba minor alpina"], "Alba minor alpina"),
        (["", ""], ""),
        (["NA", "NA"], "NA"),
    ],
)
def test_species_names_are_joined(parts, name):
    assert species_name(parts) == name


def test_a_filter_on_part_of_a_name_leaves_the_visit(folder):
    table = "genus,species,plot,year,count\nAlba,minor,1,2000,3\nBruna,minor,1,2001,5\n"
    keys = {"columns": COLUMNS | {"species": ["genus", "species"]}, "absent": "zero"}
    for keep in ({"genus": "Alba"}, {"species": "Alba minor"}):
        assert folder.clean(table, **keys, keep=keep).series("Alba minor") == [3, 0]
    assert folder.clean(table, **keys, keep={"species": "minor"}).data.sizes["species"] == 2
    assert "row 3: the species 'minor' has no genus" in folder.error(
        table.replace("Bruna", ""), **keys
    )


def test_joined_plots_stay_apart(folder):
    table = "species,block,plot,year,count\na,1,11,2000,3\na,11,1,2000,5\n"
    keys = {"columns": COLUMNS | {"plot": ["block", "plot"]}}
    cleaned = folder.clean(table, **keys)
    assert [cleaned.series(plot=plot) for plot in ("1 11", "11 1")] == [[3], [5]]
    colliding = table + "a,N 1,2,2000,1\na,N,1 2,2001,1\n"
    assert "rows 4, 5: different cells of block and plot join" in folder.error(colliding, **keys)
    assert "row 4: the plot '2' has no block" in folder.error(table + "a,,2,2000,1\n", **keys)


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("SHTS_1998", "1998"),
        ("cover2004b", "2004"),
        ("plot 3 2001", "2001"),
        ("monitoring 2001 v2", "2001"),
        ("counts 2019-03-04 final", "2019-03-04"),
        ("veg_20190304", "20190304"),
        ("veg_24.03.2019", "24.03.2019"),
        ("veg_May_2019", "May_2019"),
        ("veg_12oct2016", "12oct2016"),
        ("n_2019_spring", "2019_spring"),
        ("veg_2019-05", "2019-05"),
        ("counts 2001-2005", None),
        ("tag 120015", None),
        ("Sheet1", None),
    ],
)
def test_dates_inside_names(name, date):
    found = date_in_name(name, {})
    assert (found and found.date) == date


def test_a_file_name_as_site_and_as_date(folder):
    (folder.path / "2002").mkdir()
    files = [folder.write(n, "species,count\na,1\n") for n in ("v 2001.csv", "2002/v.csv")]
    columns = {"species": "species", "value": "count", "time": "(file)", "site": "(file)"}
    data = folder.clean(file=files, columns=columns).data
    assert data["time_label"].values.tolist() == ["2001", "2002"]
    assert data["site"].values.tolist() == ["v", "v 2001"]
    doubtful = folder.write("2002/v 2001 2003.csv", "species,count\na,1\n")
    assert "exactly one year" in folder.error(file=doubtful, columns=columns)


def test_a_file_name_does_not_date_one_sheet_among_several(folder):
    with pd.ExcelWriter(folder.path / "v 2003.xlsx") as book:
        for tab in ("counts 2001", "summary"):
            pd.DataFrame({"species": ["a"], "n": [1]}).to_excel(book, sheet_name=tab, index=False)
    keys = {
        "file": "v 2003.xlsx",
        "columns": {"species": "species", "value": "n", "time": "(sheet)"},
    }
    assert "'summary' does not hold exactly one year" in folder.error(**keys, sheet="*")
    assert folder.clean(**keys, sheet="counts 2001").data["time_label"].values.tolist() == ["2001"]


def test_a_species_code_may_be_a_word_for_sum(folder):
    table = HEAD + "ALMI,1,2000,1\nBRMA,1,2000,2\nSUMA,1,2000,5\n"
    cleaned = folder.clean(table)
    assert cleaned.series("SUMA") == [5]
    assert not cleaned.warnings
    by_chance = folder.clean(table.replace(",5", ",3"))
    assert by_chance.series("SUMA") == [3]
    assert "equals the sum of the others" in by_chance.warnings


def test_value_columns_give_the_label(folder):
    table = "year,cov_a,cov_b,height,notes\n2000,1,2,30,wet\n"
    keys = {"layout": "species_in_columns", "columns": {"time": "year"}}
    cleaned = folder.clean(table, **keys, value_columns="cov_*")
    assert cleaned.data["value"].sum("time").to_series().to_dict() == {("a", "1"): 1, ("b", "1"): 2}
    assert "no column fits 'n_*'" in folder.error(table, **keys, value_columns="n_*")


def test_value_columns_under_a_row_of_years(folder):
    table = ",2000,,2001,\nplot,stems,height,stems,height\n1,2,30,4,50\n"
    keys = {"layout": "times_in_columns", "columns": {"plot": "plot"}}
    for pattern in ("stems", "* stems"):
        cleaned = folder.clean(table, **keys, value_columns=pattern)
        assert cleaned.series("unnamed species") == [2, 4]


@pytest.mark.parametrize(
    "totals",
    [
        *(f"{word},1,2000,3\n{word},1,2001,12\n" for word in ("Total", "Summe", "All species")),
        "Totale,,,15\n",
        "a,1,Somme,5\n",
        "a,Suma,2000,1\nb,Suma,2001,8\n",
        "Subtotal,1,2000,3\nGrand total,,,15\n",
    ],
)
def test_totals_that_add_up_are_left_out(folder, totals):
    cleaned = folder.clean(TABLE + totals)
    assert cleaned.data["value"].values.tolist() == [[[1, 4]], [[2, 8]]]
    assert "is the sum of the others" in cleaned.notes
    dropped = cleaned.rows.query("fate == 'dropped'")
    assert dropped["count"].sum() == totals.count("\n")


def test_totals_that_do_not_add_up(folder):
    table = TABLE + "Soma,1,2000,3\nSoma,1,2001,13\n"
    assert "row 7: 'Soma' looks like a total" in folder.error(table)
    assert folder.clean(table, drop={"species": "Soma"}).data.sizes["species"] == 2
    assert folder.clean(table, keep={"species": "Soma"}).series("Soma") == [3, 13]
    river = folder.clean(TABLE + "a,Somme,2000,7\n", absent="missing")
    assert river.series(plot="Somme") == [7, None]
    assert "'Somme' was read as a plot" in river.warnings


@pytest.mark.parametrize(
    ("layout", "columns", "table"),
    [
        ("species_in_columns", {"time": "k"}, "k,a,b,Total\n2000,1,2,3\n2001,4,8,12\nSum,5,10,15"),
        ("times_in_columns", {"species": "k"}, "k,2000,2001,Summe\na,1,4,5\nb,2,8,10\nTotal,3,12,"),
    ],
)
def test_the_margins_of_a_wide_table(folder, layout, columns, table):
    cleaned = folder.clean(table, layout=layout, columns=columns)
    assert cleaned.data["value"].values.tolist() == [[[1, 4]], [[2, 8]]]


def test_the_dead_are_neither_duplicates_nor_part_of_a_mean(folder):
    table = """
        species,plot,year,count,status
        a,1,2000,9,dead
        a,1,2000,4,Alive
        a,1,2001,3,dead
        a,1,2001,2,
        snag,1,2001,1,dead
    """
    for duplicates in ("error", "mean"):
        message, cleaned = folder.doubt(table, alive={"status": "alive"}, duplicates=duplicates)
        assert cleaned.data["value"].values.tolist() == [[[4, 0]]]
    assert "row 5: status is not given" in message
    assert "Did you mean 'Alive'?" in folder.error(table, alive={"status": "aliv"})


def test_a_filter_that_chooses_whole_visits_is_not_questioned(folder):
    table = "species,plot,year,count,method\na,1,2000,1,net\nb,1,2000,1,net\na,1,2001,1,trap\n"
    assert "`alive`" not in folder.clean(table, keep={"method": "net"}).warnings
    assert "`alive`" in folder.error(table + "c,1,2000,1,trap\n", keep={"method": "net"})


def test_conflicting_efforts_are_not_filled_in(folder):
    table = "species,plot,year,count,m\na,1,2000,1,5\nb,1,2000,1,\nc,1,2000,1,6\n"
    keys = {"columns": COLUMNS | {"effort": "m"}}
    assert "row 3: the effort is blank" in folder.error(table, **keys)
    agreed = folder.clean(table.replace(",6", ",5"), **keys)
    assert agreed.series("b", name="effort") == [5]
    other_visit = table.replace("b,1,2000", "b,1,2001")
    assert "row 3: the effort is blank" in folder.error(other_visit, **keys)


@pytest.mark.parametrize(
    ("recorded", "listed"),
    [("2000-06-09", "2000"), ("2000-06-09", "2000-06"), ("2000", "2000-06-01")],
)
def test_visits_may_be_dated_more_or_less_precisely(folder, recorded, listed):
    file = folder.write("v.csv", f"plot,year\n1,{listed}\n")
    visits = {"file": file, "columns": {"plot": "plot", "time": "year"}}
    assert folder.clean(f"{HEAD}a,1,{recorded},3\n", visits=visits).series() == [3]


def test_na_with_a_count_stays_a_species(folder):
    coded = folder.clean(HEAD + "DM,1,2000,3\nNA,1,2000,2\n")
    named = folder.clean(HEAD + "Alba minor,1,2000,3\nNA,1,2000,2\n")
    assert coded.series("NA") == named.series("NA") == [2]
    assert not coded.warnings
    assert "row 3: 'NA' was read as a species" in named.warnings
