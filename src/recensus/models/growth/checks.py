"""Replicates, residuals and densities of a growth fit, for the checks."""

from typing import Any

import numpy as np
import xarray as xr

from recensus.models import observing
from recensus.models.base import Draws, PredictiveChecks
from recensus.models.growth import dynamics
from recensus.models.priors.distributions import frozen, log_weight
from recensus.store.netcdf import Groups

REPLICATES = 1000
RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data, every = fit["constant_data"], dynamics.draws_of(fit)
    family, y, effort = data.attrs["family"], data["value"].values, data["effort"].values
    starts, seen = np.argmax(data["active"].values, axis=1), ~np.isnan(y)
    first = every["state"][:, np.arange(len(starts)), starts]
    every["initial"] = np.exp(first)
    p = _spread(every, REPLICATES)
    surveys = _surveys(family, p, effort)
    middle = {name: values.mean(axis=0, keepdims=True) for name, values in p.items()}
    with np.errstate(all="ignore"):
        mean, variance = surveys.stats()
    return PredictiveChecks(
        prior_values=_replicate(data, _from_priors(data, rng), starts, rng),
        posterior_values=_replicate(data, p, starts, rng),
        residuals=_residuals(data, _spread(every, RESIDUAL_DRAWS), rng),
        log_priors=_log_priors(data, every),
        deviance=-2 * log_density(data, p)[:, seen].sum(axis=1),
        deviance_at_mean=-2 * log_density(data, middle)[:, seen].sum(),
        mean=mean.mean(axis=0),
        variance=variance.mean(axis=0) + mean.var(axis=0),
        process_sd=p["sigma_process"],
        observation_sd=_observation_sd(family, p, y, effort),
    )


def _spread(p: Draws, most: int) -> Draws:
    """At most this many draws, evenly spaced."""
    every = -(-len(p["growth"]) // most)
    return {name: values[::every] for name, values in p.items()}


def _surveys(family: str, p: Draws, effort: np.ndarray) -> Any:
    """The distribution of each survey (draw, plot, time), given its state."""
    level = dynamics.abundance(family, np.maximum(p["state"], observing.MIN_STATE))
    sigma = dynamics.scalar(p, "sigma_observation")[..., None]
    return observing.distribution(family, sigma, level, effort)


def log_density(data: xr.Dataset, p: Draws) -> np.ndarray:
    """log p(y | state), (draw, plot, time). It flatters a model, so LOO does not use it."""
    family = data.attrs["family"]
    surveys = _surveys(family, p, data["effort"].values)
    return observing.log_density(family, surveys, data["value"].values)


def _from_priors(data: xr.Dataset, rng: np.random.Generator) -> Draws:
    priors = {name: frozen(text) for name, text in data.attrs["priors"].items()}
    by_plot = REPLICATES, data.sizes["plot"]
    initial = np.maximum(priors.pop("initial").rvs(by_plot, rng), np.finfo(float).tiny)
    p = {name: prior.rvs(REPLICATES, rng) for name, prior in priors.items()}
    terms = [p.pop(f"growth[{term}]") for term in data["term"].values]
    p["growth"] = np.reshape(terms, (len(terms), REPLICATES)).T
    p["growth"] -= dynamics.intercept_shift(data, p)
    own = dynamics.scalar(p, "sigma_plot") * rng.standard_normal(by_plot)
    return p | {"initial": initial, "plot_effect": own}


def _log_priors(data: xr.Dataset, p: Draws) -> Draws:
    growth = p["growth"] + dynamics.intercept_shift(data, p)
    p = p | {f"growth[{term}]": growth[:, k] for k, term in enumerate(data["term"].values)}
    return {
        name: log_weight(text, p[name]).reshape(len(growth), -1).sum(axis=1)
        for name, text in data.attrs["priors"].items()
    }


def _replicate(
    data: xr.Dataset, p: Draws, starts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    family, effort = data.attrs["family"], np.nan_to_num(data["effort"].values, nan=1.0)
    states = dynamics.run(p, np.log(p["initial"]), data["design"].values, starts, rng)
    values = dynamics.observe(family, p, effort * dynamics.abundance(family, states), effort, rng)
    return np.where(np.isnan(data["value"].values), np.nan, values)


def _residuals(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> Draws:
    """Process residuals stand at the survey they lead to, and only where data bear on them."""
    family, y, state = data.attrs["family"], data["value"].values, p["state"]
    surveys = _surveys(family, p, data["effort"].values)
    observation = observing.residuals(family, surveys, y, rng)
    process = np.full(state.shape, np.nan)
    for t in range(1, state.shape[-1]):
        mean = dynamics.expected_next(p, state[..., t - 1], data["design"].values[:, t - 1])
        shared = p["time_effect"][:, t - 1, None] if "time_effect" in p else 0.0
        errors = (state[..., t] - mean - shared) / dynamics.scalar(p, "sigma_process")
        process[..., t] = np.where(data["fitted"].values[:, t - 1], errors, np.nan)
    return {"observation": observation, "process": process}


def _observation_sd(family: str, p: Draws, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
    """On the scale of the states, for the median survey that found something."""
    sigma, found = p.get("sigma_observation", 0 * p["sigma_process"]), y > 0
    if family == "lognormal":
        return sigma
    if family == "normal":
        return sigma / np.median(np.abs(y[found | (y < 0)]))
    information = y * (effort - y + 0.5) / (effort + 0.5) if family == "binomial" else y
    return np.sqrt(sigma**2 + 1 / np.median(information[found]))
