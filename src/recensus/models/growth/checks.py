"""This module gives the checks a growth fit's replicates, residuals and densities."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from recensus.models.base import Draws, PredictiveChecks
from recensus.models.families import MIN_STATE
from recensus.models.families.at_least import as_recorded, signed_values
from recensus.models.growth import dynamics
from recensus.models.growth.priors import coefficient_names
from recensus.models.growth.settings import PARTS, GrowthData, family_of
from recensus.models.growth.transition import T_DEGREES
from recensus.models.priors.distributions import frozen, log_weight
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

REPLICATES = 1000
RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data = fit["constant_data"]
    all_draws = dynamics.draws_of(fit)
    y, effort = signed_values(data), data["effort"].values
    seen = ~np.isnan(y)
    all_draws["first"] = dynamics.at_first_surveys(data, all_draws["state"])
    p = _thinned(all_draws, REPLICATES)
    surveys = _surveys(data, p)
    family, sigma = dynamics.bound(family_of(data), p, 0)
    posterior_mean = {name: values.mean(axis=0, keepdims=True) for name, values in p.items()}
    with np.errstate(all="ignore"):
        mean, variance = surveys.stats()
    is_bound = data.get("at_least", False)  # Its error is unknown, so it adds no predictive loss.
    return PredictiveChecks(
        prior_values=_replicate(data, _from_priors(data, rng), rng),
        posterior_values=_replicate(data, dynamics.with_new_effects(data, p, rng, True), rng),
        residuals=_residuals(data, _thinned(all_draws, RESIDUAL_DRAWS), rng),
        log_priors=_log_priors(data, all_draws),
        deviance=-2 * family.log_probability(surveys, y)[:, seen].sum(axis=1),
        deviance_at_mean=-2 * log_density(data, posterior_mean)[:, seen].sum(),
        mean=np.where(is_bound, -y, mean.mean(axis=0)),
        variance=np.where(is_bound, 0.0, variance.mean(axis=0) + mean.var(axis=0)),
        process_sd=dynamics.process_sd(data, p),
        observation_sd=family.observation_sd(sigma, data["value"].values, effort),
    )


def _thinned(p: Draws, limit: int) -> Draws:
    """Keep no more than `limit` draws, evenly spaced."""
    step = -(-len(p["growth"]) // limit)
    return {name: values[::step] for name, values in p.items()}


def _surveys(data: xr.Dataset, p: Draws) -> Any:
    """Return the SciPy distribution of each survey (draw, plot, time), given its state."""
    family, sigma = dynamics.bound(family_of(data), p, 2)
    seen = p["state"] + dynamics.predictor(data, p, "observation")
    level = family.link.level(np.maximum(seen, MIN_STATE))
    return family.distribution(sigma, level, data["effort"].values)


def log_density(data: xr.Dataset, p: Draws) -> np.ndarray:
    """Return log p(y | state) as (draw, plot, time). It flatters a model, so LOO avoids it."""
    return family_of(data).log_probability(_surveys(data, p), signed_values(data))


def _from_priors(data: xr.Dataset, rng: np.random.Generator) -> Draws:
    """Draw the parameters, effects and first states from their priors."""
    priors = {name: frozen(text) for name, text in attributes(data, GrowthData)["priors"].items()}
    unpooled = priors.pop("initial", None)
    p = dynamics.prior_draws(data, priors, REPLICATES, rng)
    by_plot = REPLICATES, data.sizes["plot"]
    p["plot_effect"] = dynamics.scalar(p, "sigma_plot") * rng.standard_normal(by_plot)
    p = dynamics.with_new_effects(data, p, rng)
    if unpooled is None:
        return p | {"first": dynamics.pooled_first_states(data, p, rng)}
    return p | {"first": np.log(np.maximum(unpooled.rvs(by_plot, rng), np.finfo(float).tiny))}


def _log_priors(data: xr.Dataset, p: Draws) -> Draws:
    """Return each prior's log density (draw,), for the check of sensitivity to priors."""
    named = p | {"growth": p["growth"] + dynamics.intercept_shift(data, p)}
    for part in PARTS:
        named |= {name: named[part][:, k] for k, name in enumerate(coefficient_names(data, part))}
    named["initial"] = np.exp(p["first"])
    return {
        name: log_weight(text, named[name]).reshape(len(p["first"]), -1).sum(axis=1)
        for name, text in attributes(data, GrowthData)["priors"].items()
    }


def _replicate(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> np.ndarray:
    """Simulate the whole study again, with new process error and the same gaps."""
    effort = np.nan_to_num(data["effort"].values, nan=1.0)
    seen = dynamics.run(data, p, p["first"], rng)
    values = dynamics.observe(family_of(data), p, seen, effort, rng)
    return np.where(np.isnan(data["value"].values), np.nan, as_recorded(data, values))


def _residuals(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> Draws:
    """Return standardised residuals. A process error is placed at the survey that it leads to."""
    observation = family_of(data).quantile_residuals(_surveys(data, p), signed_values(data), rng)
    steps = dynamics.Steps.of(data, p)
    errors = (p["state"] - steps.expected(p, p["state"])) / steps.sd
    if dynamics.is_heavy_tailed(data):
        tail = special.stdtr(T_DEGREES, -np.abs(errors))
        errors = -np.sign(errors) * special.ndtri(tail)
    informed = np.roll(data["fitted"].values, 1, axis=1)
    return {"observation": observation, "process": np.where(informed, errors, np.nan)}
