"""The advice on duplicates questions the reading before it offers to combine them."""

from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"
HEAD = "species,plot,year,count"


def comes_before_summing(fix, advice):
    return 0 <= advice.find(fix) < advice.index("`duplicates: sum`")


def test_an_unused_column_of_species(folder):
    columns = {"plot": "locationID", "time": "eventDate", "value": "individualCount"}
    advice = folder.error((CASES / "camelcase-headers/data.csv").read_bytes(), columns=columns)
    assert comes_before_summing("`species: scientificName`", advice)
    assert advice.startswith("t.csv, rows 2, 3: 2 values for unnamed species, plot A in 2001.")
    assert "3 more such duplicates" in advice


def test_a_long_table_read_as_wide(folder):
    advice = folder.error(
        (CASES / "long-read-as-wide/data.csv").read_bytes(),
        columns={"plot": "plot", "time": "year"},
        layout="species_in_columns",
        ignore_columns="abbr",
    )
    assert comes_before_summing("`layout: long`", advice)
    assert "`species: abbr`" in advice


@pytest.mark.parametrize(
    ("column", "first", "second", "fix"),
    [
        ("Block", "N", "S", "`plot: [Block, plot]`"),
        ("quadrat", "1", "2", "`subplot: quadrat`"),
        ("genus", "Alba", "Bruna", "`species: [genus, species]`"),
        ("state", "alive", "dead", "`alive: {state:"),
        ("when", "2001-04-02", "2001-09-13", "`time: when`"),
        ("tag", "17", "18", "`layout: individuals`"),
        ("sex", "male", "female", "`keep: {sex: [male]}`"),
        ("observer", "Ann", "Ann", "mistyped"),
    ],
)
def test_each_kind_of_column_gets_its_own_fix(folder, column, first, second, fix):
    advice = folder.error(f"{HEAD},{column}\na,1,2001,4,{first}\na,1,2001,5,{second}\n")
    assert comes_before_summing(fix, advice)


def test_a_step_that_is_too_long(folder):
    dates = [(year, month) for year in (2001, 2002, 2003) for month in (3, 9)]
    rows = "".join(f"a,1,{year}-0{month}-01,4,{month}\n" for year, month in dates)
    advice = folder.error(f"{HEAD},month\n{rows}")
    assert comes_before_summing("shorten `step`, perhaps to `6 months`", advice)
    assert "'month'" not in advice  # It tells nothing that the dates do not.


def test_rows_entered_twice(folder):
    assert comes_before_summing("entered twice", folder.error(f"{HEAD}\na,1,2001,4\na,1,2001,4\n"))
