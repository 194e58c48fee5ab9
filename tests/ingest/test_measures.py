"""What `measure` does to the values, worked out by hand."""

import pytest
from support.tables import COLUMNS

HEAD = "species,plot,year,count\n"
QUADRATS = COLUMNS | {"subplot": "quadrat"}
COVER = """
    species,plot,quadrat,year,count,area
    a,1,x,2000,60,1
    a,1,y,2000,80,3
    b,1,x,2000,10,1
    a,1,x,2001,30,1
    a,1,y,2001,NA,3
    b,1,y,2001,20,3
"""


def one_series(*values):
    return HEAD + "".join(f"a,1,{2000 + t},{value}\n" for t, value in enumerate(values))


@pytest.mark.parametrize(
    ("measure", "value", "fault"),
    [
        ("biomass", -9, "-9 is negative"),
        ("density", -0.5, "-0.5 is negative"),
        ("count", 2.5, "2.5 is a fraction"),
        ("proportion", 1.2, "1.2 is above 1"),
        ("presence", 2, "2 is neither 0 nor 1"),
        ("presence", 0.5, "0.5 is neither 0 nor 1"),
    ],
)
def test_impossible_values_are_refused_by_row(folder, measure, value, fault):
    table = one_series(1, value, 0, "NA")
    assert f"t.csv, row 3: the value {fault}" in folder.error(table, measure=measure)
    assert folder.clean(table, confirmed="count -9").series() == [1, value, 0, None]


def test_species_that_are_filtered_out_are_not_checked(folder):
    cleaned = folder.clean(
        one_series(1, 2) + "litter,1,2000,0.5\n", measure="count", keep={"species": ["a"]}
    )
    assert cleaned.series() == [1, 2]


def test_counted_rows_are_not_cover(folder):
    keys = {"layout": "individuals", "columns": {"species": "species", "time": "year"}}
    assert "the rows are counted" in folder.error(one_series(5, 6), measure="biomass", **keys)


def test_cover_above_100_is_a_warning(folder):
    layers = one_series(70, 100) + "a,1,2000,50\nb,1,2000,5\nb,1,2001,90\n"
    cleaned = folder.clean(layers, measure="percent_cover", duplicates="sum")
    assert cleaned.series() == [120, 100]
    assert "rows 2, 4: the percent cover of one species comes to 120" in cleaned.warnings
    assert "comes to" not in folder.clean(layers, measure="percent_cover", duplicates="mean").notes


def test_proportions_given_as_percentages_are_questioned(folder):
    assert "proportion" in folder.clean(one_series(0.2, 1), measure="percent_cover").warnings


@pytest.mark.parametrize("measure", ["percent_cover", "density"])
@pytest.mark.parametrize(
    ("keys", "a", "b"),
    [
        ({"absent": "missing"}, [70, 30], [10, 20]),
        ({"absent": "zero"}, [70, 30], [5, 10]),
        ({"columns": QUADRATS | {"effort": "area"}, "absent": "missing"}, [75, 30], [10, 20]),
        ({"columns": QUADRATS | {"effort": "area"}, "absent": "zero"}, [75, 30], [2.5, 15]),
    ],
)
def test_subplots_are_averaged_by_their_effort(folder, measure, keys, a, b):
    cleaned = folder.clean(COVER, measure=measure, **{"columns": QUADRATS} | keys)
    assert (cleaned.series("a"), cleaned.series("b")) == (a, b)
    assert cleaned.series(name="effort") == [1, 1]
    assert "averaged over its plot" in set(cleaned.rows["reason"])


def test_empty_subplots_and_dates_of_the_visits_are_in_the_mean(folder):
    folder.write(
        "visits.csv",
        "plot,quadrat,year\n1,x,2000-05-01\n1,x,2000-06-01\n1,y,2000-05-01\n"
        "1,x,2001-05-01\n1,y,2001-05-01\n",
    )
    visits = {
        "file": "visits.csv",
        "columns": {"plot": "plot", "subplot": "quadrat", "time": "year"},
    }
    table = "species,plot,quadrat,year,count\na,1,x,2000-05-01,0.8\na,1,y,2001-05-01,0.5\n"
    cleaned = folder.clean(table, measure="proportion", columns=QUADRATS, visits=visits)
    assert cleaned.series() == [0.2, 0.25]


def test_cover_is_summed_within_a_date_but_not_over_dates(folder):
    table = HEAD + "a,1,2000-05-01,10\na,1,2000-05-01,20\na,1,2000-06-01,50\na,1,2001-05-01,7\n"
    assert folder.clean(table, measure="percent_cover", duplicates="sum").series() == [40, 7]
    assert folder.clean(table, measure="biomass", duplicates="sum").series() == [80, 7]


def test_cover_is_not_divided_by_the_area(folder):
    table = "species,plot,year,count,area\na,1,2000,7,0.3\na,1,2001,57,0.7\n"
    cleaned = folder.clean(table, measure="percent_cover", columns=COLUMNS | {"effort": "area"})
    assert (cleaned.series(), cleaned.series(name="effort")) == ([7, 57], [1, 1])
    assert not cleaned.data.attrs["has_effort"]


def test_biomass_adds_up_and_a_unit_per_area_is_questioned(folder):
    keys = {"measure": "biomass", "absent": "missing", "columns": QUADRATS | {"effort": "area"}}
    cleaned = folder.clean(COVER, unit="g", **keys)
    assert (cleaned.series(), cleaned.series(name="effort")) == ([140, 30], [4, 1])
    assert "already per area" not in cleaned.warnings
    assert "already per area" in folder.clean(COVER, unit="g m-2", **keys).warnings


def test_presence_counts_the_samples_that_hold_the_species(folder):
    table = """
        species,plot,quadrat,year,count,area
        a,1,x,2000-05-01,1,5
        a,1,x,2000-05-01,1,5
        a,1,x,2000-06-01,1,5
        a,1,y,2000-05-01,1,5
        a,1,z,2000-05-01,0,5
        a,1,x,2001-05-01,0,5
    """
    columns = QUADRATS | {"effort": "area"}
    cleaned = folder.clean(table, measure="presence", columns=columns, duplicates="sum")
    assert (cleaned.series(), cleaned.series(name="effort")) == ([2, 0], [3, 1])


def test_the_keys_are_stored_only_if_given(folder):
    assert not {"measure", "unit"} & set(folder.clean(one_series(1, 2)).data.attrs)
    stored = folder.clean(one_series(1, 2), measure="biomass", unit="g").data.attrs
    assert (stored["measure"], stored["unit"], stored["whole_numbers"]) == ("biomass", "g", False)
