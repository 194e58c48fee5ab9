"""This module computes the density of a future survey, by which a forecast is scored."""

from collections.abc import Mapping

import jax
import numpy as np
from jax import Array

from recensus.models.families import MAX_STATE, MIN_STATE, Family
from recensus.numerics.densities import normal_log_density
from recensus.numerics.quadrature import log_integral
from recensus.runtime.compile_cache import compiled
from recensus.runtime.padding import in_batches

NEWTON_STEPS = 10
BATCH = 1024  # terms per call, so that one program serves forecasts of every shape


@compiled(static=1)
def _log_densities(
    family: Family, terms: tuple[Array, Array, Array, Array, dict[str, Array]]
) -> Array:
    y, effort, mean, sd, parameters = terms
    family, sigma = family.at(parameters), parameters["sigma_observation"]

    def log_joint(x: Array) -> Array:
        return normal_log_density(x, mean, sd) + family.log_density(y, x, effort, sigma)

    # The search for the peak starts at the posterior mean under the Gaussian approximation.
    pseudo_observation, weight = family.gaussian_approximation(y, mean, effort, sigma)
    start = mean + (pseudo_observation - mean) / (1 + (weight * sd) ** -2)
    return log_integral(log_joint, start, mean, sd, NEWTON_STEPS)


def next_survey(
    family: Family,
    mean: np.ndarray,
    sd: np.ndarray,
    parameters: Mapping[str, np.ndarray],
    observed: np.ndarray,
    effort: np.ndarray,
) -> np.ndarray:
    """Return log p(observed) as (draw, plot, time), for states that are N(mean, sd).

    `parameters` are the family's, such as `sigma_observation`. Averaging p(y | x) over drawn states
    instead would be too noisy for precise surveys.
    """
    scores = np.full(mean.shape, np.nan)
    seen = np.broadcast_to(~np.isnan(observed), mean.shape)
    if seen.any():
        centre = np.clip(np.nan_to_num(mean), MIN_STATE, MAX_STATE)
        terms = observed, effort, centre, sd, {"sigma_observation": 0.0, **parameters}
        rows = jax.tree.map(lambda x: np.broadcast_to(x, mean.shape)[seen].astype(float), terms)
        scores[seen] = in_batches(_log_densities, (family,), rows, BATCH)
    return scores
