"""Forecasts from a posterior with known moments, against the moments worked out by hand."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support.studies import GROWTH

SHAPE, SAMPLE = (2, 100_000), ("chain", "draw")


def run(family, effort=2.0, state_sd=0.0, growth_sd=0.0, **scalars):
    rng = np.random.default_rng(0)
    posterior = {name: (SAMPLE, np.full(SHAPE, value)) for name, value in scalars.items()}
    posterior["growth"] = (*SAMPLE, "term"), rng.normal(0.3, growth_sd, (*SHAPE, 1))
    states = {
        "state": ((*SAMPLE, "plot", "time"), rng.normal(1.0, state_sd, (*SHAPE, 2, 1))),
        "plot_effect": ((*SAMPLE, "plot"), np.broadcast_to([0.0, 0.1], (*SHAPE, 2))),
    }
    fit = {
        "posterior": xr.Dataset(posterior),
        "states": xr.Dataset(states),
        "constant_data": xr.Dataset(attrs={"family": family}),
    }
    future = xr.Dataset(
        {
            "design": (("plot", "time", "term"), np.ones((2, 3, 1))),
            "known": (("plot", "time"), [[True] * 3, [True, True, False]]),
            "effort": ("plot", [effort] * 2),
        }
    )
    return GROWTH.forecast(fit, future, rng)["value"].values.reshape(-1, 2, 3)


def test_every_source_of_uncertainty_is_carried():
    noise = {"sigma_process": 0.2, "sigma_time": 0.3, "sigma_observation": 0.25}
    logs = np.log(run("lognormal", state_sd=0.4, growth_sd=0.15, b=0.8, **noise) / 2)
    assert_allclose(logs[:, :, 1].mean(axis=0), 0.64 + 1.8 * np.array([0.3, 0.4]), atol=0.01)
    shared = (1.8 * 0.15) ** 2 + 1.64 * 0.3**2
    own = (0.64 * 0.4) ** 2 + 1.64 * 0.2**2 + 0.25**2
    assert_allclose(np.cov(logs[:, :, 1].T), shared + own * np.eye(2), rtol=0.02)
    assert np.isnan(logs[:, 1, 2]).all()


MEAN, SHARE = 20 * np.exp(1.3), 1 / (1 + np.exp(-1.3))


@pytest.mark.parametrize(
    ("family", "mean", "variance"),
    [
        ("poisson", MEAN, MEAN),
        ("negative_binomial", MEAN, MEAN + (0.5 * MEAN) ** 2),
        ("normal", MEAN, 0.25),
        ("binomial", 20 * SHARE, 20 * SHARE * (1 - SHARE)),
    ],
)
def test_observation_error_of_each_family(family, mean, variance):
    values = run(family, effort=20.0, sigma_process=0.0, sigma_observation=0.5)[:, 0, 0]
    assert_allclose([values.mean(), values.var()], [mean, variance], rtol=0.02)


def test_ricker_step():
    values = run("lognormal", 1.0, crowding=0.1, sigma_process=0.0, sigma_observation=0.0)
    assert_allclose(values[0, 0, 0], np.e * np.exp(0.3 - 0.1 * np.e))
