"""A wrong study gets a sign that names its fix, and the right study of the same table gets none.

Tables that are made here are simulated.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.tables import offered

from recensus.config.surveys import Surveys
from recensus.draft import unmentioned
from recensus.draft.audit import audited
from recensus.draft.spelling import flow
from recensus.errors import UserError
from recensus.ingest.doubts import POSSIBLY_MISREAD, PROBABLY_MISREAD
from recensus.ingest.log import Log
from recensus.pipeline.project import load_study

ROOT = Path(__file__).parents[2]
CASES = Path(__file__).parent / "cases"
USUAL = {"species": "species", "plot": "plot", "time": "year", "value": "count"}
COUNTED = {"layout": "individuals", "value": None}


def signs_of(root, surveys):
    """A probable sign must stop the cleaning, until the entry that it gives is confirmed."""
    log = Log()
    if not surveys.absent_is_zero:
        surveys = surveys.model_copy(update={"absent": "missing"})
    try:
        audited(root, surveys, log)
    except UserError as error:
        entries = [entry for text in error.problems for entry in offered(text)]
        assert set(entries) - set(surveys.confirmed), error
        stops = [text.partition(": ")[2] for text in error.problems if PROBABLY_MISREAD in text]
        return stops + signs_of(root, surveys.model_copy(update={"confirmed": entries}))
    return [text for text in log.warnings if text.startswith(POSSIBLY_MISREAD)]


def signs(path, **keys):
    """Keys that are roles go under `columns`, where None removes a usual one."""
    roles = {key: keys.pop(key) for key in [*USUAL, "site", "subplot"] if key in keys}
    return signs_of(path.parent, Surveys(file=path.name, columns=USUAL | roles, **keys))


def one_sign(found, start, fix):
    assert len(found) == 1, found
    assert found[0].startswith(start)
    assert fix in found[0]


@pytest.fixture
def table():
    """Three species in four plots over four years."""
    index = pd.MultiIndex.from_product(
        [["Alba minor", "Bruna major", "Cana alta"], list("ABCD"), range(2001, 2005)],
        names=["species", "plot", "year"],
    )
    return index.to_frame(index=False).assign(count=np.random.default_rng(0).poisson(9, 48))


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(tmp_path / "t.csv", index=False)
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    ("file", "wrong", "right", "fix"),
    [
        ("annual-step/data.csv", {"time": "date", "step": "20 days"}, {"step": "1 year"},
         "`step: 1 year`"),
        ("epithet-as-species/data.csv", {}, {"species": "binomial"}, "`species: binomial`"),
        ("epithet-as-species/data.csv", {"ignore_columns": "binomial"},
         {"species": ["genus", "species"]}, "`species: [genus, species]`"),
        ("dead-plot-missing/data.csv", COUNTED, {"alive": {"status": "alive"}},
         "`alive: {status: [alive]}`"),
        ("value-column-ignored/data.csv", COUNTED, {"layout": "long", "value": "SPPCOVER"},
         "`value: SPPCOVER`"),
        ("value-column-ignored/groups.csv", COUNTED | {"time": "eventDate", "species": "taxonID"},
         {"value": "individualCount"}, "`value: individualCount`"),
        ("wrong-time-column/month.csv", {"plot": "SITE_ID", "time": "MONTH"}, {"time": "DATE"},
         "`time: DATE`"),
        ("camelcase-headers/data.csv",
         {"plot": "locationID", "time": "eventDate", "value": "individualCount", "species": None,
          "duplicates": "sum"},
         {"species": "scientificName"}, "`species: scientificName`"),
        ("long-read-as-wide/data.csv",
         {"layout": "species_in_columns", "species": None, "value": None, "duplicates": "sum",
          "ignore_columns": "abbr"},
         {"layout": "long", "species": "abbr", "value": "freq"}, "`layout: long`"),
    ],
)  # fmt: skip
def test_a_misread_case_names_its_fix(file, wrong, right, fix):
    one_sign(signs(CASES / file, **wrong), PROBABLY_MISREAD, fix)
    assert signs(CASES / file, **wrong | right) == []


def test_one_census_is_not_three_surveys():
    path = CASES / "wrong-plot-and-step/data.csv"
    keys = COUNTED | {"time": "Census date", "species": "SpCode", "step": "15 days"}
    keys["plot"] = ["Post", "Plot"]
    one_sign(signs(path, **keys), PROBABLY_MISREAD, "`step: 1 year`")
    assert signs(path, **keys | {"step": "1 year"}) == []


def test_a_step_that_begins_within_the_season(table, saved):
    month = np.where(table["plot"] < "C", "-12-10", "-01-20")
    path = saved(table.assign(year=(table["year"] + (table["plot"] >= "C")).astype(str) + month))
    one_sign(signs(path, step_starts="2001-01"), POSSIBLY_MISREAD, "`step_starts`")
    assert signs(path) == []


def test_an_edit_stamp_is_no_survey_date(table, saved):
    path = saved(table.assign(lastModified="2020-01-05 10:00"))
    found = signs(path, time="lastModified", duplicates="sum")
    one_sign(found, PROBABLY_MISREAD, "`time: year`")
    assert signs(path) == []


def test_months_that_run_on_through_the_years_are_survey_numbers(table, saved):
    assert signs(saved(table.assign(month=(table["year"] - 2000) * 12)), time="month") == []


def test_an_unfamiliar_value_is_found_by_its_contents(table, saved):
    path = saved(table.rename(columns={"count": "xq"}))
    one_sign(signs(path, **COUNTED), PROBABLY_MISREAD, "`value: xq`")
    assert signs(path, ignore_columns="xq", **COUNTED) == []


def test_measurements_of_individuals_are_no_sign(table, saved):
    stems = table.loc[table.index.repeat(table.pop("count"))]
    rng = np.random.default_rng(0)
    stems = stems.assign(
        tag=range(len(stems)),
        dbh=rng.geometric(0.3, len(stems)),
        weight=rng.gamma(3, 9, len(stems)).round(),
        quadrat=rng.integers(1, 9, len(stems)),
        sex=rng.choice(["M", "F"], len(stems)),
        native_status=np.where(stems["species"] == "Cana alta", "N", "E"),
        planting_year=rng.integers(1980, 1990, len(stems)),
    )
    assert signs(saved(stems), **COUNTED) == []


@pytest.mark.parametrize(
    ("column", "cells", "seen"),
    [
        ("x1", lambda t: t["year"], "repeats the year"),
        ("x1", lambda t: t.index + 100, "like an identifier"),
        ("x1", lambda t: t["species"].str.len(), "within a species"),
        ("Height (cm)", lambda t: t["count"] * 1.5, "other than an amount"),
        ("recordID", lambda t: t.index * 7, "other than an amount"),
    ],
)
def test_a_value_that_is_no_amount(table, saved, column, cells, seen):
    found = signs(saved(table.assign(**{column: cells})), value=column)
    one_sign(found, PROBABLY_MISREAD, "`value: count`")
    assert seen in found[0]


def test_a_declared_measure_ends_a_doubt(table, saved):
    path = saved(table.rename(columns={"count": "length"}))
    one_sign(signs(path, value="length"), POSSIBLY_MISREAD, "`measure`")
    assert signs(path, value="length", measure="biomass") == []


@pytest.mark.parametrize(
    ("labels", "start"),
    [(["L", "D"], PROBABLY_MISREAD), (["vivo", "muerto"], PROBABLY_MISREAD),
     (["1", "6"], POSSIBLY_MISREAD)],
)  # fmt: skip
def test_a_status_in_any_spelling(table, saved, labels, start):
    path = saved(table.drop(columns="count").assign(status=labels * 24))
    one_sign(signs(path, **COUNTED), start, "`alive: {status: [")


def test_dead_rows_that_hold_zero_are_no_sign(table, saved):
    table.loc[::5, "count"] = 0
    assert signs(saved(table.assign(status=np.where(table["count"], "alive", "dead")))) == []


def test_plots_numbered_within_blocks(table, saved):
    path = saved(pd.concat([table.assign(Block=block) for block in "NS"]))
    one_sign(signs(path, duplicates="sum"), PROBABLY_MISREAD, "`plot: [Block, plot]`")
    assert signs(path, plot=["Block", "plot"]) == []


def test_dead_stems_are_not_empty_quadrats(table, saved):
    stems = table.drop(columns="count").assign(quadrat=1, status=["alive", "dead"] * 24)
    path = saved(pd.concat([stems, stems[:5].assign(quadrat=2)]))
    assert signs(path, duplicates="sum", alive={"status": "alive"}, **COUNTED) == []


def test_sites_with_one_plot_each(table, saved):
    path = saved(table.rename(columns={"plot": "site"}))
    one_sign(signs(path, site="site", plot=None), POSSIBLY_MISREAD, "`plot: site`")
    assert signs(path, site="site", plot="site") == []


@pytest.mark.parametrize("name", ["-9999", "No catch", "Total cover", "?"])
def test_a_code_among_the_species(table, saved, name):
    path = saved(table.replace("Cana alta", name))
    one_sign(signs(path), "P", f"`drop: {{species: {flow([name])}}}`")
    assert signs(path, drop={"species": name}) == []


def test_a_total_under_any_name(table, saved):
    total = table.groupby(["plot", "year"], as_index=False)["count"].sum().assign(species="Herbs")
    one_sign(signs(saved(pd.concat([table, total]))), PROBABLY_MISREAD, "'Herbs' are the sums")


def test_wide_headers_that_are_not_species(table, saved):
    keys = {"layout": "species_in_columns", "species": None, "value": None}
    wide = table.pivot_table("count", ["plot", "year"], "species").reset_index()
    found = signs(saved(wide.assign(**{"Elevation (m)": 900})), **keys)
    one_sign(found, PROBABLY_MISREAD, "`ignore_columns: [Elevation (m)]`")
    found = signs(saved(wide.assign(**{"mean.july.temp": 19, "Rana temp": 2})), **keys)
    one_sign(found, PROBABLY_MISREAD, "`ignore_columns: [mean.july.temp]`")
    coded = wide.set_axis(["plot", "year", "POST", "ANGE", "SCSC"], axis=1)
    assert signs(saved(coded), **keys) == []
    plots = wide.set_axis(["plot", "year", "Quadrat 1", "Quadrat 2", "Quadrat 3"], axis=1)
    one_sign(signs(saved(plots), **keys), PROBABLY_MISREAD, "`layout: plots_in_columns`")


def test_a_long_table_is_judged_by_whole_plots(table, saved, monkeypatch):
    monkeypatch.setattr(unmentioned, "EXAMINED_ROWS", 50)
    path = saved(pd.concat([table.assign(Block=block) for block in "NS"]))
    one_sign(signs(path, duplicates="sum"), PROBABLY_MISREAD, "100% of the plots")


def test_no_shipped_study_shows_a_sign():
    studies = [load_study(ROOT, str(file)) for file in (ROOT / "config/studies").glob("*.yaml")]
    found = [signs_of(ROOT, study.surveys) for study in studies if study.surveys]
    assert found
    assert not any(found), found


def test_a_count_beside_measured_stems_is_only_a_doubt(table, saved):
    path = saved(table.assign(count=[1, 1, 1, 3] * 12, dbh=table["count"]))
    one_sign(signs(path, **COUNTED), POSSIBLY_MISREAD, "`value: count`")


def test_the_tutorial_table_shows_no_sign():
    assert signs(ROOT / "docs/examples/counts.xlsx", plot_attributes="Treatment") == []


def test_the_portal_example_shows_no_sign(reference_data, tmp_path):
    (tmp_path / "data/raw").mkdir(parents=True)
    (tmp_path / "data/raw/portal_plants").symlink_to(reference_data / "portal")
    study = load_study(ROOT, "docs/examples/portal_plants.yaml")
    assert signs_of(tmp_path, study.surveys) == []


@pytest.mark.parametrize(
    ("file", "right", "wrong", "fix"),
    [
        ("konza/pplots.csv", {"value": "relative_cover"}, COUNTED, "`value: relative_cover`"),
        ("skylark/skylark.csv", {"plot": "site", "species": None}, {"site": "site", "plot": None},
         "`plot: site`"),
        ("field_files/TV07001_v1.csv", {"site": "SITE", "value": "SPPCOVER"},
         {"site": None, "duplicates": "sum"}, "`plot: [SITE, plot]`"),
        ("field_files/m_count.csv", {"plot": "SITE_ID", "time": "DATE", "duplicates": "sum"},
         {"time": "MONTH"}, "`time: DATE`"),
    ],
)  # fmt: skip
def test_field_files(reference_data, file, right, wrong, fix):
    assert signs(reference_data / file, **right) == []
    one_sign(signs(reference_data / file, **right | wrong), PROBABLY_MISREAD, fix)
