"""Refits, on a Gaussian model whose noise is pinned so that a dense calculation is exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import pinned
from support.pinned import PLOTS, TIMES
from support.studies import GROWTH, fitted

from recensus.config.settings import Sampler
from recensus.evaluation import cross_validation
from recensus.models.summaries import with_fewer_states

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fit():
    """A fit with a gross outlier. Refits only average over shared effects, so those are slight."""
    return with_fewer_states(fitted(pinned.prepared(shared=0.005, last_times=30)))


@pytest.fixture(scope="module")
def grouped():
    return with_fewer_states(fitted(pinned.prepared()))


def exact(fit, held):
    y = fit["constant_data"]["value"].values.ravel()
    z, cov = pinned.deviations(fit["constant_data"])
    rest = np.delete(np.arange(len(y)), held)
    others = stats.multivariate_normal.logpdf(z[rest], cov=cov[np.ix_(rest, rest)])
    return stats.multivariate_normal.logpdf(z, cov=cov) - others - np.log(y[held]).sum()


@pytest.mark.parametrize("which", ["fit", "grouped"])
def test_loo_is_exact(which, request):
    fit = request.getfixturevalue(which)
    loo = cross_validation.psis_loo(fit)
    assert_allclose(loo["elpd"], [exact(fit, [j]) for j in range(PLOTS * TIMES)], atol=0.02)


@pytest.mark.parametrize("which", ["fit", "grouped"])
def test_leave_one_plot_out_of_a_stored_fit(which, request):
    fit = request.getfixturevalue(which)
    assert fit["states"].sizes["draw"] < fit["posterior"].sizes["draw"]
    plots = cross_validation.leave_plot_out(GROWTH, fit, Sampler(), np.random.default_rng(0))
    expected = [exact(fit, cells) for cells in np.arange(PLOTS * TIMES).reshape(PLOTS, TIMES)]
    assert_allclose(plots["elpd"], expected, atol=0.15)


@pytest.mark.parametrize(
    ("most", "sampler", "refitted"),
    [(10, Sampler(), [2, 9]), (1, Sampler(), [9]), (10, Sampler(draws=20, retries=0), [])],
)
def test_high_k_is_settled_by_converged_refits_the_worst_first(fit, most, sampler, refitted):
    spoilt = fit | {"log_likelihood": fit["log_likelihood"].copy(deep=True)}
    tails = np.random.default_rng(0).exponential(1, (4, 250, 1)) * [1.2, 3.0]
    spoilt["log_likelihood"]["value"].values[..., [2, 9]] -= tails
    loo = cross_validation.leave_one_out(GROWTH, spoilt, most, sampler, np.random.default_rng(0))
    assert np.flatnonzero(loo["refitted"]).tolist() == refitted
    assert_allclose(loo["elpd"][refitted], [exact(fit, [j]) for j in refitted], atol=0.02)


def test_fewer_draws_call_for_a_refit_at_a_lower_k(fit, monkeypatch):
    few = fit | {"log_likelihood": fit["log_likelihood"].isel(draw=slice(25))}
    tails = np.random.default_rng(0).exponential(0.6, few["log_likelihood"]["value"].shape)
    few["log_likelihood"] = few["log_likelihood"] - tails
    monkeypatch.setattr(cross_validation, "refit", lambda *_: -1.0)
    loo = cross_validation.leave_one_out(GROWTH, few, 100, Sampler(), None)
    k = loo["pareto_k"].values
    assert ((k > 0.5) & (k < 0.7)).any()
    assert_allclose(loo["refitted"], (k > 0.5) & (np.arange(len(k)) % TIMES > 0))
