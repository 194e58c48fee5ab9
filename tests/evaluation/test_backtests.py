from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import GROWTH, HOST, model, simulate, surveys_of

from recensus.config.evaluation import Backtest
from recensus.config.settings import Sampler
from recensus.evaluation.backtests import fit_case, score_case
from recensus.evaluation.baselines import baseline
from recensus.evaluation.hold_out import cases
from recensus.findings import forecasts
from recensus.findings.forecasts import mean_scores

pytestmark = pytest.mark.slow

ORIGIN = 2005
SAMPLER = Sampler(chains=2, retries=0)
FORMULA = '~ treatment + scale(rain) + center(abundance("parasite"))'
SETTINGS = model(growth=FORMULA, family="lognormal", covariate_gaps="interpolate")


@pytest.fixture(scope="module")
def table():
    table = simulate(1, "lognormal", plots=6, times=8, missing=0)
    table["rain"] = np.cos(table["year"] + table["plot"])
    # Gaps at the origin, which interpolation could fill from the future.
    table.loc[(table["plot"] == 1) & table["year"].isin([ORIGIN - 1, ORIGIN]), "rain"] = np.nan
    table.loc[(table["plot"] == 2) & (table["year"] >= ORIGIN - 1), "count"] = np.nan
    table.loc[(table["plot"] == 2) & (table["year"] > ORIGIN), "count"] = 4.0
    return table


def first_case(table, covariates="last", settings=SETTINGS):
    surveys = surveys_of(table, covariates=["rain"])
    return cases(GROWTH, settings, surveys, HOST, Backtest(origins=2), covariates)[0][0]


def fit(case, times=8):
    return fit_case(GROWTH, case, times, SAMPLER, np.random.default_rng(1))


def changed(table, rows):
    return table.assign(
        count=table["count"].mask(rows, 1000 * table["count"] + 3),
        rain=table["rain"].mask(rows, 50.0),
        effort=table["effort"].mask(rows, 7),
        treatment=table["treatment"].mask(rows, "Another"),
    )


@pytest.mark.parametrize("covariates", ["known", "last", "mean"])
def test_held_out_values_change_nothing_in_the_fit(table, covariates):
    one, other = (
        first_case(t, covariates) for t in (table, changed(table, table["year"] > ORIGIN))
    )
    assert one.data["time_label"].values[-1] == str(ORIGIN)
    assert not one.future["observed"].equals(other.future["observed"])
    xr.testing.assert_identical(one.data, other.data)
    xr.testing.assert_identical(one.future["design"][:, 0], other.future["design"][:, 0])
    first, second = fit(one), fit(other)
    for group in ("posterior", "states"):
        xr.testing.assert_identical(first[group], second[group])


def test_a_value_at_the_origin_does_change_the_fit(table):
    other = table.assign(count=table["count"].mask(table["year"] == ORIGIN, 9.0))
    assert not fit(first_case(table))["posterior"].equals(fit(first_case(other))["posterior"])


def test_padding_to_share_a_program_leaves_the_posterior_alone(table):
    padded, plain = (fit(first_case(table), times)["summary"] for times in (8, 0))
    error = np.hypot(*(s["sd"] / np.sqrt(s["ess_bulk"]) for s in (padded, plain)))
    assert (abs(padded["mean"] - plain["mean"]) < 4 * error).all()


def test_scores_against_their_definitions(table):
    case = first_case(table)
    past, y = fit(case), case.future["observed"].values[:, 1]
    scores = score_case(GROWTH, case, past, np.random.default_rng(2))
    rows = scores.query("forecaster == 'model' and horizon == 2")
    draws = GROWTH.forecast(past, case.future, np.random.default_rng(2))
    x = draws["value"].values[..., 1].reshape(-1, len(y))
    between = [np.abs(c[:, None] - c).sum() / (len(c) * (len(c) - 1)) for c in x.T]
    assert_allclose(rows["crps"], np.abs(x - y).mean(axis=0) - np.array(between) / 2)
    assert_allclose(rows["absolute_error"], np.abs(np.median(x, axis=0) - y))
    below = (x < y).mean(axis=0)
    assert rows["coverage"].tolist() == ((below > 0.025) & (below < 0.975)).tolist()
    recorded = table.query("species == 'host' and plot == 3").eval("count / effort").to_numpy()
    naive = scores.query("plot == '3' and horizon == 2").set_index("forecaster")["point"]
    effort = case.future["effort"].values[2, 1]
    assert_allclose(naive["last_value"], recorded[5] * effort)
    assert_allclose(naive["historical_mean"], recorded[:6].mean() * effort)


def test_the_last_value_learns_the_spread_of_a_random_walk():
    walk = np.exp(np.random.default_rng(0).normal(0, 0.2, (400, 12)).cumsum(axis=1))
    point, spread = baseline("last_value", walk, 0 * walk + 1, "positive", 4, np.ones(400))
    assert_allclose(np.log(spread.ppf(stats.norm.cdf(1)) / point), 0.4, rtol=0.05)


def test_a_count_baseline_allows_a_return_from_zero():
    counts = np.random.default_rng(0).poisson(0.7, (200, 10)).astype(float)
    point, spread = baseline("last_value", counts, 0 * counts + 1, "count", 1, np.ones(200))
    assert (spread.sf(0)[point == 0] > 0.2).all()


def test_skill_says_which_baseline_is_not_beaten():
    columns = {"forecaster": ["model", "last_value", "historical_mean"], "crps": [2.0, 1.6, 4.0]}
    columns |= {name: [1] * 3 for name in ("horizon", "log_score", "coverage", "absolute_error")}
    columns |= {"origin": ["2001"] * 3, "status": ["ok"] * 3}
    scores = xr.Dataset({name: ("forecast", values) for name, values in columns.items()})
    assert_allclose(mean_scores(scores, True)["skill"], [np.nan, -0.25, 0.5])
    rows = forecasts.backtests(SimpleNamespace(scored={"m": scores}))
    assert {row.reference for row in rows if row.verdict == forecasts.LOWER} == {"last_value"}


def test_too_few_surveys_are_explained(table):
    surveys = surveys_of(table.query("year < 2004"), covariates=["rain"])
    found, notes = cases(GROWTH, model(), surveys, HOST, Backtest(), "known")
    assert len(found) == 1
    assert notes[0] == {"code": "few_origins", "count": 1, "wanted": 3, "fewest": 3}
