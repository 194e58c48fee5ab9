"""Cover classes and the scale of cover, worked out by hand."""

import pytest
from pydantic import ValidationError
from support.tables import COLUMNS

from recensus.config.cover_classes import SCHEMES, check_scheme
from recensus.config.surveys import Surveys


def one_series(*values):
    rows = "".join(f"a,1,{2000 + t},{value}\n" for t, value in enumerate(values))
    return "species,plot,year,count\n" + rows


@pytest.mark.parametrize(
    ("classes", "codes", "midpoints"),
    [
        (
            "Braun-Blanquet",
            ["R", " + ", "'+", "1.0", "2m", "2 A", "2b", "2", "3", "4", "5", "0", "NA"],
            [0.5, 0.5, 0.5, 3, 3, 8.75, 18.75, 15, 37.5, 62.5, 87.5, 0, None],
        ),
        ("daubenmire", range(7), [0, 2.5, 15, 37.5, 62.5, 85, 97.5]),
        ("domin", range(11), [0, 2, 2, 2, 7, 17.5, 29, 41.5, 62.5, 82.5, 95]),
        ({"-": [0, 0], "Few": [1, 9], "many": [9, 100]}, ["few", "-", "MANY"], [5, 0, 54.5]),
    ],
)
def test_codes_are_read_as_midpoints(folder, classes, codes, midpoints):
    cleaned = folder.clean(one_series(*codes), classes=classes)
    assert cleaned.series() == midpoints
    assert cleaned.data.attrs["measure"] == "percent_cover"
    assert not cleaned.warnings


def test_a_table_of_releves(folder):
    table = "plot,year,Poa annua,Bellis perennis\n1,2000,+,r\n1,2001,2a,.\n1,2002,2?,\n"
    keys = {"layout": "species_in_columns", "columns": {"plot": "plot", "time": "year"}}
    keys |= {"classes": "braun_blanquet", "blank": "zero", "replace": {".": 0, "2?": 2}}
    value = folder.clean(table, **keys).data["value"]
    assert value.sel(species="Poa annua").values.tolist() == [[0.5, 8.75, 15]]
    assert value.sel(species="Bellis perennis").values.tolist() == [[0.5, 0, 0]]


def test_classes_with_a_table_of_events(folder):
    folder.write("e.csv", "eventID,plot,year\nx,1,2000\ny,1,2001\n")
    table = "eventID,species,count\nx,a,+\ny,a,3\n"
    cleaned = folder.clean(table, classes="braun_blanquet", events={"file": "e.csv"})
    assert cleaned.series() == [0.5, 37.5]


def test_an_unknown_code_is_refused_by_row(folder):
    error = folder.error(one_series(1, 7, 2), classes="daubenmire")
    assert "t.csv, row 3: '7' in column 'count' is none of the cover classes 1, 2" in error
    assert "`classes: braun_blanquet`" in folder.error(one_series(1, "+", 2))


def test_the_limits_are_logged_and_stored(folder):
    cleaned = folder.clean(one_series("+", 2, "2a", "2b"), classes="braun_blanquet")
    assert "2a is 5 to 12.5" in cleaned.notes
    assert cleaned.data.attrs["classes"]["2m"] == [1, 5]
    assert cleaned.data.attrs["cover"] == {
        "scale": 100,
        "least": 0.1,
        "greatest": 75,
        "classes": [[0, 1], [1, 5], [5, 12.5], [12.5, 25], [25, 50], [50, 75], [75, 100]],
        "overlapping": [[5, 25]],
    }


def test_classes_that_were_averaged_are_modelled_as_percentages(folder):
    table = "species,plot,quadrat,year,count\na,1,x,2000,1\na,1,y,2000,2\na,1,x,2001,3\n"
    cleaned = folder.clean(table, classes="daubenmire", columns=COLUMNS | {"subplot": "quadrat"})
    assert cleaned.series() == [8.75, 37.5]
    assert "values that are no class (1 of 2 above zero)" in cleaned.warnings
    assert "classes" not in cleaned.data.attrs["cover"]
    assert cleaned.data.attrs["cover"]["midpoints_of"][0] == [0, 5]
    apart = folder.clean(
        table, classes="daubenmire", columns=COLUMNS | {"plot": ["plot", "quadrat"]}
    )
    assert len(apart.data.attrs["cover"]["classes"]) == 6


@pytest.mark.parametrize(
    ("values", "least", "greatest"), [((30, 60), 1, 99), ((0, 0.1, 99.5, 100, 120), 0.1, 99.5)]
)
def test_the_ends_of_measured_cover(folder, values, least, greatest):
    cleaned = folder.clean(one_series(*values), measure="percent_cover")
    assert cleaned.data.attrs["cover"] == {"scale": 100, "least": least, "greatest": greatest}
    assert "cover" not in folder.clean(one_series(*values), measure="density").data.attrs


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"classes": "dommin"}, "domin"),
        ({"classes": ["r", "+"]}, "name a scheme"),
        ({"classes": "domin", "measure": "count"}, "remove `measure`"),
        ({"classes": {}}, "must end at 100"),
        ({"classes": {"1": [0, 5], "2": [6, 100]}}, "must start where"),
        ({"classes": {"1": [0, 0.5], "2": [0.5, 1]}}, "must end at 100"),
        ({"classes": {"1": [100, 0]}}, "rising"),
        ({"classes": {"a": [0, 100], "A": [0, 50]}}, "the same code"),
        ({"classes": {"a": [0, 100], "b": [40, 60]}}, "the same midpoint"),
    ],
)
def test_unsound_schemes_are_refused(keys, fix):
    with pytest.raises(ValidationError, match=fix):
        Surveys(file="t.csv", columns=COLUMNS, **keys)


@pytest.mark.parametrize("name", SCHEMES)
def test_a_named_scheme_passes_the_checks_of_a_users_own(name):
    assert check_scheme({code: list(limits) for code, limits in SCHEMES[name].items()}) is None
