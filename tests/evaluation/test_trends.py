"""Abundance, trends and ratios, against sums by hand, a dense Gaussian and TRIM."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.studies import GROWTH, HOST, ROOT, fitted, model, prepared, simulate, surveys_of

from recensus.evaluation.trend_categories import category
from recensus.evaluation.trends import trends
from recensus.ingest.clean import clean
from recensus.models.growth.ratios import ratio_effects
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


def test_abundance_is_the_mean_over_all_plots_with_empty_ones_as_zero():
    table = host()
    table.loc[table["plot"] == 3, ["count", "truth"]] = 0, -np.inf
    surveys = surveys_of(table)
    found = trends(known_fit(table, surveys), surveys, HOST, ["treatment"], None)
    table = table.assign(level=np.exp(table["truth"]), rate=table["count"] / table["effort"])
    for group, rows in [("all", table), *table.groupby("treatment")]:
        means, own = rows.groupby("year")[["level", "rate"]].mean(), found.sel(group=group)
        np.testing.assert_allclose(own["abundance"].sel(statistic="median"), means["level"])
        np.testing.assert_allclose(own["recorded"], means["rate"])
        slope = np.polyfit(means.index, np.log(means["level"]), 1)[0]
        np.testing.assert_allclose(own["slope"], slope, rtol=1e-5)
    assert found["still_occupied"].values.tolist() == [5, 2, 3]


def test_a_trend_is_per_year_whatever_the_step():
    table = host()
    yearly = surveys_of(table)
    dates = pd.date_range("2000-01-01", periods=5, freq="3MS").strftime("%Y-%m-%d")
    quarterly = surveys_of(table.assign(year=dates[table["year"] - 2000]), step="3 months")
    slow, fast = (trends(known_fit(table, x), x, HOST, [], None) for x in (yearly, quarterly))
    np.testing.assert_allclose(fast["slope"], 4 * slow["slope"], rtol=1e-5)


def test_arms_with_the_same_levels_have_different_names():
    table = host().assign(fenced=lambda t: np.where(t["plot"] > 3, "yes", "no"))
    table["treatment"] = np.where(table["plot"] % 2, "yes", "no")
    surveys = surveys_of(table, plot_attributes=["treatment", "fenced"])
    found = trends(known_fit(table, surveys), surveys, HOST, ["treatment", "fenced"], None)
    assert found["group"].values.tolist()[1:] == [
        *("treatment no", "treatment yes", "fenced no", "fenced yes")
    ]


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


def ratios(data, **numbers):
    found = ratio_effects(data, {k: np.array(x, float)[None, None] for k, x in numbers.items()})
    return dict(zip(found["quantity"].values, found["value"].values[0, 0], strict=True))


@pytest.mark.parametrize("b", [1.0, 0.5])
@pytest.mark.parametrize("joining", [0, 2])
def test_the_ratio_follows_the_recursion_whenever_plots_join(b, joining):
    data = prepared(late(host(plots=4), [3, 4], joining), growth="~ treatment")
    d = [0.4]
    for _ in range(4):
        d.append(b * d[-1] - 0.2)
    found = ratios(data, growth=[1, -0.2], initial=[3, (d[0] + d[joining]) / 2], b=b)
    assert found == pytest.approx(
        {"abundance_ratio": d[-1], "mean_ratio": np.mean(d), "ratio_change": d[-1] - d[0]}
    )


def test_a_ricker_ratio_tends_to_that_of_the_capacities():
    data = prepared(host(times=40), growth="~ treatment", density="ricker")
    found = ratios(data, growth=[0.6, -0.4], initial=[3, 0], crowding=0.01)
    assert found["abundance_ratio"] == pytest.approx(np.log(0.2 / 0.6), abs=1e-3)


def test_a_treatment_that_starts_midway_counts_its_step_and_its_own_years():
    table = host(times=6)
    table.loc[table["year"] < 2003, "treatment"] = "Control"
    data = prepared(table, growth="~ treatment + change(treatment)")
    found = ratios(data, growth=[0.1, 0.05, -0.9], initial=[3])
    assert found == pytest.approx(
        {"abundance_ratio": -0.8, "mean_ratio": -2.55 / 6, "ratio_change": -0.8}
    )


def test_periods_are_not_arms():
    table = host(times=6).assign(treatment=lambda t: np.where(t["year"] < 2003, "dry", "wet"))
    data = prepared(table, growth="~ treatment")
    assert data.attrs["arms"] == []
    assert ratio_effects(data, {}) is None


def test_unpooled_first_abundances_give_only_the_change():
    data = prepared(host(), growth="~ treatment", priors={"initial": "lognormal(3, 2)"})
    assert ratios(data, growth=[0, 0.1]) == pytest.approx({"ratio_change": 0.4})


@pytest.mark.slow
def test_the_skylarks_agree_with_trim(reference_data, tmp_path):
    shutil.copytree(reference_data / "skylark", tmp_path / "data/raw/skylark")
    study = load_study(ROOT, "docs/examples/skylarks.yaml")
    surveys, settings = clean(tmp_path, study.surveys)["/"], study.models["habitat"]
    (unit,) = GROWTH.units(settings, surveys)
    fit = fitted(GROWTH.prepare(settings, surveys, unit))
    fit["/"].attrs["settings"] = {}
    found = trends(fit, surveys, unit, [], np.random.default_rng(0)).sel(group="all")
    lower, _, upper = 55 * found["abundance"].values
    assert fit["/"].attrs["status"] == "ok"
    assert ((lower < TRIM_TOTALS) & (upper > TRIM_TOTALS)).all()
    assert found["slope"].median() == pytest.approx(TRIM_SLOPE, abs=0.02)
