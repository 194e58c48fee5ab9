"""Refits, on a Gaussian model whose noise is pinned so that a dense calculation is exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import GROWTH, fitted, prepared, simulate

from recensus.config.settings import Sampler
from recensus.evaluation import cross_validation

PLOTS, TIMES = 4, 6
NOISE = {"sigma_process": 0.2, "sigma_observation": 0.15, "sigma_plot": 0.1}
PRIORS = {name: f"lognormal({np.log(sd)}, 0.001)" for name, sd in NOISE.items()}
PRIORS |= {"growth": "normal(0, 0.5)", "initial": "lognormal(3, 2)"}


@pytest.fixture(scope="module")
def fit():
    table = simulate(1, "lognormal", PLOTS, TIMES, missing=0)
    table.loc[23, "count"] *= 30
    return fitted(prepared(table, family="lognormal", priors=PRIORS))


def exact(fit, held):
    data, t = fit["constant_data"], np.arange(TIMES)
    y, z = data["value"].values.ravel(), np.log(data["value"] / data["effort"]).values.ravel()
    within = 4 + 0.2**2 * np.minimum.outer(t, t) + 0.1**2 * np.outer(t, t) + 0.15**2 * np.eye(TIMES)
    cov = np.kron(np.eye(PLOTS), within) + 0.5**2 * np.tile(np.outer(t, t), (PLOTS, PLOTS))
    rest = np.delete(np.arange(len(y)), held)
    others = stats.multivariate_normal.logpdf(z[rest] - 3, cov=cov[np.ix_(rest, rest)])
    return stats.multivariate_normal.logpdf(z - 3, cov=cov) - others - np.log(y[held]).sum()


def test_loo_is_exact(fit):
    loo = cross_validation.psis_loo(fit)
    assert_allclose(loo["elpd"], [exact(fit, [j]) for j in range(PLOTS * TIMES)], atol=0.02)


def test_leave_one_plot_out(fit):
    plots = cross_validation.leave_plot_out(GROWTH, fit, Sampler(), np.random.default_rng(0))
    expected = [exact(fit, cells) for cells in np.arange(PLOTS * TIMES).reshape(PLOTS, TIMES)]
    assert_allclose(plots["elpd"], expected, atol=0.15)


@pytest.mark.parametrize(
    ("most", "sampler", "refitted"),
    [(10, Sampler(), [2, 9]), (1, Sampler(), [9]), (10, Sampler(draws=20, retries=0), [])],
)
def test_high_k_is_settled_by_converged_refits_the_worst_first(fit, most, sampler, refitted):
    spoilt = fit | {"log_likelihood": fit["log_likelihood"].copy(deep=True)}
    tails = np.random.default_rng(0).exponential(1, (4, 1000, 1)) * [1.2, 3.0]
    spoilt["log_likelihood"]["value"].values[..., [2, 9]] -= tails
    loo = cross_validation.leave_one_out(GROWTH, spoilt, most, sampler, np.random.default_rng(0))
    assert np.flatnonzero(loo["refitted"]).tolist() == refitted
    assert_allclose(loo["elpd"][refitted], [exact(fit, [j]) for j in refitted], atol=0.02)


def test_fewer_draws_call_for_a_refit_at_a_lower_k(fit, monkeypatch):
    few = {name: g.isel(draw=slice(25), missing_dims="ignore") for name, g in fit.items()}
    tails = np.random.default_rng(0).exponential(0.6, few["log_likelihood"]["value"].shape)
    few["log_likelihood"] = few["log_likelihood"] - tails
    monkeypatch.setattr(cross_validation, "refit", lambda *_: -1.0)
    loo = cross_validation.leave_one_out(GROWTH, few, 100, Sampler(), None)
    k = loo["pareto_k"].values
    assert ((k > 0.5) & (k < 0.7)).any()
    assert_allclose(loo["refitted"], (k > 0.5) & (np.arange(len(k)) % TIMES > 0))
