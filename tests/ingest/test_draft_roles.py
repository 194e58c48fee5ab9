"""A column's role follows from the table's structure, and only sensible roles are offered."""

import numpy as np
import pandas as pd
import pytest
from support.drafts import answered, cleaned
from support.survey_tables import BIRDS, YEARS, crossed, drafted, saved, with_counts


@pytest.mark.parametrize("name", ["season", "stage", "row", "notes", "crew", "zone"])
def test_a_grouping_of_plots_is_offered_whatever_its_header(name, tmp_path):
    table = with_counts(crossed(plot=range(1, 13), year=YEARS, species=BIRDS), "count")
    table[name] = np.where(table["plot"] % 2, "spring", "autumn")
    known = {"treatments": [name], "plot": "plot"}
    study, asked = answered(*saved(table, tmp_path), known)
    assert "treatments" in asked
    assert study.design.treatments == [name]
    assert cleaned(tmp_path / "project", study).sizes["time"] == len(YEARS)


def test_a_dose_that_is_no_species_is_still_offered_as_a_treatment(tmp_path):
    table = with_counts(crossed(plot=range(1, 13), year=YEARS), *BIRDS)
    table["lime"] = table["plot"] % 3 * 20
    known = {"layout": "species_in_columns", "ignore_columns": ["lime"], "treatments": ["lime"]}
    study, _ = answered(*saved(table, tmp_path), known)
    assert study.design.treatments == ["lime"]
    assert cleaned(tmp_path / "project", study)["value"].sum() == table[BIRDS].sum().sum()


def test_a_row_for_each_trap_night_gives_effort_and_empty_visits(tmp_path):
    traps = crossed(grid=list("ABCD"), year=YEARS, trap=range(1, 6), trap_night=[1, 2, 3])
    traps = traps[(traps["grid"] != "A") | (traps["trap_night"] < 3)]
    traps.to_csv(tmp_path / "lines.csv", index=False)
    table = crossed(plot="ABCD", year=YEARS, species=BIRDS).assign(count=2)[len(BIRDS) :]
    study, _ = answered(*saved(table, tmp_path), {"visits": {}, "absent": "zero"})
    surveys = cleaned(tmp_path / "project", study)
    assert surveys["value"].sel(plot="A").sum("species", skipna=False).values.tolist() == [
        0,
        12,
        12,
        12,
        12,
    ]
    assert np.unique(surveys["effort"].sel(plot="A")).tolist() == [10]
    assert np.unique(surveys["effort"].sel(plot="B")).tolist() == [15]


def test_the_first_answer_drops_what_is_no_species_and_nothing_else(tmp_path):
    species = ["Long-tailed tit", "Rock wren", "Dead nettle", "unknown 4b", *BIRDS]
    table = with_counts(crossed(plot="ABCDEFGH", year=YEARS), *species)
    table["both"] = table[BIRDS[-2:]].sum(axis=1)
    table["scaled"] = 4 * table["both"]
    table = with_counts(table, "Litter", "Bare ground", "Wren_d")
    first = drafted(table, tmp_path, layout="species_in_columns")[0]["ignore_columns"][0]
    assert first == ["both", "scaled", "Litter", "Bare ground", "Wren_d"]


def test_a_measurement_is_not_offered_as_the_subplot(tmp_path):
    table = crossed(plot="ABCD", year=YEARS, species=BIRDS, part=[1, 2])
    table = with_counts(table, "count").assign(pct=np.arange(len(table)) % 23)
    assert drafted(table, tmp_path, plot="plot")[0]["subplot"] == ["part", None]


def test_a_tick_box_is_not_taken_for_a_status(tmp_path):
    table = crossed(plot="ABCD", year=YEARS, species=BIRDS, photo=["yes", "yes", "no"])
    assert "photo" not in drafted(table, tmp_path, plot="plot", value=None)[0]


def test_what_describes_a_numbered_visit_is_not_taken_for_a_status(tmp_path):
    table = crossed(plot="ABCD", year=YEARS, hill=["north", "south"], species=BIRDS)
    table["id"] = np.arange(len(table)) // len(BIRDS)
    assert "hill" not in drafted(table, tmp_path, plot="plot", value=None)[0]


def test_weather_that_changed_during_one_visit_is_not_offered_as_the_species(tmp_path):
    table = with_counts(crossed(plot="ABCD", year=YEARS, quadrat=range(1, 9)), "count")
    table["sky"] = np.array(["clear", "grey", "dark"])[np.arange(len(table)) // 8 % 3]
    table.loc[0, "sky"] = "grey"
    assert "species" not in drafted(table, tmp_path)[0]


@pytest.mark.parametrize("layout", ["long", "individuals"])
def test_one_sex_is_followed_without_losing_a_visit(layout, tmp_path):
    table = crossed(plot="ABCD", year=YEARS, sex=["F", "F", "M"]).assign(count=1)
    table = table[(table["plot"] != "A") | (table["year"] != YEARS[1]) | (table["sex"] == "M")]
    if layout == "long":
        table = table.groupby(["plot", "year", "sex"], as_index=False).sum()
    known = {"sex": ["F"], "value": "count" if layout == "long" else None}
    table = table if layout == "long" else table.drop(columns="count")
    study, asked = answered(*saved(table, tmp_path), known)
    value = cleaned(tmp_path / "project", study)["value"]
    assert (value.sel(plot="A").values.tolist(), asked) == ([[2, 0, 2, 2, 2]], ["sex"])


def test_a_treatment_of_zeros_and_ones_is_not_a_species(tmp_path):
    table = with_counts(crossed(plot=range(1, 13), year=YEARS), *BIRDS)
    table["mown"] = (table["plot"] > 8).astype(int)
    study, _ = answered(*saved(table, tmp_path), {"ignore_columns": ["mown"], "treatments": "mown"})
    assert study.design.treatments == ["mown"]
    assert cleaned(tmp_path / "project", study).sizes["species"] == len(BIRDS)


def test_blocks_are_kept_without_a_treatment(tmp_path):
    table = with_counts(crossed(block="ABC", plot=[1, 2], year=YEARS), "count")
    assert drafted(table, tmp_path, plot=["block", "plot"])[1].design.blocks == ["block"]


def test_a_site_that_is_the_arm_is_its_only_replicate(tmp_path):
    table = with_counts(crossed(plot=range(1, 9), year=YEARS), "count")
    table["paddock"] = np.where(table["plot"] > 4, "east", "west")
    table["treatment"] = np.where(table["plot"] > 4, "burnt", "control")
    assert drafted(table, tmp_path)[1].design.blocks == ["paddock"]


def test_tables_of_plots_and_species_are_joined_under_any_headers(tmp_path):
    plots = pd.DataFrame({"no": list("FEDCBA"), "fence": ["in", "in", "out"] * 2, "tilt": range(6)})
    plots.to_csv(tmp_path / "a.csv", index=False)
    birds = pd.DataFrame({"bird": BIRDS, "winter": ["stays"] * 3 + ["leaves"] * 3, "note": "é"})
    birds.to_csv(tmp_path / "b.csv", index=False, encoding="cp1252")
    table = with_counts(crossed(plot="ABCDEF", year=YEARS, species=BIRDS), "count")
    study, _ = answered(*saved(table, tmp_path), {"treatments": ["fence"], "species_table": {}})
    surveys = cleaned(tmp_path / "project", study)
    fences = surveys["plot_attribute"].sel(plot=plots["no"].values).isel(time=0)
    assert fences.values.tolist() == [plots["fence"].tolist()]
    assert surveys["species_attribute"].sel(species=BIRDS).values.tolist() == [[*birds["winter"]]]


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: np.where(x["plot"] > 8, "x", ""),
        lambda x: np.where(x.index == 7, "mwon", np.where(x["plot"] % 2, "mown", "left")),
        lambda x: np.where(x["year"] > YEARS[1], 2.5 * x["plot"], 0),
    ],
    ids=["marks and blanks", "a slip", "doses that begin"],
)
def test_an_untidy_treatment_is_still_offered(rule, tmp_path):
    table = with_counts(crossed(plot=range(1, 13), year=YEARS, species=BIRDS[:2]), "count")
    assert ["zz"] in drafted(table.assign(zz=rule), tmp_path)[0]["treatments"]


def test_blocks_are_asked_while_the_treatments_are_open(tmp_path):
    table = crossed(strip="ABCD", mown=["early", "late"], year=YEARS)
    table["plot"] = table["strip"] + table["mown"]
    assert ["strip"] in drafted(with_counts(table, "count"), tmp_path)[0]["blocks"]
