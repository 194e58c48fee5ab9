"""Studies that once gave a confident, wrong finding give the right one if `check` is followed.

The data are invented. Each case's expected.txt has its right value, from a simpler method.
"""

import contextlib
import io
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml
from support.pages import whole_report
from support.projects import Page, recensus

from recensus.pipeline.check import check_project

CASES = Path(__file__).parent / "conclusions"
NAMES = sorted(path.name for path in CASES.iterdir())

pytestmark = pytest.mark.slow


def checked(root):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        check_project(root)
    return output.getvalue()


def printed_advice(output):
    """Return the lines that `check` prints for pasting, as (study, place, line)."""
    found = []
    for line in output.splitlines():
        if heading := re.match(r"([\w-]+): \d+ species", line):
            study = heading[1]
        elif advice := re.match(r"  advice: (?:Model (\w+))?", line):
            place = "surveys" if line.endswith("`surveys`, write:") else advice[1]
        elif line.startswith("      "):
            found.append((study, place, line))
    return found


def advised_project(root):
    """Make one project of all the cases, and paste in whatever `check` advises."""
    folder = root / "config/studies"
    folder.mkdir(parents=True)
    studies = {}
    for name in NAMES:
        shutil.copy(CASES / name / "data.csv", root / f"{name}.csv")
        studies[name] = yaml.safe_load((CASES / name / "study.yaml").read_text())
        studies[name]["surveys"]["file"] = f"{name}.csv"
        (folder / f"{name}.yaml").write_text(json.dumps(studies[name]))
    output = checked(root)
    # The advice on arrivals offers a second answer, to another question.
    (instead,) = re.findall(r"since it arrived, use `(.*?)` instead", output)
    model = studies["colonise"]["models"]["m"] | yaml.safe_load(instead)
    other = studies["colonise"] | {"models": {"m": model}}
    (folder / "since-arrival.yaml").write_text(json.dumps(other))
    for name, place, line in printed_advice(output):
        study = studies[name]
        keys = study["surveys"] if place == "surveys" else study["models"][place]
        keys |= yaml.safe_load(line)
        (folder / f"{name}.yaml").write_text(json.dumps(study))
    assert printed_advice(checked(root)) == []
    return root


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    root = advised_project(tmp_path_factory.mktemp("conclusions"))
    recensus("run", "-d", root)
    return root / "results"


def table(results, case, name):
    rows = pd.read_csv(results / case / f"tables/{name}.csv")
    assert (rows["status"] == "ok").all()
    return rows


def effect(results, case, quantity, variable=""):
    rows = table(results, case, "effects").astype({"variable": object}).fillna({"variable": ""})
    (row,) = rows[(rows["quantity"] == quantity) & (rows["variable"] == variable)].itertuples()
    return row


def covers(row, percent):
    return row.percent_lower < percent < row.percent_upper


def report(results, case):
    return " ".join(whole_report(results / case).text.split())


@pytest.mark.parametrize(
    ("case", "step", "arms"),
    [
        ("baci-step", "change(treatment)", "treatment"),
        ("baci-interaction", "arm:change(period)", "arm"),
    ],
)
def test_an_impact_is_a_step_of_60_percent(results, case, step, arms):
    row = effect(results, case, "step", step)
    assert covers(row, -60)
    assert row.percent_upper < 0
    assert covers(effect(results, case, "contrast", arms), 0)
    rows = table(results, case, "findings").query("headline & (quantity == 'ratio_change')")
    (row,) = rows.itertuples()
    assert -75 < row.percent_lower < row.percent_upper < -50
    assert row.verdict == "lower"


def test_four_paddocks_show_no_difference(results):
    assert covers(effect(results, "paddocks", "contrast", "treatment"), 0)
    (row,) = (
        table(results, "paddocks", "findings")
        .query("headline & (quantity == 'ratio')")
        .itertuples()
    )
    assert (row.verdict, row.replicates) == ("unclear", 4)


def test_arrivals_are_no_increase(results):
    row = effect(results, "colonise", "growth")
    assert covers(row, -10.1)
    assert row.percent_median < 0
    last = table(results, "colonise", "outlook").iloc[-1]
    assert last["lower"] < 13 < last["upper"]


def test_the_species_has_declined_since_it_arrived(results):
    assert covers(effect(results, "since-arrival", "growth"), -10.1)
    assert " fell from " in report(results, "since-arrival")
    last = table(results, "since-arrival", "outlook").iloc[-1]
    assert last["median"] == pytest.approx(13, rel=0.15)


def test_cover_is_forecast_below_100(results):
    outlook = table(results, "cover-over-100", "outlook")
    assert outlook["median"].tolist() == pytest.approx([92, 96], abs=2)
    assert table(results, "cover-over-100", "forecast")["upper"].max() <= 100


def test_sprayed_plots_stay_bare(results):
    arms = pd.read_csv(CASES / "cover-zeros/data.csv").groupby("plot")["treatment"].first()
    forecast = pd.read_csv(results / "cover-zeros/tables/forecast.csv")
    cover = forecast.groupby(forecast["plot"].map(arms))["median"].mean()
    assert cover["Sprayed"] == 0
    assert cover["Control"] == pytest.approx(25.5, rel=0.25)


def test_spraying_is_found_to_lower_growth(results):
    assert effect(results, "cover-zeros", "contrast", "treatment").percent_upper < 0
    assert "0 of 6 Sprayed plots and 6 of 6 Control plots" in report(results, "cover-zeros")


def test_empty_plots_do_not_hide_an_increase(results):
    assert covers(effect(results, "empty-plots", "growth"), 13.4)
    assert covers(table(results, "empty-plots", "trends").iloc[0], 13.4)
    assert " rose from " in report(results, "empty-plots")


def test_the_true_gompertz_model_ranks_first_for_most_species(results):
    ranking = table(results, "first-surveys", "comparison").sort_values("rank")
    assert (ranking.groupby("species")["model"].first() == "gompertz").sum() >= 3


def test_the_outlier_is_named_in_the_finding(results):
    summary = Page(results / "outlier/report.html").text
    assert "One record stands far out (plot P3 in 2023)" in summary
    assert "It is 860" in summary


def test_a_yearly_cycle_is_forecast_and_is_no_trend(results):
    assert covers(effect(results, "seasonal-forecast", "growth"), 0)
    forecast = table(results, "seasonal-forecast", "forecast").groupby("time")["median"].mean()
    assert forecast[["2024-01", "2024-07"]].tolist() == pytest.approx([12, 120], rel=0.15)
    last = table(results, "seasonal-forecast", "outlook").iloc[-1]
    assert last["probability_decline"] == pytest.approx(0.5, abs=0.2)
