"""Stored fits in ArviZ, and the distribution of their predictive draws. All data are simulated."""

from copy import deepcopy
from functools import cache
from types import SimpleNamespace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats
from support import grids, pinned, series
from support.studies import GROWTH, fitted_to_table, prepared, simulate

from recensus.config.settings import Sampler
from recensus.inference import fit as fitting
from recensus.inference import loo_terms
from recensus.store import netcdf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::FutureWarning:arviz_stats")]


@cache
def unsharpened():
    data = prepared(simulate(0, plots=10, process=0.3))
    sampler = Sampler(chains=2, warmup=300, retries=0)
    return fitting.fit_data(GROWTH, data, sampler, np.random.default_rng(1))


def growth():
    fit = deepcopy(unsharpened())
    loo_terms.integrate_loo_terms(GROWTH, fit, np.random.default_rng(1))
    return fit


def several(table, **keys):
    return series.fitted(series.prepared(table, **keys), chains=2, warmup=300, retries=0)


def hurdle():
    rng = np.random.default_rng(0)
    a = rng.normal(size=300)
    counts = stats.nbinom(3, 3 / (3 + np.exp(0.5 + a)))
    y = counts.isf(rng.random(300) * counts.sf(0)) * (rng.random(300) < special.expit(1 + a))
    keys = {"kind": "regression", "family": "hurdle_negative_binomial", "formula": "y ~ a"}
    return fitted_to_table(pd.DataFrame({"a": a, "y": y}), **keys)


JOINT = {"states": ["species"], "replicates": ["plot"], "interactions": "full", "method": "nuts"}
FITS = {
    "growth": growth,
    "marss": lambda: several(series.community(), **JOINT),
    "marss of counts": lambda: several(
        series.community(times=15, error=0, counts=True), family="poisson", method="nuts"
    ),
    "spatial": lambda: series.fitted(grids.ready(grids.grid(7, (0, 1, 2, 4, 5))), retries=0),
    "regression": hurdle,
}


def stored(fit, folder):
    fit["/"].attrs["settings"] = {}
    netcdf.write(folder / "fit.nc", "fit", fit, {})
    return az.from_netcdf(folder / "fit.nc").load()


@pytest.fixture(scope="module", params=FITS)
def tree(request, tmp_path_factory):
    return stored(FITS[request.param](), tmp_path_factory.mktemp("fit"))


@pytest.mark.filterwarnings("ignore")
def test_the_usual_calls_of_arviz_work(tree):
    drawn = tree["posterior_predictive"]["value"]
    xr.align(drawn, tree["log_likelihood"]["value"], tree["observed_data"]["value"], join="exact")
    assert drawn.dtype == np.float32
    assert np.isfinite(az.loo(tree).elpd)
    assert np.isfinite(az.summary(tree, round_to="none")["mean"]).all()
    first = next(iter(tree["posterior"].data_vars))
    for plot, keys in [
        (az.plot_trace, {"var_names": [first]}),
        (az.plot_ppc_dist, {"num_samples": 5}),
        (az.plot_loo_pit, {}),
    ]:
        figure = plot(tree, backend="matplotlib", **keys).viz["figure"].item()
        assert figure.axes[0].lines
        plt.close(figure)


def test_loo_pits_are_uniform(tree):
    """Draws given the fitted state would huddle the PITs in the middle."""
    pit = az.loo_pit(tree, random_state=0)["value"].values
    assert stats.kstest(pit, "uniform").pvalue > 0.01
    assert pit.var() == pytest.approx(1 / 12, abs=3 * np.sqrt(1 / 180 / len(pit)))


def test_draws_hit_each_observation_as_often_as_its_likelihood_says(tree):
    drawn, y = tree["posterior_predictive"]["value"].values, tree["observed_data"]["value"].values
    chance = np.exp(tree["log_likelihood"]["value"].values, dtype=float)
    if (y == y.round()).all():
        hits = drawn == y
    else:
        reach = 0.05 * np.log(drawn).std(axis=(0, 1))
        hits, chance = np.abs(np.log(drawn / y)) < reach, chance * 2 * reach * y
    excess, variance = (x.sum(axis=(0, 1)) for x in (hits - chance, chance * (1 - chance)))
    assert abs(excess.sum()) < 4 * np.sqrt(variance.sum())
    assert np.mean(excess**2 / variance) < 1.5


def test_loo_pits_equal_those_of_a_dense_gaussian(tmp_path):
    fit = fitting.fit_data(GROWTH, pinned.prepared(), Sampler(), np.random.default_rng(1))
    z, covariance = pinned.deviations(fit["constant_data"])
    precision = np.linalg.inv(covariance)
    expected = stats.norm.cdf(precision @ z / np.sqrt(np.diag(precision)))
    assert_allclose(az.loo_pit(stored(fit, tmp_path))["value"], expected, atol=0.03)


def test_sharpening_redraws_just_what_it_sharpens():
    before, after = (fit["posterior_predictive"]["value"] for fit in (unsharpened(), growth()))
    changed = np.flatnonzero((before != after).any(["chain", "draw"])).tolist()
    assert changed == growth()["log_likelihood"].attrs["sharpened"] != []


def test_predicting_takes_no_number_from_the_fits_own_stream():
    fit, rng = deepcopy(unsharpened()), np.random.default_rng(0)
    terms = fit["log_likelihood"]
    program = SimpleNamespace(predict=lambda draws, rng: rng.normal(draws["mean"]))
    loo_terms.posterior_predictive(program, {"mean": terms["value"].values}, terms, rng)
    loo_terms.integrate_loo_terms(GROWTH, fit, rng)
    assert rng.random() == np.random.default_rng(0).random()
