"""Densities of held-out surveys and plots, against a brute-force filter on a grid of states."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import GROWTH, prepared, simulate

from recensus.evaluation.criteria import log_mean_exp
from recensus.models.base import Fold
from recensus.models.predictive_density import next_survey

pytestmark = pytest.mark.slow

GRID, STEP = np.linspace(-9, 9, 601, retstep=True)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
DRAWS, PLOT, GROWTH_RATE = 3000, 1, 0.3
NOISE = {"sigma_process": 0.35, "sigma_plot": 0.15, "sigma_observation": 0.3}
CASES = {
    "lognormal": ({"family": "lognormal", "density": "gompertz"}, {"b": 0.7}),
    "counts": ({"family": "negative_binomial"}, {}),
    "ricker": ({"family": "negative_binomial", "density": "ricker"}, {"crowding": 0.1}),
}


def density(family, y, mean):
    sigma = NOISE["sigma_observation"]
    if family == "lognormal":
        return stats.lognorm.pdf(y, sigma, scale=mean)
    return stats.nbinom.pmf(y, sigma**-2, 1 / (1 + mean * sigma**2))


def forward(data, p, effect, skip=None):
    """The joint density of each state and the surveys so far, and the transition matrix."""
    mean = p.get("b", 1) * GRID - p.get("crowding", 0) * np.exp(GRID) + GROWTH_RATE + effect
    move = stats.norm.pdf(GRID, mean[:, None], p["sigma_process"]) * STEP
    joint, prior = [], stats.norm.pdf(GRID, 1, 1.2) * STEP
    for t, (y, effort) in enumerate(
        zip(*data[["value", "effort"]].to_dataarray()[:, PLOT].values, strict=True)
    ):
        unseen = t == skip or np.isnan(y)
        joint.append(prior * (1 if unseen else density(data.family, y, effort * np.exp(GRID))))
        prior = joint[-1] @ move
    return joint, move


def posterior(data, p, skip):
    """The plot's log likelihood without one survey, and exact draws of its effect and states."""
    rng, runs = (
        np.random.default_rng(0),
        [forward(data, p, p["sigma_plot"] * z, skip) for z in NODES],
    )
    evidence = WEIGHTS / WEIGHTS.sum() * [joint[-1].sum() for joint, _ in runs]
    chosen, states = rng.choice(len(NODES), DRAWS, p=evidence / evidence.sum()), []
    for joint, move in (runs[k] for k in chosen):
        path, later = [], 1.0
        for now in joint[::-1]:
            path.append(rng.choice(len(GRID), p=now * later / np.sum(now * later)))
            later = move[:, path[-1]]
        states.append(GRID[path[::-1]])
    sample, plots = ("chain", "draw"), np.ones((1, DRAWS, data.sizes["plot"]))
    scalars = {name: (sample, np.full((1, DRAWS), value)) for name, value in p.items()}
    drawn = {
        "state": ((*sample, "plot", "time"), plots[..., None] * np.array(states)[:, None]),
        "plot_effect": ((*sample, "plot"), plots * p["sigma_plot"] * NODES[chosen, None]),
    }
    return np.log(evidence.sum()), {
        "constant_data": data,
        "posterior": xr.Dataset(
            scalars | {"growth": ((*sample, "term"), plots[..., :1] * GROWTH_RATE)}
        ),
        "states": xr.Dataset(drawn),
    }


@pytest.fixture(scope="module", params=CASES)
def case(request):
    keys, scalars = CASES[request.param]
    table = simulate(1, keys["family"], plots=2, times=6, start=1.0, missing=0)
    table.loc[6:11, "count"] = [7, 2, np.nan, 12, 1, 0.5 * (keys["family"] == "lognormal")]
    data = prepared(table, **keys, priors={"initial": "lognormal(1, 1.2)"})
    return data, NOISE | scalars, *posterior(data, NOISE | scalars, None)


def test_a_whole_plot(case):
    _, _, expected, fit = case
    scores = GROWTH.log_predictive(fit, fit, Fold(PLOT), np.random.default_rng(0))
    assert_allclose(log_mean_exp(scores), expected, atol=0.02)


@pytest.mark.parametrize("time", [0, 3, 5])
def test_one_survey_from_a_refit_and_from_the_fit_itself(case, time):
    data, p, whole, fit = case
    rest, refit = posterior(data, p, time)
    fold, rng = Fold(PLOT, time), np.random.default_rng(0)
    after = log_mean_exp(GROWTH.log_predictive(refit, fit, fold, rng))
    reweighted = -log_mean_exp(-GROWTH.log_predictive(fit, fit, fold, rng))
    assert_allclose(after, whole - rest, atol=0.02)
    # Reweighting would miss the 7% of first states beyond the Ricker hump, so it must decline.
    declined = "crowding" in p and time == 0
    assert_allclose(reweighted, np.nan if declined else whole - rest, atol=0.02)


@pytest.mark.parametrize("time", [1, 3, 5])
def test_sharpened_draws_reweight_to_the_prediction_from_the_other_surveys(case, time):
    data, p, _, fit = case
    terms, drawn = GROWTH.integrated_loo_term(fit, Fold(PLOT, time), np.random.default_rng(0))
    states = posterior(data, p, time)[1]["states"]["state"].values[0, :, PLOT, time]
    mean, sigma = data["effort"].values[PLOT, time] * np.exp(states), p["sigma_observation"]
    surveys = stats.nbinom(sigma**-2, 1 / (1 + mean * sigma**2))
    if data.family == "lognormal":
        surveys = stats.lognorm(sigma, scale=mean)
    for y in np.quantile(drawn, [0.1, 0.5, 0.9]):
        below = np.average(drawn <= y, weights=np.exp(-terms))
        assert below == pytest.approx(surveys.cdf(y).mean(), abs=0.04)


@pytest.mark.parametrize(("family", "y"), [("lognormal", 40.0), ("negative_binomial", 0.0)])
def test_the_next_survey(family, y):
    sd, sigma = np.array([1.25]), np.array([NOISE["sigma_observation"]])
    score = next_survey(
        family, np.ones((1, 1, 2)), sd, sigma, np.array([[y, np.nan]]), np.full((1, 2), 2.0)
    )
    expected = stats.norm.pdf(GRID, 1, 1.25) @ density(family, y, 2 * np.exp(GRID)) * STEP
    assert_allclose(score[0, 0], [np.log(expected), np.nan], atol=1e-4)
