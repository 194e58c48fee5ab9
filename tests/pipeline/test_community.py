"""A simulated experiment in which warming takes species away, from its table to its archive."""

import numpy as np
import pandas as pd
import pytest
from support.projects import Page, recensus, table, write_study
from support.small import SETTINGS

import recensus as package
from recensus.pipeline.scaffold import add_workflow_files

pytestmark = pytest.mark.slow

STUDY = """\
data_label: Simulated data
surveys:
  file: data/raw/t.csv
  columns: {species: species, plot: plot, time: year, value: count}
design: {treatments: [treatment]}
responses:
  Richness: {of: richness}
  herbs: {of: share, where: {form: herb}}
models:
  design: {kind: growth, species: [Richness, herbs, Poa a, Poa b, Poa c]}
across_species: {}
backtest: {origins: 1}
forecast: {threshold: {Richness: 5}}
"""
LOST = 8  # of 20 species, all of them shrubs


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root, rng = tmp_path_factory.mktemp("community"), np.random.default_rng(29)
    species, plot, year = np.indices((20, 12, 6)).reshape(3, -1)
    is_lost = (plot % 2 == 1) & (species >= 20 - LOST)
    rows = {
        "species": [f"Poa {chr(97 + k)}" for k in species],
        "form": np.where(species < 10, "herb", "shrub"),
        "plot": plot,
        "treatment": np.where(plot % 2, "Warmed", "Control"),
        "year": 2001 + year,
        "count": rng.poisson(3 * rng.gamma(20, 1 / 20, 12)[plot]) * ~is_lost,
    }
    (root / "data/raw").mkdir(parents=True)
    pd.DataFrame(rows).to_csv(root / "data/raw/t.csv", index=False)
    (root / "data/raw/LICENSE.txt").write_text("Simulated data. CC0.")
    write_study(root, STUDY)
    (root / "config/config.yaml").write_text(SETTINGS)
    add_workflow_files(root)
    recensus("run", "-d", root)
    return root


def test_the_planted_ratios_are_the_headlines(root):
    rows = table(root, "findings").query("headline and quantity == 'ratio'").set_index("species")
    for name, ratio, verdict in [("Richness", 0.6, "lower"), ("herbs", 1 / 0.6, "higher")]:
        row = rows.loc[name]
        assert row["lower"] < np.log(ratio) < row["upper"] < row["lower"] + 0.3
        assert (row["verdict"], row["status"]) == (verdict, "ok")


def test_responses_are_neither_summed_nor_pooled_with_the_species(root):
    raw = pd.read_csv(root / "data/raw/t.csv")
    assert table(root, "surveys")["value"].sum() == raw["count"].sum()
    assert (
        table(root, "responses").query("species == 'Richness'")["value"].sum()
        == (raw["count"] > 0).sum()
    )
    assert set(table(root, "species_effects")["species"]) == {"Poa a", "Poa b", "Poa c"}
    assert {"Richness", "herbs"} < set(table(root, "backtest")["species"])


def test_the_report_opens_with_the_community_and_the_thesis_defines_it(root):
    text = Page(root / "results/s/report.html").text
    assert text.index("species richness") < text.index("share of herbs") < text.index("Poa a")
    thesis = root / "results/s/thesis"
    assert "Population growth" not in (thesis / "methods.md").read_text()
    assert "| Richness |" in (thesis / "findings-responses.md").read_text()
    assert "Richness" not in (thesis / "findings.md").read_text()


def test_an_archive_holds_the_responses_and_asks_nothing_of_species_that_were_not_fitted(root):
    recensus("archive", "-d", root, "-o", root / "a.zip")
    recensus("verify", root / "a.zip")
    figure = package.load(root / "a.zip").figure("abundance", "richness")
    assert figure.axes[0].get_ylabel() == "Mean species richness"
