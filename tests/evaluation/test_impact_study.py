"""One simulated study of cover with every new kind of term, from its fit to its power.

Half the plots at each of two sites are logged after the sixth of twelve quarterly surveys.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special
from support.studies import GROWTH, HOST, fitted, model, surveys_of

from recensus.config.evaluation import Backtest, Monitoring
from recensus.config.settings import Sampler
from recensus.evaluation import backtests, mixtures
from recensus.evaluation.checks import check
from recensus.evaluation.cross_validation import psis_loo
from recensus.evaluation.hold_out import cases
from recensus.evaluation.power import power
from recensus.evaluation.scores import columns_along
from recensus.models.summaries import with_fewer_states, with_state_draws

pytestmark = pytest.mark.slow

SHAPE = PLOTS, TIMES = 16, 12
TRUTH = {
    "growth[Intercept]": 0.0,
    "growth[change(logged)]": -1.5,
    "growth[season(1)[cos1]]": 0.4,
    "observation[observer[Ben]]": 0.6,
    "initial[Intercept]": -3.0,
    "sigma_process": 0.15,
    "sigma_observation": 0.25,
    "sigma_survey": 0.2,
    "sigma_block": 0.08,
    "sigma_initial": 0.7,
}
KEYS = {
    "growth": "~ change(logged) + season(1) + (1 | block)",
    "observation": "~ observer",
    "survey_effect": True,
    "plot_effect": False,
    "sites": "pooled",
}
COVER = model(**KEYS, process_error="student_t")


@pytest.fixture(scope="module")
def surveys():
    rng, (plot, time) = np.random.default_rng(0), np.indices(SHAPE)
    logged, by_ben = (plot % 2) * (time > 5), rng.integers(0, 2, SHAPE)
    steps = 0.4 * np.cos(np.pi / 2 * (time - 1)) + rng.normal(0, 0.08, 4)[plot // 4]
    steps += 0.15 * rng.standard_t(4, SHAPE)
    steps[:, 0] = rng.normal(-3.0, 0.7, PLOTS)
    seen = steps.cumsum(axis=1) - 1.5 * logged + 0.6 * by_ben + rng.normal(0, 0.2, TIMES)
    cover = 100 * special.expit(rng.normal(seen, 0.25))
    columns = {"plot": plot % 8, "site": plot // 8, "block": plot // 4, "logged": logged}
    columns |= {"observer": np.where(by_ben, "Ben", "Ann"), "count": cover * (cover >= 1)}
    table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}).assign(
        species="host", year=[f"{2000 + t // 4}-{3 * (t % 4) + 1:02}" for t in time.ravel()]
    )
    assert (table["count"] == 0).sum() > 10
    keys = {"plot_attributes": ["block", "observer"], "covariates": ["logged"]}
    return surveys_of(table, **keys, step="3 months", measure="percent_cover")


@pytest.fixture(scope="module")
def fit(surveys):
    return with_fewer_states(fitted(GROWTH.prepare(COVER, surveys, HOST)))


def test_the_truth_is_recovered(fit):
    assert fit["/"].attrs["status"] == "ok", fit["/"].attrs["reasons"]
    summary = fit["summary"].to_dataframe().loc[list(TRUTH)]
    assert (abs(summary["mean"] - pd.Series(TRUTH)) < 3.5 * summary["sd"]).all(), summary
    assert summary.loc["growth[change(logged)]", "upper"] < -1
    assert summary.loc["observation[observer[Ben]]", "lower"] > 0.4
    assert np.isfinite(psis_loo(fit)["elpd"]).all()


def test_the_checks_find_standard_residuals_and_flag_nothing(fit):
    aligned = with_state_draws(fit)
    evidence = GROWTH.predictive_checks(aligned, np.random.default_rng(0))
    for residuals in evidence.residuals.values():
        assert_allclose([np.nanmean(residuals), np.nanstd(residuals)], [0, 1], atol=0.08)
    scale = aligned["posterior"]["sigma_process"].values.ravel()
    assert_allclose(evidence.process_sd, np.sqrt(2) * scale)
    found = check(aligned, evidence)[["flagged", "detail"]].to_dataframe()
    assert found["detail"][found["flagged"]].to_dict() == {}


@pytest.mark.parametrize(("effect", "least", "most"), [(-80, 1, 1), (-1, 0, 0.3)])
def test_power_finds_a_large_step_and_not_a_slight_one(surveys, fit, effect, least, most):
    present = {"plots": PLOTS, "surveys": TIMES, "repeats": 1}
    wanted = Monitoring(model="m", effect=effect, simulations=10, **present)
    table = power(GROWTH, COVER, surveys, HOST, fit, wanted, np.random.default_rng(0))
    assert table.attrs["sought"]["quantity"] == "step"
    assert least <= table["power"].item() <= most
    assert not table["unfitted"].any()


def backtest(settings, surveys):
    """Return a backtest from the last survey but one as it is stored, and the forecast's draws."""
    (case,), _ = cases(GROWTH, settings, surveys, HOST, Backtest(origins=1, horizon=1), "known")
    sampler, rng = Sampler(), np.random.default_rng(0)
    past = backtests.fit_case(GROWTH, case, TIMES, sampler, rng)
    rows = backtests.score_case(GROWTH, case, past, rng)
    predictive = {
        "quantiles": (("cell", "level"), rows["quantiles"].dropna().tolist()),
        "scale": ("cell", [backtests.scale_of(case)] * PLOTS),
    }
    scores = columns_along("forecast", rows.drop(columns="quantiles"))
    draws = GROWTH.forecast(past, case.future, rng)["value"].values.reshape(-1, PLOTS)
    return {"/": scores, "predictive": xr.Dataset(predictive)}, draws


def test_backtests_score_a_zero_by_its_chance_and_mix_two_families(surveys):
    models = {"cover": COVER, "biomass": model(**KEYS, family="delta_gamma")}
    stored, draws = {}, {}
    for name, settings in models.items():
        stored[name], draws[name] = backtest(settings, surveys)
        rows = stored[name]["/"].to_dataframe()
        assert np.isfinite(rows[["crps", "log_score"]]).all(axis=None)
        own = rows.query("forecaster == 'model'")
        zero = (own["observed"] == 0).to_numpy()
        assert zero.any()
        chance = (draws[name][:, zero] == 0).mean(axis=0)
        assert_allclose(np.exp(own["log_score"][zero]), chance, atol=4 * 0.5 / np.sqrt(4000))
    mixed = mixtures.backtest("equal_weights", stored).query("forecaster == 'model'")
    both, y = np.vstack(list(draws.values())), mixed["observed"].to_numpy()
    others = np.random.default_rng(0).permutation(both)
    terms = np.abs(both - y) - np.abs(both - others) / 2
    # The scores come from other draws than these, so each side has this Monte Carlo error.
    assert (abs(mixed["crps"] - terms.mean(axis=0)) < 6 * terms.std(axis=0) / np.sqrt(8000)).all()
    assert mixed["log_score"].isna().all()
