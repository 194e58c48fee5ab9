"""A drafted study must clean the table it was drafted from, unedited."""

import pandas as pd
import pytest
from support.drafts import by_editing
from support.studies import ROOT

import recensus
from recensus.errors import UserError
from recensus.ingest.clean import clean
from recensus.pipeline.plan import make_plan
from recensus.pipeline.scaffold import init_from

CAPE = pd.read_csv(ROOT / "data/raw/cape/counts.csv").query("site == 'Fynbos'")


def wide(across, *drop):
    table = CAPE.drop(columns=list(drop))
    index = [name for name in table if name not in (across, "count")]
    return table.pivot(index=index, columns=across, values="count").reset_index()


TABLES = {
    "long": lambda: CAPE.rename(columns={"plot": "Plot ID", "count": "Count (n)"}),
    "individuals": lambda: CAPE.loc[CAPE.index.repeat(CAPE["count"])].drop(columns="count"),
    "species_in_columns": lambda: wide("species", "growth_form").assign(Notes="dry"),
    "plots_in_columns": lambda: wide("plot", "treatment"),
    "times_in_columns": lambda: wide("date"),
}


@pytest.mark.parametrize("layout", TABLES)
def test_each_layout_is_recognised(layout, tmp_path):
    source, root = tmp_path / "My data: 2019.csv", tmp_path / "project"
    source.write_text("Drie Kuilen shrubs\n\n" + TABLES[layout]().to_csv(index=False, sep=";"))
    study = by_editing(root, source)
    assert (study.surveys.layout, study.surveys.step) == (layout, "6 months")
    value = clean(root, study.surveys)["/"]["value"]
    assert (
        value.values.ravel().tolist()
        == CAPE.sort_values(["species", "plot", "date"])["count"].tolist()
    )
    assert ("treatment" in study.models) == (layout != "plots_in_columns")
    assert make_plan(root, {}).problems == []


def test_an_ambiguous_date_order_is_left_for_the_user(tmp_path):
    source = tmp_path / "t.csv"
    source.write_text("Date,Count\n03/04/2019,1\n05/04/2020,2\n")
    assert "date_order: CHOOSE" in init_from(tmp_path / "p", source)[0].read_text()
    with pytest.raises(UserError, match="date_order"):
        make_plan(tmp_path / "p", {})
    with pytest.raises(UserError, match="already exists"):
        init_from(tmp_path / "p", source)


def test_simulated_data_stay_labelled(tmp_path):
    truth = {"growth[Intercept]": 0, "sigma_process": 0.1, "initial": 9}
    recensus.simulate({"kind": "growth", "family": "poisson"}, truth).to_csv(tmp_path / "t.csv")
    root = tmp_path / "p"
    study = by_editing(root, tmp_path / "t.csv")
    assert study.data_label == "Simulated data"
