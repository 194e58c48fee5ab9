"""Shipped studies that are not time series, through the whole workflow."""

import numpy as np
import pytest
from support.pages import whole_report
from support.projects import edit, recensus, table

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Fires, their models and a life cycle, as one study."""
    recensus("init", root := tmp_path_factory.mktemp("run"))
    studies = root / "config/studies"
    cedar = (studies / "cedar.yaml").read_text()
    text = (studies / "veld.yaml").read_text() + cedar[cedar.index("life_cycle:") :]
    for file in studies.iterdir():
        file.unlink()
    (studies / "s.yaml").write_text(text.replace("[2, 3, 4]", "[2, 3]") + "  years: 2000\n")
    recensus("run", "-d", root)
    return root


def test_the_simulated_fire_effect_is_recovered_by_the_best_model(finished):
    best = table(finished, "likelihood").query("rank == 1")["model"].tolist()
    assert best == ["regimes-3", "trees-hurdle_negative_binomial"]
    found = table(finished, "parameters").set_index(["model", "parameter"]).loc[best[1]]
    for part, truth in (("count", -0.3), ("zero", -0.5)):
        rows = found.loc[[f"{part}[autumn_fires]", f"{part}[summer_fires]"]]
        assert np.all((rows["lower"] < [truth, 0]) & (rows["upper"] > [truth, 0]))


def test_every_part_reaches_the_tables_and_the_report(finished):
    trees = (finished / "data/raw/veld/simulated_trees.csv").read_text().count("\n") - 1
    assert table(finished, "grid")["trees"].sum() == trees
    assert len(table(finished, "classes")) == 2 * len(table(finished, "grid"))
    assert set(table(finished, "intervals")["data_label"]) == {"Simulated data"}
    text = whole_report(finished / "results/s").text
    for words in ("60 of 60 fires", "The classes differ in trees", "odds of presence", "winter"):
        assert words in text


def test_a_time_series_model_of_a_table_is_refused(finished):
    edit(finished / "config/studies/s.yaml", "models:", "models:\n  g: {kind: growth}")
    assert "models.g: a growth model needs `surveys`" in recensus(
        "check", "-d", finished, succeeds=False
    )
