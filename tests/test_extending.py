"""Add the examples of docs/extending.md to a copy of the source, and use them as a user would."""

import io
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.pages import whole_report
from support.projects import recensus, table, write_study
from support.studies import ROOT

pytestmark = pytest.mark.slow

BLOCK = re.compile(r"^```(python|diff)\n# (\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
STUDY = """\
data_label: Simulated data
surveys:
  file: counts.csv
  columns: {species: species, plot: plot, time: survey, value: value}
models:
  line: {kind: trend}
"""
# Gamma error is added here, without the family's own sampler.
FIT_GAMMA = """\
import sys
from pathlib import Path
from recensus.runtime.devices import configure_jax
configure_jax("cpu", Path(sys.argv[1]))
import numpy as np
from support.studies import GROWTH, fitted, prepared, simulate

table = simulate(1, "lognormal", plots=12, times=10, process=0.1, observation=0, plot_sd=0)
table = table.query("species == 'host'")
error = np.random.default_rng(1).gamma(0.4**-2, 0.4**2, len(table))
table = table.assign(count=table["count"] * error)
data = prepared(table, growth="~ treatment", family="gamma", plot_effect=False)
fit = fitted(data, chains=2, warmup=200, draws=300, retries=0)
checks = GROWTH.predictive_checks(fit, np.random.default_rng(1))
assert np.allclose(checks.observation_sd, fit["posterior"]["sigma_observation"].values.flat, 1e-3)
assert abs(np.nanstd(checks.residuals["observation"]) - 1) < 0.1
print(fit["summary"].to_dataframe().to_csv())
"""
SIMULATE_TREND = """\
import recensus
truth = {"initial": 40, "slope": -0.1, "sigma_observation": 0.3}
print(recensus.simulate({"kind": "trend"}, truth, plots=6).to_csv(index=False))
"""


@pytest.fixture(scope="module")
def extended_source(tmp_path_factory):
    root = tmp_path_factory.mktemp("extended")
    for folder in ("src", "workflow", "envs"):
        shutil.copytree(ROOT / folder, root / folder)
    blocks = BLOCK.findall((ROOT / "docs/extending.md").read_text())
    assert [language for language, _, _ in blocks].count("python") == 3
    for language, name, code in blocks:
        file = root / name
        if language == "python":
            assert not file.exists()
            file.parent.mkdir(exist_ok=True)
            file.write_text(code)
            continue
        for context, added in re.findall(r"^ (.*\n)\+(.*\n)", code, re.MULTILINE):
            assert file.read_text().count(context) == 1
            file.write_text(file.read_text().replace(context, context + added))
    return root / "src"


@pytest.fixture(autouse=True)
def _use_the_extended_source(extended_source, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(extended_source))


def printed_table(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def test_the_example_family_recovers_the_truth():
    summary = printed_table(FIT_GAMMA, ROOT / ".recensus/compiled").set_index("parameter")
    truth = pd.Series(
        {
            "growth[Intercept]": 0.05,
            "growth[treatment[Burnt]]": -0.15,
            "sigma_process": 0.1,
            "sigma_observation": 0.4,
        }
    )
    summary = summary.loc[truth.index]
    assert (abs(summary["mean"] - truth) < 3 * summary["sd"]).all(), summary
    assert (summary["sd"] < 0.06).all(), summary
    assert (summary["r_hat"] < 1.05).all(), summary


def test_the_example_kind_goes_through_to_the_report(tmp_path):
    counts = printed_table(SIMULATE_TREND)
    counts.to_csv(tmp_path / "counts.csv", index=False)
    write_study(tmp_path, STUDY)
    recensus("run", "-d", tmp_path, "--cores", "1")

    # In a balanced design, plot intercepts do not change the pooled slope.
    pooled = stats.linregress(counts["survey"] - 1, np.log(counts["value"]))
    (slope,) = table(tmp_path, "parameters").itertuples()
    assert_allclose(slope.mean, pooled.slope, rtol=1e-4)
    assert abs(slope.mean + 0.1) < 3 * slope.sd < 0.05
    line = np.exp(pooled.intercept + pooled.slope * np.arange(10))
    assert_allclose(table(tmp_path, "states")["median"], line, rtol=1e-4)
    assert table(tmp_path, "likelihood")["parameters"].tolist() == [8]

    results = tmp_path / "results/s"
    assert list(results.glob("figures/*/trend-line.png"))
    (stated,) = table(tmp_path, "findings").itertuples()
    assert (stated.variable, stated.median) == ("slope", pytest.approx(pooled.slope, 1e-4))
    assert f"slope = {pooled.slope:.3g}" in whole_report(results).text
    assert any("with independent normal error" in f.read_text() for f in results.glob("thesis/*.*"))
