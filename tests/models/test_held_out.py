"""Densities of held-out surveys and plots, against a brute-force filter on a grid of states."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats
from support.blocks import log_survey
from support.studies import GROWTH, HOST, model, simulate, surveys_of

from recensus.evaluation.criteria import log_mean_exp
from recensus.models.base import Fold
from recensus.models.growth.settings import family_of
from recensus.models.predictive_density import next_survey

pytestmark = pytest.mark.slow

GRID, STEP = np.linspace(-9, 9, 601, retstep=True)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
DRAWS, PLOT, GROWTH_RATE = 3000, 1, 0.3
NOISE = {"sigma_process": 0.35, "sigma_plot": 0.15, "sigma_observation": 0.3}
WIND = np.array([0, 1, 2, -1, -2, 2])  # Its mean over the surveys is not zero.
SURVEY_EFFECTS = np.array([0.3, -0.2, 0.1, 0.4, 0.0, -0.3])
# With these keys, first states are pooled about the same mean and SD as the others' prior has.
SHARED = {"growth": "~ (1 | treatment)", "observation": "~ wind", "survey_effect": True}
CASES = {
    "lognormal": ({"family": "lognormal", "density": "gompertz"}, {"b": 0.7}),
    "counts": ({"family": "negative_binomial"}, {}),
    "ricker": ({"family": "negative_binomial", "density": "ricker"} | SHARED, {"crowding": 0.1}),
    "heavy tails": ({"family": "negative_binomial", "process_error": "student_t"} | SHARED, {}),
    "delta_gamma": ({"family": "delta_gamma"} | SHARED, {"clump": 1.5}),
    "cover": ({"family": "cover"} | SHARED, {"sigma_process": 0.9, "sigma_observation": 0.6}),
}
each_case = pytest.mark.parametrize("name", CASES)


@cache
def case(name):
    """Return the prepared data, the parameters, and what the plot's surveys see less its states."""
    keys, scalars = CASES[name]
    table = simulate(1, plots=2, times=6, start=2.0, missing=0).query("species == 'host'")
    table = table.assign(wind=np.tile(WIND, 2), count=table["count"] + 1.0)
    table.loc[6:11, "count"] = [7, 2, np.nan, 12, 1, 0.5 * (name == "lognormal")]
    surveys = surveys_of(table, covariates=["wind"])
    if name == "cover":
        table.loc[6:11, "count"] = [60, 30, np.nan, 20, 2, 0]
        table = table.drop(columns="effort")
        surveys = surveys_of(table, covariates=["wind"], measure="percent_cover")
    if "observation" not in keys:
        settings = model(**keys, priors={"initial": "lognormal(1, 1.2)"})
        return GROWTH.prepare(settings, surveys, HOST), NOISE | scalars, np.zeros(6)
    offsets = -0.25 * (WIND - table.dropna()["wind"].mean()) + SURVEY_EFFECTS
    return GROWTH.prepare(model(**keys), surveys, HOST), NOISE | scalars, offsets


def survey_densities(name, time):
    data, p, offsets = case(name)
    y, effort = (data[key].values[PLOT, time] for key in ("value", "effort"))
    return np.exp(log_survey(data, p, y, effort, GRID + offsets[time]))


@cache
def transitions(name):
    """The chance of each move on the grid, for each value of the plot's effect."""
    p = case(name)[1]
    mean = p.get("b", 1) * GRID - p.get("crowding", 0) * np.exp(GRID) + GROWTH_RATE
    errors = (GRID - mean[:, None] - p["sigma_plot"] * NODES[:, None, None]) / p["sigma_process"]
    if name == "heavy tails":
        return 3 / 8 * (1 + errors**2 / 4) ** -2.5 * STEP / p["sigma_process"]
    return np.exp(-(errors**2) / 2) / np.sqrt(2 * np.pi) * STEP / p["sigma_process"]


@cache
def posterior(name, skip=None):
    """The plot's log likelihood without one survey, and a fit of exact draws given the others."""
    rng, data, moves = np.random.default_rng(0), case(name)[0], transitions(name)
    joint, prior = [], np.tile(stats.norm.pdf(GRID, 1, 1.2) * STEP, (len(NODES), 1))
    for t, y in enumerate(data["value"].values[PLOT]):
        joint.append(prior * (1 if t == skip or np.isnan(y) else survey_densities(name, t)))
        prior = (joint[-1][:, None] @ moves)[:, 0]
    evidence = WEIGHTS / WEIGHTS.sum() * joint[-1].sum(axis=1)
    chosen, path, later = rng.choice(len(NODES), DRAWS, p=evidence / evidence.sum()), [], 1.0
    for now in joint[::-1]:
        below = np.cumsum(now[chosen] * later, axis=1)
        path.append(np.sum(below < rng.random((DRAWS, 1)) * below[:, -1:], axis=1))
        later = moves[chosen, :, path[-1]]
    return np.log(evidence.sum()), fit_of(name, GRID[np.array(path[::-1]).T], NODES[chosen])


def fit_of(name, states, effects):
    data, p, _ = case(name)
    known, sample = p | {"growth": [GROWTH_RATE]}, ("chain", "draw")
    if "observation_design" in data:
        # The held-out plot is Burnt, whose level comes first.
        known |= {"growth": [GROWTH_RATE - 0.2], "treatment_effect": [0.2, 9.0]}
        known |= {"initial": [1.5], "initial_treatment_effect": [-0.5, 9.0], "sigma_initial": 1.2}
        known |= {"observation": [-0.25], "survey_effect": SURVEY_EFFECTS}
    constants = {
        key: ((*sample, key + "_of")[: 2 + np.ndim(x)], np.full((1, DRAWS, *np.shape(x)), x))
        for key, x in known.items()
    }
    plots = np.ones((1, DRAWS, data.sizes["plot"]))
    drawn = {
        "state": ((*sample, "plot", "time"), plots[..., None] * states[:, None]),
        "plot_effect": ((*sample, "plot"), plots * p["sigma_plot"] * effects[:, None]),
    }
    return {"constant_data": data, "posterior": xr.Dataset(constants), "states": xr.Dataset(drawn)}


def assert_averages_to(name, log_terms, expected):
    """Allow 0.02 or, where the steps' own SDs are drawn too, four Monte Carlo errors."""
    terms = np.exp(log_terms - log_mean_exp(log_terms))
    error = terms.std() / np.sqrt(terms.size)
    assert error < 0.05
    atol = 4 * error if name == "heavy tails" else 0.02
    assert_allclose(log_mean_exp(log_terms), expected, atol=atol)


@each_case
def test_a_whole_plot(name):
    expected, fit = posterior(name)
    scores = GROWTH.log_predictive(fit, fit, Fold(PLOT), np.random.default_rng(0))
    assert_averages_to(name, scores, expected)


@pytest.mark.parametrize("time", [0, 3, 5])
@each_case
def test_one_survey_from_a_refit_and_from_the_fit_itself(name, time):
    (whole, fit), (rest, refit) = posterior(name), posterior(name, time)
    fold, rng = Fold(PLOT, time), np.random.default_rng(0)
    assert_averages_to(name, GROWTH.log_predictive(refit, fit, fold, rng), whole - rest)
    own = GROWTH.log_predictive(fit, fit, fold, rng)
    if name == "ricker" and time == 0:
        # Reweighting would miss the first states beyond the Ricker hump, so it must decline.
        assert np.isnan(own).all()
    else:
        assert_averages_to(name, -own, rest - whole)


@pytest.mark.parametrize("time", [1, 3, 5])
@each_case
def test_sharpened_draws_reweight_to_the_prediction_from_the_other_surveys(name, time):
    (data, p, offsets), fit = case(name), posterior(name)[1]
    ((terms, drawn),) = GROWTH.integrated_loo_terms(
        fit, [Fold(PLOT, time)], np.random.default_rng(0)
    )
    seen = posterior(name, time)[1]["states"]["state"].values[0, :, PLOT, time] + offsets[time]
    family, effort = family_of(data).at(p), data["effort"].values[PLOT, time]
    surveys = family.distribution(p["sigma_observation"], family.link.level(seen), effort)
    for y in np.quantile(drawn, [0.1, 0.5, 0.9]):
        below = np.average(drawn <= y, weights=np.exp(-terms))
        assert below == pytest.approx(surveys.cdf(y).mean(), abs=0.04)


@pytest.mark.parametrize("name", ["lognormal", "counts", "delta_gamma", "cover"])
def test_the_next_survey(name):
    data, p, _ = case(name)
    y, effort = np.array([40.0, 0.0 if name != "lognormal" else 0.1]), 2.0 - (name == "cover")
    given = {key: np.array(p[key]) for key in ("sigma_observation", "clump") if key in p}
    observed = np.array([[*y, np.nan]])
    score = next_survey(family_of(data), np.ones((1, 1, 3)), 1.25, given, observed, effort)
    joint = stats.norm.logpdf(GRID, 1, 1.25) + log_survey(data, p, y[:, None], effort, GRID)
    assert_allclose(score[0, 0], [*special.logsumexp(joint, axis=1, b=STEP), np.nan], atol=1e-4)
