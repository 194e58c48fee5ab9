"""Replicates, residuals and densities of a growth fit, for the checks."""

from typing import Any

import numpy as np
import xarray as xr

from recensus.models.base import Draws, PredictiveChecks
from recensus.models.families import MIN_STATE
from recensus.models.growth import dynamics
from recensus.models.growth.settings import GrowthData, family_of
from recensus.models.priors.distributions import frozen, log_weight
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

REPLICATES = 1000
RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data = fit["constant_data"]
    all_draws = dynamics.draws_of(fit)
    y, effort = data["value"].values, data["effort"].values
    seen = ~np.isnan(y)
    starts = np.argmax(data["active"].values, axis=1)
    first = all_draws["state"][:, np.arange(len(starts)), starts]
    all_draws["initial"] = np.exp(first)
    p = _thinned(all_draws, REPLICATES)
    surveys = _surveys(data, p)
    sigma = p.get("sigma_observation", np.zeros_like(p["sigma_process"]))
    posterior_mean = {name: values.mean(axis=0, keepdims=True) for name, values in p.items()}
    with np.errstate(all="ignore"):
        mean, variance = surveys.stats()
    return PredictiveChecks(
        prior_values=_replicate(data, _from_priors(data, rng), starts, rng),
        posterior_values=_replicate(data, p, starts, rng),
        residuals=_residuals(data, _thinned(all_draws, RESIDUAL_DRAWS), rng),
        log_priors=_log_priors(data, all_draws),
        deviance=-2 * log_density(data, p)[:, seen].sum(axis=1),
        deviance_at_mean=-2 * log_density(data, posterior_mean)[:, seen].sum(),
        mean=mean.mean(axis=0),
        variance=variance.mean(axis=0) + mean.var(axis=0),
        process_sd=p["sigma_process"],
        observation_sd=family_of(data).observation_sd(sigma, y, effort),
    )


def _thinned(p: Draws, limit: int) -> Draws:
    """Keep no more than `limit` draws, evenly spaced."""
    step = -(-len(p["growth"]) // limit)
    return {name: values[::step] for name, values in p.items()}


def _surveys(data: xr.Dataset, p: Draws) -> Any:
    """Return the SciPy distribution of each survey (draw, plot, time), given its state."""
    family = family_of(data)
    level = family.link.level(np.maximum(p["state"], MIN_STATE))
    sigma = dynamics.scalar(p, "sigma_observation")[..., None]
    return family.distribution(sigma, level, data["effort"].values)


def log_density(data: xr.Dataset, p: Draws) -> np.ndarray:
    """Return log p(y | state) as (draw, plot, time). It flatters a model, so LOO avoids it."""
    return family_of(data).log_probability(_surveys(data, p), data["value"].values)


def _from_priors(data: xr.Dataset, rng: np.random.Generator) -> Draws:
    """Draw the parameters, first abundances and plot effects from their priors."""
    priors = {name: frozen(text) for name, text in attributes(data, GrowthData)["priors"].items()}
    by_plot = REPLICATES, data.sizes["plot"]
    initial = np.maximum(priors.pop("initial").rvs(by_plot, rng), np.finfo(float).tiny)
    p = {name: prior.rvs(REPLICATES, rng) for name, prior in priors.items()}
    terms = [p.pop(f"growth[{term}]") for term in data["term"].values]
    p["growth"] = np.reshape(terms, (len(terms), REPLICATES)).T
    p["growth"] -= dynamics.intercept_shift(data, p)
    plot_effect = dynamics.scalar(p, "sigma_plot") * rng.standard_normal(by_plot)
    return p | {"initial": initial, "plot_effect": plot_effect}


def _log_priors(data: xr.Dataset, p: Draws) -> Draws:
    """Return each prior's log density (draw,), for the check of sensitivity to priors."""
    growth = p["growth"] + dynamics.intercept_shift(data, p)
    p = p | {f"growth[{term}]": growth[:, k] for k, term in enumerate(data["term"].values)}
    return {
        name: log_weight(text, p[name]).reshape(len(growth), -1).sum(axis=1)
        for name, text in attributes(data, GrowthData)["priors"].items()
    }


def _replicate(
    data: xr.Dataset, p: Draws, starts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Simulate the whole study again, with new process error and the same gaps."""
    family = family_of(data)
    effort = np.nan_to_num(data["effort"].values, nan=1.0)
    states = dynamics.run(p, np.log(p["initial"]), data["design"].values, starts, rng)
    values = dynamics.observe(family, p, effort * family.link.level(states), effort, rng)
    return np.where(np.isnan(data["value"].values), np.nan, values)


def _residuals(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> Draws:
    """Process residuals stand at the survey they lead to, and only where data bear on them."""
    state = p["state"]
    observation = family_of(data).quantile_residuals(_surveys(data, p), data["value"].values, rng)
    process = np.full(state.shape, np.nan)
    for t in range(1, state.shape[-1]):
        mean = dynamics.expected_next(p, state[..., t - 1], data["design"].values[:, t - 1])
        shared = p["time_effect"][:, t - 1, None] if "time_effect" in p else 0.0
        errors = (state[..., t] - mean - shared) / dynamics.scalar(p, "sigma_process")
        process[..., t] = np.where(data["fitted"].values[:, t - 1], errors, np.nan)
    return {"observation": observation, "process": process}
