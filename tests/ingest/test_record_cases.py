"""Small tables that were once misread, and real field files, against their right values."""

from pathlib import Path

import pandas as pd
import pytest
from support.tables import Folder

from recensus.pipeline.project import load_study

CASES = Path(__file__).parent / "cases"
MINOR = "Alba minor"


def case(name, study="study.yaml"):
    """The case's folder, and the keys of its study's `surveys` section."""
    surveys = load_study(CASES / name, study).surveys
    return Folder(CASES / name), surveys.model_dump(exclude_unset=True)


def by_plot(cleaned, species=MINOR):
    return [cleaned.series(species, plot) for plot in "AB"]


@pytest.mark.parametrize("source", ["(sheet)", "(file)"])
@pytest.mark.parametrize("role", ["time", "year"])
def test_year_in_file_name(role, source):
    folder, keys = case("year-in-file-name")
    cleaned = folder.clean(**keys | {"columns": {"plot": "Plot", role: source}})
    assert by_plot(cleaned, "ALMI") == [[3, 5], [4, 6]]
    assert cleaned.data["time_label"].values.tolist() == ["2001", "2002"]


def test_year_in_header():
    folder, keys = case("year-in-header")
    assert by_plot(folder.clean(**keys), "unnamed species") == [[3, 4], [6, 5]]
    keys["ignore_columns"] = ["tag"]
    assert 'Choose one, as in `value_columns: "STEMS_*"`' in folder.error(**keys)
    chosen = folder.clean(**keys, value_columns="stems_*")
    assert by_plot(chosen, "unnamed species") == [[3, 4], [6, 5]]
    plants = folder.clean(
        file="data.csv", layout="individuals", columns={"plot": "plot"}, value_columns="STEMS_*"
    )
    assert by_plot(plants, "unnamed species") == [[2, 2], [2, 2]]


def test_sheet_per_year():
    folder, keys = case("sheet-per-year")
    value = folder.clean(**keys).data["value"]
    assert (value.count(), value.sum()) == (12, 43)


@pytest.mark.parametrize(
    ("name", "records", "events"),
    [
        ("event-join", {"file": "occurrence.csv"}, {"file": "event.csv"}),
        ("r-and-zip", {"file": "archive.zip"}, {"file": "archive.zip"}),
    ],
)
def test_event_join(name, records, events):
    columns = {"species": "scientificName", "value": "individualCount"}
    cleaned = Folder(CASES / name).clean(**records, columns=columns, events=events)
    assert by_plot(cleaned) == [[4, 2], [7, 0]]
    assert cleaned.rows.groupby("fate")["count"].sum().to_dict() == {"header": 2, "kept": 7}
    assert not cleaned.warnings


@pytest.mark.parametrize("study", ["study.yaml", "with-visits.yaml"])
def test_dead_plot(study):
    folder, keys = case("dead-plot-missing", study)
    message, filtered = folder.doubt(**keys)
    assert by_plot(filtered) == [[2, 1, 1], [1, 1, None]]
    assert "row 10: the filter on status removes every row of 1 of" in message
    assert "`alive`" in message
    keys["alive"] = keys.pop("keep")
    cleaned = folder.clean(**keys)
    assert by_plot(cleaned) == [[2, 1, 1], [1, 1, 0]]
    assert not cleaned.warnings


def test_effort_once_per_visit():
    folder, keys = case("effort-once-per-visit")
    cleaned = folder.clean(**keys)
    for species in (MINOR, "Bruna major"):
        assert cleaned.series(species, "A", "effort") == [500, 400, 500]


def test_unlisted_date():
    folder, keys = case("unlisted-date")
    assert "data.csv, row 3: visits.csv has no visit there and then" in folder.error(**keys)
    for unlisted, first in (("drop", 2), ("join", 32)):
        keys["visits"]["unlisted"] = unlisted
        assert folder.clean(**keys).series(MINOR, "A") == [first, 3, 4, 2]


def test_na_as_species():
    folder = Folder(CASES / "na-as-species")
    columns = {"species": "species", "plot": "plot", "time": "year"}
    keys = {"file": "data.csv", "layout": "individuals", "columns": columns}
    guessed, settled = folder.clean(**keys), folder.clean(**keys, no_species="NA")
    for cleaned in (guessed, settled):
        assert cleaned.data["species"].values.tolist() == [MINOR]
        assert by_plot(cleaned) == [[2, 1, 0], [0, 1, 1]]
    assert "rows 4, 7: 'NA' was read as no species" in guessed.warnings
    assert not settled.warnings
    assert by_plot(folder.clean(**keys, no_species=[]), "NA") == [[0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize("epithet", ["species", "binomial"])
def test_genus_and_epithet(epithet):
    columns = {"species": ["genus", epithet], "plot": "plot", "time": "year", "value": "count"}
    cleaned = Folder(CASES / "epithet-as-species").clean(file="data.csv", columns=columns)
    assert cleaned.series(MINOR, "A") == [9, 8, 6]
    assert cleaned.series("Bruna minor", "B") == [40, 44, 51]


def test_living_stems_of_watershed_10(reference_data):
    cleaned = Folder(reference_data / "field_files").clean(
        file="TP04103.csv",
        layout="individuals",
        columns={"species": "TREE_SPP", "plot": "PLOTID", "time": "YEAR"},
        alive={"STATUS": ["1", "2", "3"]},
    )
    value = cleaned.data["value"]
    assert (value.sum(), value.notnull().any("species").sum()) == (21_460, 428)


def test_heliconia_as_shoots_and_as_plants(reference_data):
    folder, file = Folder(reference_data / "field_files"), "Hacuminata_98-09_12oct2016.csv"
    plants = pd.read_csv(folder.path / file, encoding="latin1", dtype={"PLOT": str})
    shoots = plants.set_index("PLOT").filter(like="SHTS_")
    sums = shoots.groupby("PLOT").sum(min_count=1)
    assert sums.isna().any(axis=None)
    keys = {"file": file, "columns": {"plot": "PLOT"}, "value_columns": "SHTS_*"}
    keys["encoding"] = "mac-roman"
    summed = keys | {"layout": "times_in_columns", "duplicates": "sum"}
    for settings, expected in (
        (summed | {"blank": "zero_if_visited"}, sums),
        (keys | {"layout": "individuals"}, (shoots > 0).groupby("PLOT").sum().mask(sums.isna())),
    ):
        value = folder.clean(**settings).data["value"][0].sel(plot=list(sums.index))
        assert value.values == pytest.approx(expected.to_numpy(), nan_ok=True)
    assert "`blank: zero_if_visited`" in folder.clean(**summed, blank="zero").warnings


def test_butterflies_are_all_on_listed_dates(reference_data):
    place_and_time = {"plot": "SITE_ID", "time": "DATE"}
    value = (
        Folder(reference_data / "field_files")
        .clean(
            file="m_count.csv",
            columns=place_and_time | {"species": "SPECIES", "value": "COUNT"},
            duplicates="sum",
            visits={"file": "m_visit.csv", "columns": place_and_time},
        )
        .data["value"]
    )
    assert (value.sum(), value.notnull().any("species").sum()) == (23_666, 601)
