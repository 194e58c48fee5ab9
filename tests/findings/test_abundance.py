"""Abundance and trends, against sums by hand, a dense Gaussian and TRIM."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.plots import known_plots, one
from support.studies import GROWTH, HOST, ROOT, fitted, model, prepared, simulate, surveys_of

from recensus.config.design import Design
from recensus.findings.abundance import abundance
from recensus.findings.categories import category
from recensus.findings.design import settle
from recensus.findings.fits import headline_limits
from recensus.findings.plots import Plots, trend_unit
from recensus.ingest.clean import clean
from recensus.models.growth.unsurveyed import all_states
from recensus.pipeline.project import load_study

TRIM_TOTALS = [526, 380, 443, 428, 461, 515, 548, 590]
TRIM_SLOPE = 0.0376


def host(plots=6, times=5):
    return simulate(1, plots=plots, times=times, missing=0).query("species == 'host'")


def known_fit(table, surveys, **keys):
    """A fit with two draws, both of which are the true states."""
    data = GROWTH.prepare(model(**keys), surveys, HOST)
    truth = table.pivot_table("truth", "plot", "year").loc[data["plot"].values.astype(int)].values
    state = np.broadcast_to(truth, (1, 2, *truth.shape))
    return {
        "/": xr.Dataset(attrs={"settings": keys}),
        "constant_data": data,
        "posterior": xr.Dataset({"sigma_process": (("chain", "draw"), np.ones((1, 2)))}),
        "states": xr.Dataset({"state": (("chain", "draw", "plot", "time"), state)}),
    }


def trends(fit, surveys, unit=HOST, **design):
    rng = np.random.default_rng(0)
    means, estimates = abundance(Plots.of(fit, surveys, unit, Design(**design), rng), rng)
    return means, estimates.rows


def test_cover_that_one_survey_missed_still_has_a_trend():
    values = np.outer(np.linspace(1, 2, 8), [0.0, 1, 2, 4, 8])
    rows = abundance(known_plots(values, is_patchy=True), np.random.default_rng(0))[1].rows
    means = values.mean(axis=0)
    means[0] = stats.gamma(0.5).median() / 8
    assert one(rows, "trend").median == pytest.approx(
        np.polyfit(range(5), np.log(means), 1)[0], 0.03
    )


@pytest.mark.parametrize(
    ("blocks", "treatments", "replicates"), [(3, "t", 12), (6, "t", 6), (3, [], 3)]
)
def test_an_experiments_few_blocks_are_no_sample_of_places(blocks, treatments, replicates):
    rng = np.random.default_rng(0)
    labels = {"t": np.arange(12) % 2, "b": np.arange(12) * blocks // 12}
    plots = known_plots(
        rng.gamma(8, 1, (12, 4)), labels, draws=50, treatments=treatments, blocks="b"
    )
    assert one(abundance(plots, rng)[1].rows, "trend", variable="").replicates == replicates


def test_abundance_is_the_mean_over_all_plots_with_empty_ones_as_zero():
    table = host()
    table.loc[table["plot"] == 3, ["count", "truth"]] = 0, -np.inf
    surveys = surveys_of(table)
    found, slopes = trends(known_fit(table, surveys), surveys, treatments="treatment", census=True)
    table = table.assign(level=np.exp(table["truth"]), rate=table["count"] / table["effort"])
    for group, rows in [("all", table), *table.groupby("treatment")]:
        means, own = rows.groupby("year")[["level", "rate"]].mean(), found.sel(group=group)
        np.testing.assert_allclose(own["abundance"].sel(statistic="median"), means["level"])
        np.testing.assert_allclose(own["recorded"], means["rate"])
        slope = np.polyfit(means.index, np.log(means["level"]), 1)[0]
        assert one(slopes, "trend", abundance_group=group).median == pytest.approx(slope)
    assert found["still_occupied"].values.tolist() == [5, 2, 3]


def test_a_trend_is_per_year_whatever_the_step():
    table = host()
    yearly = surveys_of(table)
    dates = pd.date_range("2000-01-01", periods=5, freq="3MS").strftime("%Y-%m-%d")
    quarterly = surveys_of(table.assign(year=dates[table["year"] - 2000]), step="3 months")
    slow, fast = (trends(known_fit(table, x), x, census=True)[1][0] for x in (yearly, quarterly))
    assert fast.median == pytest.approx(4 * slow.median)


def test_a_study_of_a_few_weeks_has_its_trend_per_survey():
    table = host()
    dates = pd.date_range("2000-05-01", periods=5, freq="7D").strftime("%Y-%m-%d")
    weekly = surveys_of(table.assign(year=dates[table["year"] - 2000]), step="1 week")
    both = surveys_of(table), weekly
    slow, fast = (trends(known_fit(table, x), x, census=True)[1][0] for x in both)
    assert fast.median == pytest.approx(slow.median)
    assert [trend_unit(x)[0] for x in both] == ["year", "survey"]


def test_arms_with_the_same_levels_have_different_names():
    table = host().assign(fenced=lambda t: np.where(t["plot"] > 3, "yes", "no"))
    table["treatment"] = np.where(table["plot"] % 2, "yes", "no")
    surveys = surveys_of(table, plot_attributes=["treatment", "fenced"])
    found, _ = trends(known_fit(table, surveys), surveys, treatments=["treatment", "fenced"])
    assert found["group"].values.tolist()[1:6] == [
        *("treatment no", "treatment yes", "fenced no", "fenced yes", "treatment no, fenced no")
    ]


def test_a_trends_interval_allows_for_which_plots_were_sampled():
    slopes = np.random.default_rng(0).normal(0.002, 0.004, 10)
    plots = known_plots(30 * np.exp(np.outer(slopes, np.arange(6) - 2.5)))
    row = abundance(plots, np.random.default_rng(0))[1].rows[0]
    assert [row.lower, row.upper] == pytest.approx(
        stats.ttest_1samp(slopes, 0).confidence_interval(), abs=2e-4
    )


def test_a_lognormal_plot_counts_by_its_mean_and_not_its_median():
    table = host().assign(count=lambda rows: rows["count"] + 0.5)
    surveys = surveys_of(table)
    fit = known_fit(table, surveys)
    fit["posterior"]["sigma_observation"] = fit["posterior"]["sigma_process"] * 0.8
    plots = Plots.of(fit, surveys, HOST, Design(), None)
    assert plots.levels[0, 0, 0] == pytest.approx(
        stats.lognorm(0.8, scale=np.exp(table["truth"][0])).mean()
    )


@pytest.mark.parametrize(
    ("path", "doubts"),
    [
        ([10, 11, 12, 13, 14, 15, 16, 17], ""),
        ([1, 9, 9, 10, 10, 11, 11, 12], "uneven"),
        ([2, 9, 1, 8, 2, 9, 3, 9], "uneven"),
    ],
)
def test_a_change_that_is_far_from_steady_is_marked(path, doubts):
    plots = known_plots([path] * 4, draws=10)
    assert abundance(plots, np.random.default_rng(0))[1].rows[0].doubts == doubts


@pytest.mark.parametrize(
    ("lower", "upper", "name"),
    [
        (1.06, 1.2, "strong increase"),
        (1.01, 1.2, "moderate increase"),
        (0.96, 1.04, "stable"),
        (0.94, 1.04, "uncertain"),
        (0.96, 1.06, "uncertain"),
        (0.9, 0.99, "moderate decline"),
        (0.8, 0.94, "steep decline"),
    ],
)
def test_categories(lower, upper, name):
    assert category(lower, upper) == name


def late(table, plots, surveys):
    return table[~table["plot"].isin(plots) | (table["year"] >= 2000 + surveys)]


@pytest.mark.parametrize("b", [1.0, 0.6])
def test_a_late_plot_is_filled_in_as_a_dense_gaussian_says(b):
    data = prepared(late(host(plots=2), [2], 3))
    draws, drift, sd, spread, first, joined = 40_000, 0.3, 0.4, 0.7, 1.0, 4.0
    means = [first]
    for _ in range(3):
        means.append(b * means[-1] + drift)
    # The initial formula's intercept is the mean of the two plots' expected first states.
    numbers = {"b": b, "sigma_process": sd, "sigma_initial": spread}
    numbers |= {"growth": [drift], "initial": [(means[0] + means[3]) / 2]}
    numbers["state"] = np.where(data["active"], joined, np.nan)
    p = {name: np.broadcast_to(x, (draws, *np.shape(x))) for name, x in numbers.items()}
    filled = all_states(data, p, np.random.default_rng(0))
    assert (filled[:, data["active"].values] == joined).all()
    root = np.tril(b ** np.subtract.outer(range(4), range(4)).clip(0)) * [spread, sd, sd, sd]
    cov = root @ root.T
    gain = cov[:3, 3] / cov[3, 3]
    expected = means[:3] + gain * (joined - means[3])
    np.testing.assert_allclose(filled[:, 1, :3].mean(axis=0), expected, atol=0.015)
    np.testing.assert_allclose(
        np.cov(filled[:, 1, :3].T), cov[:3, :3] - np.outer(gain, cov[3, :3]), atol=0.015
    )


def test_periods_are_not_arms():
    table = host(times=6).assign(treatment=lambda t: np.where(t["year"] < 2003, "dry", "wet"))
    data = prepared(table, growth="~ treatment", time_effect=True)
    assert data.attrs["arms"] == []
    assert "sigma_arm_time" not in data.attrs["priors"]


def test_cover_is_compared_by_its_records_as_the_reference_observer_would_make_them():
    table = host().assign(observer=lambda rows: np.where(rows["year"] % 2, "Bo", "Ann"), effort=1)
    surveys = surveys_of(table.assign(count=table["count"] + 0.5), plot_attributes=["observer"])
    fit = known_fit(table, surveys, observation="~ observer")
    fit["posterior"]["observation"] = ("chain", "draw", "term"), np.full((1, 2, 1), np.log(2))
    compared = Plots.of(fit, surveys, HOST, Design(), None).compared
    np.testing.assert_allclose(compared[0], surveys["value"][0] / [1, 2, 1, 2, 1])


@pytest.mark.parametrize(("variable", "is_answered"), [("C(treatment)", True), ("rain", False)])
def test_power_is_judged_by_the_headline_of_a_treatment(variable, is_answered):
    table = host(plots=12)
    table["truth"] += np.where(table["treatment"] == "Burnt", 5, 0)
    surveys, rng = surveys_of(table), np.random.default_rng(0)
    effect = {
        "quantity": "contrast",
        "variable": variable,
        "group": "Burnt",
        "reference": "Control",
    }
    design = Design(treatments="treatment", began="2002")
    found = headline_limits(known_fit(table, surveys), surveys, effect, HOST, design, rng)
    means = np.exp(table["truth"]).groupby(table["treatment"]).mean()
    assert (found and found[0] < np.log(means["Burnt"] / means["Control"]) < found[1]) == (
        is_answered or None
    )


@pytest.mark.slow
def test_the_skylarks_agree_with_trim(reference_data, tmp_path):
    shutil.copytree(reference_data / "skylark", tmp_path / "data/raw/skylark")
    study = load_study(ROOT, "docs/examples/skylarks.yaml")
    surveys = clean(tmp_path, study.surveys)["/"]
    settings = study.models["design"].model_copy(update=settle(study, surveys).keys["design"])
    (unit,) = GROWTH.units(settings, surveys)
    fit = fitted(GROWTH.prepare(settings, surveys, unit))
    fit["/"].attrs["settings"] = {}
    found, rows = trends(fit, surveys, unit, census=True)
    lower, _, upper = 55 * found["abundance"].sel(group="all").values
    assert fit["/"].attrs["status"] == "ok"
    assert ((lower < TRIM_TOTALS) & (upper > TRIM_TOTALS)).all()
    assert rows[0].median == pytest.approx(TRIM_SLOPE, abs=0.02)
