"""A column's role follows from the table's structure, and only sensible roles are offered."""

import numpy as np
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
