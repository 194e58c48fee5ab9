"""What is probably a mistake stops the cleaning with its row, and can be confirmed as meant."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.tables import COLUMNS, Folder, offered

from recensus.config.tables import Table
from recensus.errors import UserError
from recensus.ingest.log import Log
from recensus.ingest.records import read_records
from recensus.models.columns import numbers

WIDE = {"layout": "species_in_columns", "columns": {"plot": "plot", "time": "year"}}


@pytest.fixture
def table():
    """Two species in five plots over eight years. Label i is row i + 2 of the file."""
    index = pd.MultiIndex.from_product(
        [["a", "b"], range(1, 6), range(2001, 2009)], names=["species", "plot", "year"]
    )
    frame = index.to_frame(index=False)
    return frame.assign(
        count=np.random.default_rng(0).poisson(30, 80).astype(float),
        rain=400.0 + 37 * (frame["year"] % 7),
        area=10.0 + frame["plot"],
        height=800.0 + 45 * frame["plot"],
    )


def csv(frame):
    return frame.to_csv(index=False)


@pytest.mark.parametrize("slip", [1e12, 30_000, 9999, 999, -9999, -99, -1])
def test_a_count_unlike_the_others(folder, table, slip):
    table.loc[3, "count"] = slip
    message, confirmed = folder.doubt(csv(table))
    assert "t.csv, row 5:" in message
    assert confirmed.series()[3] == slip
    # The table writes -9999.0, and the study -9999.
    assert folder.clean(csv(table), missing_values=[f"{slip:.0f}"]).series()[3] is None


def test_a_confirmed_slip_does_not_cover_the_next(folder, table):
    table.loc[3, "count"] = 30_000
    entries = offered(folder.error(csv(table)))
    table.loc[50, "count"] = 1e9
    assert "52" in folder.error(csv(table), confirmed=entries)


def test_a_slip_shows_beside_a_commoner_species(folder, table):
    table.loc[40:, "count"] *= 10_000
    folder.clean(csv(table))
    table.loc[3, "count"] = 300_000
    assert "row 5:" in folder.error(csv(table))


@pytest.mark.parametrize(
    ("where", "times"), [("year == 2004", 200), ("plot == 2", 5000), ("index == 3", 60)]
)
def test_outbreaks_and_colonies_are_read(folder, table, where, times):
    table.loc[table.eval(where), "count"] *= times
    assert folder.clean(csv(table)).data["value"].sum() == table["count"].sum()


def test_a_flock_among_single_birds_is_read(folder, table):
    table["count"] = [1, 2, 1, 850] + [1, 0] * 38
    assert folder.clean(csv(table)).series()[3] == 850


@pytest.mark.parametrize("code", [-9999, -999.9, 9999, -32768, 1e12])
@pytest.mark.parametrize(
    ("column", "where", "keys"),
    [
        ("rain", "year == 2003", {"covariates": "rain"}),
        ("height", "plot == 1", {"plot_attributes": "height"}),
        ("area", "year == 2003 and plot == 1", {"columns": COLUMNS | {"effort": "area"}}),
    ],
)
def test_a_code_in_any_column_of_numbers(folder, table, code, column, where, keys):
    table.loc[table.eval(where), column] = code
    message = folder.error(csv(table), **keys)
    assert f" {table.eval(where).idxmax() + 2}" in message.partition(":")[0]
    assert offered(message) in ([f"{column} {code:.15g}"], [f"{column} up to {code:.15g}"])


def test_a_code_in_a_joined_table(folder, table):
    folder.write("w.csv", "year,rain\n2001,410\n2002,-9999\n2003,380\n2004,520\n")
    weather = {"file": "w.csv", "columns": {"time": "year"}, "covariates": {"rain": {}}}
    assert "w.csv, row 3:" in folder.error(csv(table), covariate_tables=weather)
    for keys, expected in (
        ({"missing_values": "-9999"}, None),
        ({"confirmed": "rain -9999"}, -9999),
    ):
        cleaned = folder.clean(csv(table), covariate_tables=weather | keys)
        assert cleaned.covariate("rain").get(2002) == expected
    folder.write("s.csv", "species,mass\na,2.5\nb,-999\n")
    traits = {"file": "s.csv", "columns": {"species": "species"}, "attributes": "mass"}
    assert "s.csv, row 3:" in folder.error(csv(table), species_table=traits)


@pytest.mark.parametrize(
    "rain", [[999, 700, 850, 620], [-99, -98.5, -97, -101], [-9, -3, 4, 12], [99, 40, 71, 12]]
)
def test_nines_among_their_like_are_numbers(folder, table, rain):
    cleaned = folder.clean(csv(table.assign(rain=rain * 20)), covariates="rain")
    assert cleaned.covariate("rain")[2001] == rain[0]


@pytest.mark.parametrize("slip", [-9999, 1e12])
def test_a_regression_stops_only_for_the_columns_that_it_uses(folder, table, slip):
    table.loc[3, "rain"] = slip
    file = folder.write("t.csv", csv(table))
    read = read_records(folder.path, Table(file=file), ["count"], Log())
    assert numbers(read, "count").tolist() == table["count"].tolist()
    with pytest.raises(UserError, match=r"t\.csv, row 5:") as caught:
        numbers(read, "rain")
    confirmed = Table(file=file, confirmed=offered(str(caught.value)))
    assert numbers(read_records(folder.path, confirmed, ["rain"], Log()), "rain")[3] == slip


@pytest.mark.parametrize(
    ("where", "year"),
    [("year == 2008", 2109), ("year == 2001", 1901), ("index == 7", 2018), ("index == 0", 1991)],
)
def test_a_mistyped_year(folder, table, where, year):
    rows = table.eval(where)
    table.loc[rows, "year"] = year
    message, confirmed = folder.doubt(csv(table), absent="missing")
    assert f" {rows.idxmax() + 2}" in message.partition(":")[0]
    assert str(year) in confirmed.data["time_label"]
    within = folder.clean(csv(table), absent="missing", period={"first": "2001", "last": "2008"})
    assert within.data["value"].count() == (~rows).sum()


def test_a_resurvey_of_old_plots_is_read(folder, table):
    assert folder.clean(csv(table.replace({"year": {2001: 1955}}))).data.sizes["time"] == 54


def test_a_list_of_finds_must_say_what_an_absent_row_is():
    folder = Folder(Path(__file__).parent / "cases/absent-rows")
    assert "36 of Disa ficta" in folder.error(file="data.csv")
    last = folder.clean(file="data.csv", absent="zero").data["value"].sel(species="Disa ficta")
    assert (last[:, -1] == 0).sum() == 8


@pytest.mark.parametrize(
    "absent",
    ["plot == 2 and year == 2003", "species == 'b' and plot > 3"],
    ids=["a plot that was not visited", "a species that keeps to some plots"],
)
def test_absent_rows_that_hide_no_change_need_no_answer(folder, table, absent):
    kept = table[~table.eval(absent)]
    assert folder.clean(csv(kept)).data["value"].count() == len(kept)


def test_zeros_settle_absent_rows_unless_they_are_strays(folder, table):
    table.loc[0, "count"] = 0
    assert folder.clean(csv(table.drop([5, 6]))).series()[5] is None
    assert "`absent: zero`" in folder.error(csv(table.drop([5, 6, 7, 13, 14, 15])))


def test_one_census_of_finds_must_say_too(folder, table):
    assert "`absent: zero`" in folder.error(csv(table.query("year == 2001").drop([0, 8])))


def test_a_wide_table_that_leaves_its_zeros_blank(folder, table):
    finds = table.query("species == 'b' or year < 2006")
    wide = csv(finds.pivot(index=["plot", "year"], columns="species", values="count").reset_index())
    assert "rows 7, 8, 9" in folder.error(wide, **WIDE)
    for blank, last in (("zero", 0), ("missing", None)):
        assert folder.clean(wide, **WIDE, blank=blank).series()[-1] == last


def test_a_stray_fraction_does_not_choose_the_family(folder, table):
    table.loc[[3, 9], "count"] = 2.5, 0
    assert "row 5: a fraction" in folder.error(csv(table))
    assert folder.clean(csv(table), measure="density").series()[3] == 2.5


def test_one_cover_above_100(folder, table):
    table.loc[3, "count"] = 350
    message, confirmed = folder.doubt(csv(table), measure="percent_cover")
    assert ("row 5:" in message, confirmed.series()[3]) == (True, 350)


def test_a_misspelt_name_does_not_become_zeros(folder, table):
    table["species"] = table["species"].replace("a", "Erica abietina")
    table.loc[7, "species"] = "Erica abeitina"
    assert "t.csv, row 9:" in folder.error(csv(table), absent="zero")
    merged = folder.clean(csv(table), absent="zero", synonyms={"Erica abeitina": "Erica abietina"})
    assert merged.series("Erica abietina") == table["count"][:8].tolist()


def test_a_misspelt_drop_does_not_keep_the_species(folder, table):
    text = csv(table.replace({"species": {"a": "Disa ficta"}}))
    assert "Did you mean 'Disa ficta'?" in folder.error(text, drop={"species": "Disa fitca"})
    assert folder.clean(text, drop={"species": "bare ground"}).data.sizes["species"] == 2


def test_one_text_does_not_make_groups_of_a_measurement(folder, table):
    table["height"] = table["height"].astype(str).mask(table["plot"] == 2, "c. 900")
    message, confirmed = folder.doubt(csv(table), plot_attributes="height")
    assert "row 10:" in message
    assert "height" not in confirmed.data["covariate_name"]


def test_more_visits_are_not_more_animals(folder, table):
    again = table.query("year > 2004").assign(month=7)
    both = pd.concat([table.assign(month=6), again])
    text = csv(both.assign(year=both["year"].astype(str) + "-0" + both.pop("month").astype(str)))
    assert "1.0 dates, and the late ones 2.0" in folder.error(text, duplicates="sum")
    assert folder.clean(text, duplicates="mean").series() == table["count"][:8].tolist()


@pytest.mark.parametrize(
    ("file", "species", "plot", "value"),
    [("gpdd/annual_series.csv", "taxon", "series", "value"),
     ("konza/pplots.csv", "species", "plot", "relative_cover")],
)  # fmt: skip
def test_real_series_are_read_whole(reference_data, file, species, plot, value):
    columns = {"species": species, "plot": plot, "time": "year", "value": value}
    cleaned = Folder(reference_data).clean(file=file, columns=columns, absent="missing")
    expected = np.sort(pd.read_csv(reference_data / file)[value].dropna())
    assert np.sort(cleaned.table["value"].dropna()) == pytest.approx(expected)
