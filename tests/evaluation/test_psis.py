"""The LOO of a stored fit is what a user gets from `arviz.loo`."""

import arviz_stats
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

from recensus.evaluation import cross_validation

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


def made_up_fit(chains, draws):
    """Terms with tails from bounded to hopeless, and with the ties of a chain that stuck."""
    rng = np.random.default_rng(draws)
    beta = signal.lfilter([1], [1, -0.7], rng.normal(size=(chains, draws, 3)), axis=1)
    terms = -rng.exponential(size=(chains, draws, 8)) * [0.01, 0.2, 0.5, 0.8, 1.5, 30, 1, 1]
    terms[..., 6] = rng.uniform(-700, -699, (chains, draws))
    terms[..., 7] = terms[..., 7].round()
    sample, coords = ("chain", "draw"), {"draw": np.arange(draws)}
    return {
        "posterior": xr.Dataset(
            {"b": ((*sample, "k"), beta), "s": (sample, beta[..., 0] ** 2)}, coords
        ),
        "log_likelihood": xr.Dataset({"value": ((*sample, "observation"), terms)}, coords),
        "observed_data": xr.Dataset({"value": ("observation", np.ones(8))}),
    }


@pytest.mark.parametrize(
    ("chains", "draws", "every"), [(4, 1000, 1), (4, 1000, 4), (1, 501, 1), (2, 45, 1)]
)
def test_loo_is_that_of_arviz_on_the_draws_that_have_terms(chains, draws, every, monkeypatch):
    monkeypatch.setattr(cross_validation, "BLOCK", 3000)
    fit = made_up_fit(chains, draws)
    kept = {k: fit[k].isel(draw=slice(0, None, every)) for k in ("posterior", "log_likelihood")}
    theirs = arviz_stats.loo(xr.DataTree.from_dict(kept), pointwise=True)
    ours = cross_validation.psis_loo(fit | {"log_likelihood": kept["log_likelihood"]})
    assert_allclose(ours["elpd"], theirs.elpd_i, rtol=1e-9)
    assert_allclose(ours["pareto_k"], theirs.pareto_k, rtol=1e-7)
    assert ours.attrs["k_limit"] == pytest.approx(theirs.good_k)


@pytest.mark.parametrize("draws", [5, 500])
def test_a_tail_that_cannot_be_fitted_keeps_its_weights_and_has_no_k(draws):
    fit = made_up_fit(2, draws)
    fit["log_likelihood"]["value"].values[..., 0] = [[-1.0], [-2.0]]
    loo = cross_validation.psis_loo(fit).isel(observation=0)
    assert loo["elpd"] == pytest.approx(-np.log((np.e + np.e**2) / 2))
    assert np.isnan(loo["pareto_k"])
