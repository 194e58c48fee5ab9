"""Forecasts from a posterior with known moments, against the moments worked out by hand."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from support import blocks
from support.studies import GROWTH, HOST, model

from recensus.config.evaluation import Forecast

SHAPE, SAMPLE = (2, 100_000), ("chain", "draw")


def run(family, effort=2.0, state_sd=0.0, growth_sd=0.0, **scalars):
    rng = np.random.default_rng(0)
    posterior = {name: (SAMPLE, np.full(SHAPE, value)) for name, value in scalars.items()}
    posterior["growth"] = (*SAMPLE, "term"), rng.normal(0.3, growth_sd, (*SHAPE, 1))
    states = {
        "state": ((*SAMPLE, "plot", "time"), rng.normal(1.0, state_sd, (*SHAPE, 2, 1))),
        "plot_effect": ((*SAMPLE, "plot"), np.broadcast_to([0.0, 0.1], (*SHAPE, 2))),
    }
    prepared = {"family": family, "random": {}, "process_error": "normal"}
    fit = {
        "posterior": xr.Dataset(posterior),
        "states": xr.Dataset(states),
        "constant_data": xr.Dataset(attrs=prepared),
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


def forecast_of(keys, known, observed=None):
    """Forecast the block experiment for four quarters, from states of 1 and these other values."""
    settings = model(family="lognormal", plot_effect=False, **keys)
    surveys = blocks.surveys(blocks.table("lognormal"))
    data = GROWTH.prepare(settings, surveys, HOST)
    future = GROWTH.prepare_forecast(settings, surveys, HOST, Forecast(horizon=4))
    future["effort"] = xr.ones_like(future["effort"])
    if observed:
        future["observed"] = xr.full_like(future["known"], np.nan, float)
        future["observed"].values[0, 0] = observed
    known = {"growth": [0.0], "sigma_process": 0.0, "sigma_observation": 0.0} | known
    known |= {
        f"{name}_effect": np.full(data.sizes[f"{name}_level"], 9.0)
        for name in data.attrs["random"]
        if f"{name}_effect" not in known
    }

    def repeated(x, dims):
        return (*SAMPLE, *dims[: np.ndim(x)]), np.broadcast_to(x, (2, 20_000, *np.shape(x)))

    fit = {
        "posterior": xr.Dataset({k: repeated(x, [f"{k}_of"]) for k, x in known.items()}),
        "states": xr.Dataset({"state": repeated(np.ones((5, 1)), ["plot", "time"])}),
        "constant_data": data,
    }
    draws = GROWTH.forecast(fit, future, np.random.default_rng(0))
    logs = (np.log(draws[name].values).reshape(-1, 5, 4) for name in ("expected", "value"))
    return *logs, draws


def test_groups_keep_their_fitted_effects_and_new_times_get_new_ones():
    keys = {"growth": "~ (1 | block) + (1 | block:time)", "survey_effect": True}
    known = {"block_effect": [0.1, -0.2, 0.4], "sigma_block": 5.0}
    expected, value, _ = forecast_of(keys, known | {"sigma_block_time": 0.3, "sigma_survey": 0.2})
    rates = np.array([0.1, 0.1, -0.2, -0.2, 0.4])
    assert_allclose(expected.mean(axis=0), 1 + np.outer(rates, [1, 2, 3, 4]), atol=0.01)
    same_block = blocks.BLOCKS[:, None] == blocks.BLOCKS
    assert_allclose(np.cov(expected[..., 1].T), 2 * 0.3**2 * same_block, atol=0.005)
    seen = value - expected
    assert_allclose(seen, seen[:, [0] * 5], atol=1e-12)
    assert_allclose(np.cov(seen[:, 0].T), 0.2**2 * np.eye(4), atol=0.001)


def test_the_season_goes_on_and_observation_terms_change_only_the_surveys():
    keys = {"growth": "~ season(1)", "observation": "~ observer + (1 | team)"}
    known = {"growth": [0, 0.3, 0.5], "observation": [0.7], "team_effect": [0.1, -0.1]}
    expected, value, _ = forecast_of(keys, known | {"sigma_team": 5.0})
    # The last survey was in July, so the intervals start in July, October, January and April.
    assert_allclose(expected[0], np.tile(1 + np.cumsum([-0.5, -0.3, 0.5, 0.3]), (5, 1)))
    last = 0.7 * blocks.BY_BEN[:, -1] + np.where(blocks.TEAMS[:, -1] == "blue", 0.1, -0.1)
    assert_allclose((value - expected)[0], np.tile(last[:, None], 4))


def test_heavy_tailed_steps_and_the_density_of_the_next_survey():
    keys = {"process_error": "student_t", "survey_effect": True, "observation": "~ observer"}
    known = {"sigma_process": 0.3, "sigma_survey": 0.2, "sigma_observation": 0.1}
    expected, _, draws = forecast_of(keys, known | {"observation": [0.7]}, observed=12.0)
    assert stats.kstest(expected[..., 0].ravel(), stats.t(4, 1, 0.3).cdf).pvalue > 1e-3
    x, step = np.linspace(-10, 12, 4001, retstep=True)
    survey = stats.lognorm.pdf(12, np.hypot(0.2, 0.1), scale=np.exp(x + 0.7))
    densities = np.exp(draws["log_density"].values[..., 0, 0])
    assert densities.mean() == pytest.approx(stats.t.pdf(x, 4, 1, 0.3) @ survey * step, rel=0.01)
