"""Counts that are lower bounds, presence, and plots whose tagged plants all died."""

import numpy as np
import pytest
from pydantic import ValidationError
from support.tables import COLUMNS

from recensus.ingest import totals
from recensus.store import netcdf
from recensus.store.series import lower_bounds


def long(*values):
    rows = (f'a,1,{2000 + k},"{value}"' for k, value in enumerate(values))
    return "\n".join(["species,plot,year,count", *rows])


@pytest.mark.parametrize(
    ("text", "least"),
    [
        *((x, 40) for x in ("40+", "40 +", ">=40", "≥ 40", "At least 40", "40 or more")),
        *((">40", 41), ("more than 40", 41), (">0", 1), ("1,000+", 1000), ("999+", 999)),
    ],
)
def test_a_typed_bound_is_its_least_count(folder, text, least):
    cleaned = folder.clean(long(3, text, 40))
    assert cleaned.series() == [3, least, 40]
    assert cleaned.series(name="at_least") == [False, True, False]


@pytest.mark.parametrize("text", ["0+", "<40", "2.5+", "40++", "10-20"])
def test_other_texts_are_still_no_numbers(folder, text):
    assert "row 3" in folder.error(long(3, text, 5))


def test_only_counts_have_bounds(folder):
    assert "row 3" in folder.error(long(3, ">40", 5), measure="percent_cover")
    assert "row 3" in folder.error(long(3.5, ">40", 5))
    with pytest.raises(ValidationError):
        folder.clean(long(3, 40, 5), measure="biomass", cap=40)


def test_a_replaced_bound_is_exact(folder):
    cleaned = folder.clean(long(3, "40+", 5), replace={"40+": 50})
    assert cleaned.series() == [3, 50, 5]
    assert "at_least" not in cleaned.data


def test_a_cap_is_the_same_as_typing_its_bounds_in_any_layout(folder):
    capped = folder.clean(long(3, 99, 5), cap=99).data
    assert capped.identical(folder.clean(long(3, "99+", 5)).data)
    keys = {"layout": "times_in_columns", "columns": {"species": "species", "plot": "plot"}}
    assert capped.identical(folder.clean("species,plot,2000,2001,2002\na,1,3,99+,5", **keys).data)


def test_a_count_above_the_cap_stops_the_run(folder):
    message, cleaned = folder.doubt(long(3, 40, 55), cap=40)
    assert "row 4" in message
    assert cleaned.series(name="at_least") == [False, True, False]


def test_the_cap_of_individuals_is_on_their_number(folder):
    table = "species,plot,year\n" + "a,1,2000\n" * 3 + "a,1,2001\n" * 2
    columns = {"species": "species", "plot": "plot", "time": "year"}
    cleaned = folder.clean(table, layout="individuals", columns=columns, cap=3)
    assert (cleaned.series(), cleaned.series(name="at_least")) == ([3, 2], [True, False])


def test_a_bound_is_summed_only_if_confirmed_and_never_averaged(folder):
    table = "species,plot,q,year,count\na,1,x,2000,40+\na,1,y,2000,3\na,1,x,2001,7\na,1,y,2001,1"
    for keys in ({"columns": COLUMNS | {"subplot": "q"}}, {"duplicates": "sum"}):
        message, cleaned = folder.doubt(table, **keys)
        assert "row 2" in message
        assert (cleaned.series(), cleaned.series(name="at_least")) == ([43, 8], [True, False])
    assert "row 2" in folder.error(table, duplicates="mean", confirmed=["sums are lower bounds"])


def test_bounds_survive_storage_in_a_sparse_study(folder, monkeypatch):
    monkeypatch.setattr(totals, "MAX_GRID_CELLS", 1)
    data = folder.clean(long(3, "40+", 5)).data
    assert "series" in data.dims
    netcdf.write(folder.path / "s.nc", "surveys", {"/": data}, {})
    stored = netcdf.read(folder.path / "s.nc")["/"]
    assert lower_bounds(stored, 0, np.array([0])).tolist() == [[False, True, False]]


@pytest.mark.parametrize("words", [(1, 0), ("TRUE", "FALSE"), ("Yes", "no"), ("present", "absent")])
def test_presence_is_known_by_its_values(folder, words):
    cleaned = folder.clean(long(*words * 10, "NA", words[0]))
    assert cleaned.data.attrs["measure"] == "presence"
    assert cleaned.series() == [1, 0] * 10 + [None, 1]


def test_counts_are_not_taken_for_presence(folder):
    assert folder.clean(long(*(1, 0) * 10), measure="count").data.attrs["whole_numbers"]
    assert folder.clean(long(*(1, 0) * 10, 2)).data.attrs["whole_numbers"]
    assert "row 3" in folder.error(long(1, "t", 0))
    assert folder.clean(long(1, "x", 0), measure="presence").series() == [1, 1, 0]


TAGS = """
    site,plot,year,status
    A,1,2000,alive
    A,1,2001,dead
    A,2,2000,alive
    A,2,2001,alive
    A,3,2000,alive
    A,3,2001,alive
    A,3,2003,alive
    B,4,2000,alive
    B,4,2002,alive
    """
TAGGED = {"layout": "individuals", "species": "a", "alive": {"status": ["alive"]}}
TAGGED["columns"] = {"site": "site", "plot": "plot", "time": "year"}


def test_a_plot_whose_plants_all_died_is_zero_at_its_sites_later_surveys(folder):
    cleaned = folder.clean(TAGS, **TAGGED)
    assert cleaned.series(plot="1") == [1, 0, None, 0]
    assert cleaned.series(plot="1", name="effort") == [1, 1, None, 1]
    assert cleaned.series(plot="2") == [1, 1, None, None]
    assert len(cleaned.warnings.splitlines()) == 2


def test_listed_visits_say_whether_an_emptied_plot_was_searched(folder):
    visits = {"file": folder.write("v.csv", TAGS), "columns": TAGGED["columns"]}
    assert folder.clean(TAGS, **TAGGED, visits=visits).series() == [1, 0, None, None]


def test_an_emptied_plot_is_zero_with_a_column_for_each_survey(folder):
    table = "plot,tag,h2000,h2001,h2002\n1,1,5,0,\n2,2,4,6,7"
    keys = {"layout": "individuals", "species": "a", "value_columns": ["h*"]}
    assert folder.clean(table, **keys, columns={"plot": "plot"}).series() == [1, 0, 0]
