"""Several species, and a covariate filled by its own model, through the whole workflow."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.pages import whole_report
from support.projects import edit, recensus, table, write_study
from support.series import community

from recensus.errors import UserError
from recensus.pipeline.check import check_project

pytestmark = pytest.mark.slow

STUDY = """\
data_label: Simulated data
surveys:
  file: counts.csv
  columns: {species: species, plot: plot, time: year, value: count}
  plot_attributes: [treatment]
  covariate_tables: {file: gauges.csv, columns: {time: year}, covariates: {rain: {}, nearby: {}}}
models:
  gauges:
    {kind: marss, method: ml, fills: [rain, nearby], transform: none, states: [],
     interactions: self, observation_noise: [], initial: stationary, bootstrap: 0}
  linked: {kind: marss, method: ml, interactions: full, process: ~ rain, bootstrap: 10}
  apart: {kind: marss, method: ml, interactions: self, bootstrap: 0}
  trends: {kind: dfa, method: ml, trends: [1], bootstrap: 0}
forecast: {covariates: mean, threshold: {lynx: 15}, scenarios: {wet: {rain: 3}}}
backtest: {origins: 1, horizon: 1, models: linked}
"""
OUTAGE = [1995, 1996, 2003]


def make_project(root):
    counts = community().replace({"species": {"hare": "<b>hare"}})
    rain = counts.groupby("year")["rain"].first()
    nearby = rain + 5 + np.random.default_rng(0).normal(0, 0.1, len(rain))
    pd.DataFrame({"rain": rain.drop(OUTAGE), "nearby": nearby}).to_csv(root / "gauges.csv")
    counts.to_csv(root / "counts.csv", index=False)
    write_study(root, STUDY)
    return rain


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("run")
    rain = make_project(root)
    recensus("run", "-d", root)
    return root, rain


def test_gaps_are_filled_from_the_other_gauge_and_records_are_kept(finished):
    root, rain = finished
    with xr.open_datatree(root / "results/s/fits/linked/community.nc") as fit:
        used = pd.Series(
            fit["constant_data"]["process_design"].values[0, 0, 1:, 0], rain.index[:-1]
        )
    assert np.abs(used - rain)[OUTAGE].max() < 0.35
    assert np.abs(used - rain).drop(OUTAGE).max() < 1e-12


def test_tables_name_each_species_and_rank_only_like_with_like(finished):
    root, _ = finished
    ranks = table(root, "likelihood").set_index("model")
    assert ranks["rank"].dropna().to_dict() == {"linked": 1, "apart": 2}
    assert set(ranks.index) == {"linked", "apart", "trends-1", "gauges"}
    outlook = table(root, "outlook").query("model == 'linked' and time == 2020")
    medians = outlook.pivot(index="species", columns="scenario", values="median")
    assert medians.loc["<b>hare", "wet"] > 1.5 * medians.loc["<b>hare", "default"]
    assert outlook.dropna(subset="probability_below")["species"].unique().tolist() == ["lynx"]
    assert len(table(root, "forecast").query("model == 'apart' and species == 'lynx'")) == 4 * 2
    assert table(root, "backtest")["forecaster"].tolist() == [
        "model",
        "last_value",
        "historical_mean",
    ]
    assert len(table(root, "states").query("model == 'trends-1'")) == 30
    assert "reactivity" in table(root, "derived")["quantity"].tolist()


def test_the_report_gives_the_findings_as_text(finished):
    text = whole_report(finished[0] / "results/s").text
    assert "more <b>hare is followed by more lynx" in text
    assert "the linked model is clearly best" in text
    assert "its highest in" in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fills: [rain, nearby]", "fills: nearby", "rain is unknown for 1996, 1997, 2004"),
        ("trends: [1]", "trends: [1, 6]", "models.trends.trends: this should be less than"),
        ("backtest:", "monitoring: {model: apart, effect: 5}\nbacktest:", "needs a growth model"),
    ],
)
def test_mistakes(tmp_path, old, new, message):
    make_project(tmp_path)
    edit(tmp_path / "config/studies/s.yaml", old, new)
    with pytest.raises(UserError, match=re.escape(message)):
        check_project(tmp_path)
