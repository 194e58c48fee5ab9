"""A familiar word settles a role only if the header names it and the contents agree.

The tables are invented.
"""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from support.drafts import by_editing, cleaned, series

from recensus.config.surveys import Surveys
from recensus.draft.audit import audited
from recensus.draft.sketch import Question
from recensus.draft.study import draft_study
from recensus.draft.vocabulary import Hint, hint_of, is_plain
from recensus.errors import UserError
from recensus.ingest.log import Log

NAMES = ["Poa annua", "Carex nigra", "Erica cinerea"]
TAXA = ["Baetis", "Caenis", "Elmis", "Gammarus", "Hydra", "Leuctra", "Perla", "Sialis"]


def records():
    rows = itertools.product(NAMES, "ABCD", range(2015, 2018))
    table = pd.DataFrame(rows, columns=["species", "plot", "year"])
    return table.assign(count=table.index * 7 % 11 + 1)


def saved(table, folder):
    table.to_csv(folder / "t.csv", index=False)
    return folder / "t.csv"


def drafted(table, folder):
    """Give each key's value, or the tuple of its candidates if it is asked."""
    return {
        key[-1]: tuple(o.value for o in entry.options)
        if isinstance(entry, Question)
        else entry.value
        for key, entry in draft_study(saved(table, folder), "data").entries.items()
    }


def warnings(table, folder, **keys):
    log = Log()
    audited(folder, Surveys(file=saved(table, folder).name, **keys), log)
    return " ".join(log.warnings)


@pytest.mark.parametrize(
    "header", ["countTime", "position on transect", "distancia a la parcela", "plot_distance_m"]
)
def test_a_time_or_position_is_no_count_or_plot(header):
    assert hint_of(header) is Hint.SETTING


@pytest.mark.parametrize("header", ["Plot ID", "number of stems", "cover_pct", "stems per plot"])
def test_a_header_that_names_its_role_is_plain(header):
    assert is_plain(header)


@pytest.mark.parametrize(
    "header", ["Carabus_cristatus", "Diamesa", "Certhia familiaris", "Rainieria", "Taxandria"]
)
def test_a_word_inside_a_name_is_no_hint(header):
    assert hint_of(header) is Hint.NONE


def test_a_word_that_is_only_mentioned_is_asked_about(tmp_path):
    table = records().rename(columns={"count": "count quality", "plot": "plot marker"})
    draft = drafted(table, tmp_path)
    assert draft["value"] == ("count quality", None)
    assert draft["plot"] == ("plot marker", None)


def test_the_size_of_a_flock_is_the_value_and_not_its_minute(tmp_path):
    table = records().rename(columns={"count": "flockSize"})
    table["countMinute"] = table.index % 5 + 1
    assert drafted(table, tmp_path)["value"] == "flockSize"
    columns = {"species": "species", "plot": "plot", "time": "year"}
    with pytest.raises(UserError, match="value: flockSize"):
        warnings(table, tmp_path, columns=columns | {"value": "countMinute"})
    assert not warnings(table, tmp_path, columns=columns | {"value": "flockSize"})


def test_a_position_is_not_the_plot(tmp_path):
    table = records().assign(**{"position on transect": lambda t: t.index * 50})
    assert drafted(table, tmp_path)["plot"] == "plot"


def test_plots_that_are_never_revisited_are_asked_about(tmp_path):
    table = records().assign(plot=lambda t: t["plot"] + t["year"].astype(str))
    assert drafted(table, tmp_path)["plot"] == ("plot", None)


@pytest.mark.parametrize("header", ["Plot", "quadrat"])
def test_the_only_plot_and_species_keep_their_names(header, tmp_path):
    table = records().query("plot == 'A' and species == 'Poa annua'").assign(species="POAN")
    table = table.rename(columns={"plot": header, "species": "spec"})
    draft = drafted(table.assign(on_plot=[True, False, True]), tmp_path)
    assert (draft["plot"], draft["species"]) == (header, "spec")


def test_measurements_and_record_labels_are_no_candidates(tmp_path):
    table = pd.concat([records()] * 2, ignore_index=True).rename(columns={"plot": "site"})
    table = table.assign(count=1, qq=table.index % 5 * 10 + 5, ww=[f"r{i}" for i in table.index])
    draft = drafted(table, tmp_path)
    assert "qq" not in draft
    assert "ww" not in draft["plot"]
    assert "ww" not in draft.get("subplot", ())


def test_the_run_of_taxa_is_offered_apart_from_the_measurements(tmp_path):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(itertools.product("ABCD", range(2015, 2019)), columns=["plot", "year"])
    table["date set"] = table["year"].astype(str) + "-06-01"
    table["date lifted"] = table["year"].astype(str) + np.tile(["-06-08", "-06-09"], 8)[::-1]
    table.loc[0, "date lifted"] = "2015-06-10"
    table[["nitrate", "pH", "flow"]] = rng.uniform(4, 9, (16, 3)).round(1)
    table[TAXA] = rng.uniform(1, 9, (16, 8)).round(1) * rng.integers(0, 2, (16, 8))
    table["summed density"] = table[TAXA].sum(axis=1).round(1)
    lists = drafted(table.drop(columns="year"), tmp_path)["ignore_columns"]
    others = {"date lifted", "nitrate", "pH", "flow", "summed density"}
    assert len(lists) <= 6
    assert set(lists[0]) == others
    columns = {"plot": "plot", "time": "date set"}
    surveys = Surveys(
        file="t.csv", layout="species_in_columns", columns=columns, ignore_columns=lists[0]
    )
    assert audited(tmp_path, surveys)["/"]["species"].values.tolist() == TAXA


STEMS = """plot,tag,species,dbh_2019,status_2019,dbh_2020,status_2020
A,1,ACRU,10.5,LV,11.5,LV
A,2,ACRU,12.5,LV,12.5,DD
A,3,ACRU,14.5,DD,14.5,DD
B,4,ACRU,16.5,LV,17.5,LV
B,5,,18.5,LV,19.5,LV
"""


@pytest.mark.parametrize("layout", ["times_in_columns", "individuals"])
def test_the_living_are_counted_by_a_status_for_each_year(layout, tmp_path):
    (tmp_path / "t.csv").write_text(STEMS)
    answers = {"value_columns": '"status_*"', "replace": "{LV: 1, DD: 0}", "duplicates": "sum"}
    study = by_editing(tmp_path / "p", tmp_path / "t.csv", layout=layout, species='[""]', **answers)
    assert series(cleaned(tmp_path / "p", study)) == {("ACRU", "A"): [2, 1], ("ACRU", "B"): [1, 1]}


def test_a_status_for_each_year_is_not_passed_over_in_silence(tmp_path):
    table = pd.read_csv(io.StringIO(STEMS)).dropna()
    keys = {"layout": "individuals", "columns": {"species": "species", "plot": "plot"}}
    assert '`value_columns: "status_*"`' in warnings(table, tmp_path, value_columns="dbh_*", **keys)
    living = {"value_columns": "status_*", "replace": {"LV": 1, "DD": 0}}
    assert "the dead count" not in warnings(table, tmp_path, **living, **keys)


def test_a_time_may_hold_the_dates_and_a_fixed_position_may_be_the_plot(tmp_path):
    table = records()
    table["survey time"] = table.pop("year").astype(str) + "-06-01"
    table["distance"] = table.pop("plot").map({"A": 0, "B": 10, "C": 50, "D": 100})
    draft = drafted(table, tmp_path)
    assert (draft["time"], draft["plot"]) == ("survey time", ("distance", None))
