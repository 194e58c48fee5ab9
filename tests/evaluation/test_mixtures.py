"""Mixtures of forecasts whose distributions are known, and plots that a fit leaves out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from support.studies import GROWTH, HOST, ROOT, model, simulate, surveys_of

from recensus.config.evaluation import Backtest
from recensus.evaluation import mixtures
from recensus.evaluation.forecasts import stack, summarise, with_empty_plots
from recensus.evaluation.hold_out import cases
from recensus.evaluation.scores import QUANTILE_GRID, columns_along
from recensus.models.own import OwnModel
from recensus.models.own.code import read_code
from recensus.models.own.settings import OwnSettings

DIMS = ("chain", "draw", "plot", "time")
OBSERVED = 1.0
LOW, HIGH = stats.norm(0, 1), stats.norm(3, 0.5)


def backtest_of(forecast, elpd, plots="ab", scale="continuous", status="ok"):
    """A stored backtest. `elpd` has the LOO terms by origin, the first being of a first survey."""
    cells = [(o, f, p) for o in elpd for f in ("model", "last_value") for p in plots]
    rows = pd.DataFrame(cells, columns=["origin", "forecaster", "plot"]).assign(
        horizon=1, observed=OBSERVED, log_score=forecast.logpdf(OBSERVED), crps=9.0, status=status
    )
    count = len(rows) // 2
    terms = pd.DataFrame(
        [(origin, x, k > 0, "same") for origin, each in elpd.items() for k, x in enumerate(each)],
        columns=["fitted_to", "elpd", "ranked", "observations"],
    )
    quantiles = ("cell", "level"), np.tile(forecast.ppf(QUANTILE_GRID), (count, 1))
    return {
        "/": columns_along("forecast", rows),
        "predictive": xr.Dataset({"quantiles": quantiles, "scale": ("cell", [scale] * count)}),
        "loo": columns_along("observation", terms),
    }


def assert_scores_mixture(row, weight):
    def cdf(x):
        return weight * LOW.cdf(x) + (1 - weight) * HIGH.cdf(x)

    below = integrate.quad(lambda x: cdf(x) ** 2, -12, OBSERVED)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, OBSERVED, 12)[0]
    assert row.crps == pytest.approx(below + above, abs=0.003)
    density = weight * LOW.pdf(OBSERVED) + (1 - weight) * HIGH.pdf(OBSERVED)
    assert row.log_score == pytest.approx(np.log(density), abs=1e-4)
    assert row.upper == pytest.approx(optimize.brentq(lambda x: cdf(x) - 0.975, -9, 9), abs=0.02)


def test_the_equal_mixture_is_scored_where_all_its_models_forecast():
    terms = {"2001": [0.0, 0.0]}
    stored = {"low": backtest_of(LOW, terms), "high": backtest_of(HIGH, terms, plots="bc")}
    rows = mixtures.backtest("equal_weights", stored)
    assert rows[["forecaster", "plot"]].values.tolist() == [["model", "b"], ["last_value", "b"]]
    assert_scores_mixture(rows.iloc[0], 0.5)


def test_each_origin_is_stacked_by_its_own_later_surveys():
    low = {"2001": [-99.0, 0, -99, -99, -99], "2002": [0.0, 0, 0, 0, 0, -99]}
    high = {"2001": [0.0, -99, 0, 0, 0], "2002": [-99.0, -99, -99, -99, -99, 0]}
    stored = {"low": backtest_of(LOW, low, "a"), "high": backtest_of(HIGH, high, "a")}
    rows = mixtures.backtest("stacked", stored).query("forecaster == 'model'")
    assert_scores_mixture(rows.iloc[0], 0.25)
    assert_scores_mixture(rows.iloc[1], 0.8)


def test_a_probability_is_not_mixed_with_a_density_and_a_bad_fit_is_flagged():
    terms = {"2001": [0.0, 0.0]}
    counts = backtest_of(HIGH, terms, scale="count", status="unreliable")
    rows = mixtures.backtest("equal_weights", {"low": backtest_of(LOW, terms), "high": counts})
    assert rows.query("forecaster == 'model'")["log_score"].isna().all()
    assert set(rows["status"]) == {"unreliable"}


def test_an_unconverged_fit_has_no_share_while_two_others_converged():
    assert mixtures.equal_weights({"a": "ok", "b": "unreliable", "c": "ok"}) == {"a": 0.5, "c": 0.5}
    assert mixtures.equal_weights({"a": "ok"}) == {}


def test_only_forecasts_of_the_same_thing_are_mixed():
    def fit(last="2005", **settings):
        root = xr.Dataset(attrs={"settings": {"kind": "growth"} | settings})
        return {"/": root, "constant_data": xr.Dataset(coords={"time_label": [last]})}

    fits = {"a": fit(), "early": fit("2004"), "points": fit(trials=50), "b": fit(family="normal")}
    comparison = xr.Dataset({"group": ("model", [1, 2, 1, 3])}, {"model": list(fits)})
    assert mixtures.mixable(fits, comparison) == ["a", "b"]
    others = {"own": fit(kind="theta_logistic"), "joint": fit(kind="marss")}
    assert mixtures.mixable(fits | others, comparison) == ["a", "b", "own"]


@pytest.fixture(scope="module")
def table():
    """Plot 1 is always empty, and plot 2 until the last survey."""
    table = simulate(1, plots=4, times=6, missing=0).query("species == 'host'")
    empty = (table["plot"] == 1) | ((table["plot"] == 2) & (table["year"] < 2005))
    return table.assign(count=table["count"].mask(empty, 0))


def constant_paths(surveys, places, levels, draws=100):
    level = np.ones((2, draws, len(places), 2)) * np.array(levels)[:, None]
    level[..., 1] = np.nan
    return xr.Dataset(
        dict.fromkeys(("value", "expected"), (DIMS, level))
        | {"latest": (DIMS[:3], level[..., 0]), "effort": ("plot", np.ones(len(places)))},
        {name: ("plot", surveys[name].values[places]) for name in ("plot", "plot_label")},
    )


def test_empty_plots_count_as_zero_also_in_a_mixture_with_a_model_that_keeps_them(table):
    surveys = surveys_of(table)
    fitted = constant_paths(surveys, [1, 2, 3], [4.0, 8, 12])
    dropped = with_empty_plots(fitted, [surveys["plot"].values[0]], surveys, "host", None)
    risks = summarise(dropped, threshold=7.0)
    assert risks["plot_label"].values.tolist() == ["2", "3", "4", "1"]
    assert_allclose(risks["value"].sel(statistic="upper")[-1], [0, np.nan])
    assert risks["effort"][-1] == table.query("plot == 1")["effort"].iloc[-1]
    assert_allclose(risks["mean_abundance"].sel(statistic="median"), [6, np.nan])
    assert risks["mean_probability_below"][0] == 1
    kept = constant_paths(surveys, [0, 1, 2, 3], [1.0, 4, 8, 12], draws=400)
    mixed = stack({"a": dropped, "b": kept}, {"a": 0.5, "b": 0.5}, np.random.default_rng(0))
    assert_allclose(mixed["value"][..., 0].mean(("chain", "draw")), [4, 8, 12, 0.5])


@pytest.mark.parametrize("own", [False, True])
def test_a_backtest_names_the_empty_plots_that_it_does_not_score(table, own):
    kind, settings = GROWTH, model()
    if own:
        code = read_code(ROOT / "docs/examples/own", "workflow/theta_logistic.py")
        kind, settings = OwnModel(), OwnSettings(kind="theta_logistic", code=code)
    (case,), (note,) = cases(kind, settings, surveys_of(table), HOST, Backtest(origins=1), "known")
    scored = case.future["plot_label"].values[case.future["observed"].notnull().any("time")]
    assert scored.tolist() == ["3", "4"]
    assert (note["code"], sorted(note["plots"])) == ("unscored", ["1", "2"])
    assert note["also"] == [{"code": "colonised", "plots": ["2"]}]


def test_a_backtest_keeps_the_family_of_the_whole_series(monkeypatch):
    families, prepare = [], GROWTH.prepare

    def spy(settings, *rest):
        families.append(settings.family)
        return prepare(settings, *rest)

    monkeypatch.setattr(GROWTH, "prepare", spy)
    surveys = surveys_of(simulate(1, "lognormal", plots=4, times=6, missing=0))
    cases(GROWTH, model(), surveys, HOST, Backtest(origins=2), "known")
    assert families == [None, "lognormal", "lognormal"]
