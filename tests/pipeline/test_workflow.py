"""The whole workflow, as a user runs it, on a small simulated study with awkward names."""

import re
import shutil
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.pages import whole_report
from support.projects import edit, recensus, table
from support.studies import simulate

from recensus.errors import UserError
from recensus.pipeline.check import check_project
from recensus.pipeline.paths import OUTPUTS, slugs
from recensus.store.netcdf import read_provenance
from recensus.store.provenance import file_hash

ODD = "=SUM(A1) <b>$x^$/é'; touch made"
STUDY = """\
title: <i>Simulated</i>
data_label: Simulated data
surveys:
  file: data/my counts.csv
  columns: {species: species, plot: plot, time: year, value: count, effort: effort}
  plot_attributes: [treatment]
models:
  baseline: {kind: growth, family: lognormal, species: [NA]}
  treatment: {kind: growth, family: lognormal, growth: "~ treatment"}
forecast: {horizon: 2, threshold: {NA: 5}, scenarios: {fed: {treatment: +<u>N}}}
backtest: {origins: 2, models: baseline}
monitoring: {model: treatment, species: NA, effect: 30, plots: 6, surveys: 7, simulations: 10}
"""


def make_project(root):
    def species(name, seed):
        table = simulate(seed, "lognormal", 6, 7, effect=-0.5, missing=0).query("species == 'host'")
        return table.assign(species=name)

    table = pd.concat([species("NA", 1), species(ODD, 2), species("Never seen", 3).assign(count=0)])
    table["treatment"] = table["treatment"].replace("Burnt", "+<u>N")
    for folder in ("data", "config/studies"):
        (root / folder).mkdir(parents=True)
    table.to_csv(root / "data/my counts.csv", index=False)
    (root / "config/studies/s.yaml").write_text(STUDY)
    return root


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = make_project(tmp_path_factory.mktemp("run") / "Zoë's {project} 1")
    assert "treatment, Never seen: skipped" in recensus("run", "-d", root)
    return root


@pytest.fixture
def copy(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "moved"))


def refitted(root, *arguments):
    def stamps():
        return {f: f.stat().st_mtime_ns for f in root.glob("results/s/fits/*/*.nc")}

    before = stamps()
    recensus("run", "-d", root, *arguments)
    return {f"{f.parent.name}/{f.stem}" for f, time in stamps().items() if time != before.get(f)}


def test_tables_have_the_promised_columns(finished):
    for name, columns in {
        "surveys": "species site plot time value",
        "parameters": "model species site parameter mean sd lower upper ess_bulk r_hat",
        "diagnostics": "model species site status r_hat_max ess_bulk_min divergences reason",
        "comparison": "species site model rank elpd_loo se elpd_diff waic pareto_k_max weight",
        "forecast": "model species site plot time median lower upper",
    }.items():
        assert " ".join(table(finished, name)).startswith(columns)
        assert set(table(finished, name)["data_label"]) == {"Simulated data"}
    assert set(table(finished, "forecast")["time"]) == {2007, 2008}


def test_scenarios_backtests_and_power_reach_the_tables_and_the_report(finished):
    outlook = table(finished, "outlook").query("species == 'NA' and time == 2008")
    assert set(outlook["model"]) == {"baseline", "treatment", "stacked", "equal_weights"}
    plain, fed = outlook.query("model == 'treatment'").itertuples()
    assert (plain.scenario, fed.scenario, fed.threshold) == ("default", "fed", 5)
    assert fed.median < 0.7 * plain.median
    assert table(finished, "backtest")["forecasts"].tolist() == [12] * 3 + [6] * 3
    assert table(finished, "power")["repeats"].tolist() == [1, 4]
    text = whole_report(finished / "results/s").text
    for words in ("Under scenario fed", "In 18 forecasts from 2 past surveys", "detects +30% per"):
        assert words in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{treatment: +", "{tretment: +", "uses 'tretment'. Did you mean 'treatment'?"),
        ("{NA: 5}", "{Never sen: 5}", "threshold: there is no species 'Never sen'"),
        ("models: baseline", "models: basline", "Did you mean 'baseline'?"),
        ("  baseline:", "  Stacked:", "uses the name 'stacked' itself"),
    ],
)
def test_a_misspelt_name_is_never_ignored(tmp_path, old, new, message):
    edit(make_project(tmp_path) / "config/studies/s.yaml", old, new)
    with pytest.raises(UserError, match=re.escape(message)):
        check_project(tmp_path)


def test_one_bad_species_is_flagged_and_stops_no_other(finished):
    statuses = table(finished, "diagnostics").groupby("species")["status"].agg(set).to_dict()
    assert statuses == {"NA": {"ok"}, f"'{ODD}": {"ok"}, "Never seen": {"skipped"}}


def test_report_needs_no_network_and_labels_stay_text(finished):
    page = whole_report(finished / "results/s")
    assert all(source.startswith("data:image/png") or ":" not in source for source in page.sources)
    assert "u" not in page.tags
    for text in (
        ODD,
        "<i>Simulated</i>",
        "mean abundance in plots with treatment +<u>N against Control plots was lower",
        "every value is zero",
    ):
        assert text in page.text
    assert not list(finished.rglob("made"))
    assert set(table(finished, "effects")["group"].dropna()) == {"Control", "'+<u>N"}


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_a_fit_opens_in_arviz_and_knows_its_origin(finished):
    path = finished / "results/s/fits/treatment/na.nc"
    with xr.open_datatree(path) as tree:
        mean = float(tree["posterior"]["sigma_process"].mean())
        elpd = arviz_stats.loo(tree, pointwise=True).elpd_i.values
    with xr.open_datatree(finished / "results/s/checks/treatment/na.nc") as tree:
        elpd = np.where(tree["loo"]["refitted"], tree["loo"]["elpd"], elpd)
        is_later = pd.Series(tree["loo"]["plot"].values).duplicated()
        elpd = elpd[is_later].sum()  # Growth models are ranked without each plot's first survey.
    ours = "species == 'NA' and model == 'treatment'"
    assert table(finished, "comparison").query(ours)["elpd_loo"].item() == pytest.approx(
        elpd, abs=0.01
    )
    assert table(finished, "parameters").query(ours + " and parameter == 'sigma_process'")[
        "mean"
    ].item() == pytest.approx(mean)
    origin, surveys = read_provenance(path), "data/processed/s/surveys.nc"
    assert origin["inputs"] == {surveys: file_hash(finished / surveys)}
    assert (origin["seed"], origin["settings"]["settings"]["growth"]) == (1, "~ treatment")
    assert "numpyro" in origin["versions"]


def test_a_second_run_does_nothing_even_after_moving_or_touching(copy):
    (copy / "data/my counts.csv").touch()
    edit(copy / "config/studies/s.yaml", "\nmodels:", "\n# a comment\nmodels:")
    assert "Nothing to be done" in recensus("run", "-d", copy)


def test_only_what_changed_is_refitted(copy):
    target = "results/s/tables/parameters.csv"
    counts = pd.read_csv(copy / "data/my counts.csv", keep_default_na=False, dtype=str)
    counts.loc[counts["species"].tolist().index(ODD), "count"] = "50"
    counts.to_csv(copy / "data/my counts.csv", index=False)
    edit(copy / "config/studies/s.yaml", "[NA]}", "[NA], priors: {sigma_plot: half_normal(0.2)}}")
    edit(copy / "config/studies/s.yaml", "horizon: 2", "horizon: 3")
    edit(copy / "config/studies/s.yaml", "backtest:", "comparison: {refits: 3}\nbacktest:")
    assert refitted(copy, target) == {"baseline/na", f"treatment/{slugs([[ODD]])[0]}"}
    assert table(copy, "forecast")["time"].max() == 2009
    origin = read_provenance(copy / "results/s/checks/treatment/na.nc")
    assert origin["settings"]["comparison"] == {"refits": 3}


def test_a_stale_fit_is_refused_when_an_option_keeps_it_from_being_remade(copy):
    edit(copy / "config/studies/s.yaml", "[NA]}", "[NA], plot_effect: false}")
    target, options = "results/s/tables/parameters.csv", ("--allowed-rules", "tables")
    output = recensus("run", "-d", copy, target, *options, succeeds=False)
    assert "fits/baseline/na.nc, " in output
    assert "made from other data" in output


def test_an_unconverged_fit_is_flagged_wherever_its_numbers_appear(copy):
    edit(copy / "config/studies/s.yaml", '"~ treatment"}', '"~ treatment", species: NA}')
    edit(copy / "config/studies/s.yaml", "models: baseline", "models: treatment")
    recensus("run", "-d", copy, "--config", "sampler={draws: 20, retries: 0}")
    # Only other kinds fill these; tests/reporting/test_flagging.py has such fits.
    unfilled = {"power", "likelihood", "derived", "states", "cells"}
    unfilled |= {"group_loadings", "cell_predictions", "across_species", "species_effects"}
    for name in {Path(file).stem for file in OUTPUTS["tables"]} - unfilled | {"findings"}:
        assert set(table(copy, name)["status"]) == {"unreliable"}
    assert table(copy, "power").empty
    text = whole_report(copy / "results/s").text
    assert "NOT CONVERGED" in text
    assert "no power analysis, because the treatment model has no converged fit" in text
    assert "Lower growth" not in text


def test_mistakes_stop_the_run_but_cleaning_can_go_ahead(tmp_path):
    root = make_project(tmp_path)
    edit(root / "config/studies/s.yaml", "~ treatment", "~ treatmnet")
    for command in ("check", "run"):
        output = recensus(command, "-d", root, succeeds=False)
        assert "config/studies/s.yaml, models.treatment: 'treatmnet' is not" in output
    recensus("run", "-d", root, "surveys")
    assert len(table(root, "surveys")) == 3 * 6 * 7
    assert not (root / "results/s/fits").exists()


def test_init_gives_a_project_that_checks_and_overwrites_nothing(tmp_path):
    recensus("init", tmp_path)
    assert "cape: 8 species" in recensus("check", "-d", tmp_path)
    (tmp_path / "config/config.yaml").write_text("seed: 7")
    assert "overwrite" in recensus("init", tmp_path, succeeds=False)
    assert (tmp_path / "config/config.yaml").read_text() == "seed: 7"


def test_slugs_never_collide():
    names = [
        ["Erica a/b", ""],
        ["erica a b", ""],
        ["Erica", "a b"],
        ["杉", ""],
        ["松", ""],
        ["Érica c", "N"],
    ]
    assert len(set(slugs(names))) == len(names)
    assert slugs(names)[-1] == "erica-c-n"
