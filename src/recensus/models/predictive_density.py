"""The density of a future survey, for scoring a forecast."""

import numpy as np
from jax import Array, lax

from recensus.models.families import FAMILIES, MAX_STATE, MIN_STATE
from recensus.numerics.densities import normal_log_density
from recensus.numerics.quadrature import log_integral
from recensus.runtime.compile_cache import compiled

NEWTON_STEPS = 10


@compiled(static=1)
def _log_densities(
    family: str, y: Array, effort: Array, draws: tuple[Array, Array, Array]
) -> Array:
    observation = FAMILIES[family]

    def score(draw: tuple[Array, Array, Array]) -> Array:
        mean, sd, sigma = draw

        def log_joint(x: Array) -> Array:
            return normal_log_density(x, mean, sd) + observation.log_density(y, x, effort, sigma)

        # The search for the peak starts at the posterior mean under the Gaussian approximation.
        pseudo_observation, weight = observation.gaussian_approximation(y, mean, effort, sigma)
        start = mean + (pseudo_observation - mean) / (1 + (weight * sd) ** -2)
        return log_integral(log_joint, start, mean, sd, NEWTON_STEPS)

    return lax.map(score, draws)


def next_survey(
    family: str,
    mean: np.ndarray,
    sd: np.ndarray,
    sigma: np.ndarray,
    observed: np.ndarray,
    effort: np.ndarray,
) -> np.ndarray:
    """Return log p(observed) as (draw, plot, time), for states that are N(mean, sd).

    Averaging p(y | x) over drawn states instead would be too noisy for precise surveys.
    """
    mean = np.clip(np.nan_to_num(mean), MIN_STATE, MAX_STATE)
    scores = _log_densities(family, np.nan_to_num(observed, nan=1.0), effort, (mean, sd, sigma))
    return np.where(np.isnan(observed), np.nan, scores)
