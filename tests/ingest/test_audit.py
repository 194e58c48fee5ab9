"""A column that could bias a finding stops the run, and a harmless one does not.

The tables are simulated.
"""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from recensus.config.surveys import Surveys
from recensus.draft.audit import audited
from recensus.errors import UserError

CASES = Path(__file__).parent / "cases/drafts"
USUAL = {"species": "species", "plot": "plot", "time": "year", "value": "count"}


def read(folder, columns=USUAL, **keys):
    return audited(folder, Surveys(file="data.csv", columns=columns, **keys))


def offered(folder, **keys):
    """Return the settings that a stop says to paste."""
    with pytest.raises(UserError) as stop:
        read(folder, **keys)
    lines = [x for x in re.findall(r"`([^`]+)`", str(stop.value)) if ": " in x]
    return {key: value for line in lines for key, value in yaml.safe_load(line).items()}


def test_rising_effort_stops_until_it_is_named():
    folder, columns = CASES / "effort-unasked", USUAL | {"species": None}
    lines = offered(folder, columns=columns)
    assert (lines["effort"], lines["ignore_columns"]) == ("hours", ["hours"])
    effort = read(folder, columns | {"effort": "hours"})["/"]["effort"]
    assert effort.sum() == pytest.approx(pd.read_csv(folder / "data.csv")["hours"].sum())
    notes = read(folder, columns, ignore_columns=["hours"])["cleaning_notes"]["text"].values
    assert any(note.endswith("not used: hours.") for note in notes)


def test_a_new_observer_stops():
    lines = offered(CASES / "observer-change")
    assert read(CASES / "observer-change", plot_attributes=lines["plot_attributes"])


def test_a_drifting_date_stops_and_becomes_a_covariate():
    folder, columns = CASES / "date-drift", USUAL | {"time": "date"}
    assert offered(folder, columns=columns)["survey_day"] is True
    days = 30 * read(folder, columns, survey_day=True)["/"]["covariate"].values[0].mean(axis=0)
    assert days[-1] - days[0] == pytest.approx(55, abs=10)


def test_a_renamed_species_stops():
    lines = offered(CASES / "renamed-species", absent="zero")
    assert lines["synonyms"] == {"Aster fictus": "Galatella ficta"}
    assert read(CASES / "renamed-species", absent="zero", synonyms=lines["synonyms"])


def test_of_two_newcomers_the_one_spelt_alike_is_proposed(tmp_path):
    table = pd.read_csv(CASES / "renamed-species/data.csv")
    newcomer = table[table["species"] == "Galatella ficta"].assign(species="Aster ficta")
    pd.concat([table, newcomer]).to_csv(tmp_path / "data.csv", index=False)
    assert offered(tmp_path, absent="zero")["synonyms"] == {"Aster fictus": "Aster ficta"}


def test_counts_at_a_cap_stop():
    assert offered(CASES / "capped-counts")["cap"] == 40
    assert read(CASES / "capped-counts", cap=40)


@pytest.fixture
def table():
    rows = itertools.product(range(2011, 2019), range(12), ["Poa annua", "Carex nigra"])
    table = pd.DataFrame(rows, columns=["year", "plot", "species"])
    return table.assign(
        count=np.random.default_rng(0).poisson(9, len(table)), arm=table["plot"] % 2
    )


def test_harmless_columns_stop_nothing_whatever_their_headers(table, tmp_path):
    rng, visit = np.random.default_rng(1), table.index // 2
    harmless = [
        table.index + 1,
        visit + 100,
        table["species"].str[:3],
        50 + table["plot"] / 7,
        table["year"] - 2010,
        table["year"] - 1990 + table["plot"],
        table["year"].astype(str) + "-06-" + (10 + visit % 7).astype(str),
        table["year"].astype(str) + "_" + table["plot"].astype(str),
        np.where((table["year"] == 2018) & (table["plot"] < 5), "stake lost", ""),
        rng.choice(list("ABC"), 96)[visit],
        rng.normal(20, 3, 96).round(1)[visit],
    ]
    table.assign(**{f"x{i}": x for i, x in enumerate(harmless)}).to_csv(tmp_path / "data.csv")
    assert read(tmp_path, plot_attributes=["arm"])["/"]["value"].sum() == table["count"].sum()


@pytest.mark.parametrize(
    "rule",
    [
        lambda t: np.where(t["year"] > 2014, "net", "trap"),
        lambda t: np.where((t["year"] > 2014) & (t["arm"] == 1), "cut", "no"),
        lambda t: np.where((t["arm"] == 1) ^ (t.index // 2 % 11 == 0), "Ann", "Bob"),
        lambda t: (t["year"] - 2008) * 0.5 + t.index // 2 % 5 / 10,
    ],
)
def test_a_change_along_with_time_or_treatment_stops(rule, table, tmp_path):
    table.assign(qq=rule).to_csv(tmp_path / "data.csv", index=False)
    assert offered(tmp_path, plot_attributes=["arm"])["ignore_columns"] == ["qq"]


@pytest.mark.parametrize("labels", [("adult", "young"), (1, 2)])
def test_a_column_that_tells_summed_rows_apart_stops(labels, table, tmp_path):
    pd.concat([table.assign(qq=x) for x in labels]).to_csv(tmp_path / "data.csv", index=False)
    lines = offered(tmp_path, duplicates="sum")
    assert (lines["subplot"], lines["ignore_columns"]) == ("qq", ["qq"])
