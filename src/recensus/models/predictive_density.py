"""The density of a future survey, for scoring a forecast."""

import numpy as np
from jax import Array, lax

from recensus.models.observing import LARGEST_STATE, MIN_STATE
from recensus.numerics.families import FAMILIES, normal_log_density
from recensus.numerics.quadrature import log_integral
from recensus.runtime.compile_cache import compiled

NEWTON_STEPS = 10


@compiled(static=1)
def _ahead(family: str, y: Array, effort: Array, draws: tuple[Array, Array, Array]) -> Array:
    def score(draw: tuple[Array, Array, Array]) -> Array:
        (mean, sd, sigma), observation = draw, FAMILIES[family]

        def log_joint(x: Array) -> Array:
            return normal_log_density(x, mean, sd) + observation.log_density(y, x, effort, sigma)

        seen, weight = observation.gaussian_approximation(y, mean, effort, sigma)
        start = mean + (seen - mean) / (1 + (weight * sd) ** -2)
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
    """log p(observed), (draw, plot, time), where the state is N(mean, sd) given the one before.

    Averaging p(y | x) over drawn states instead would be too noisy for precise surveys.
    """
    mean = np.clip(np.nan_to_num(mean), MIN_STATE, LARGEST_STATE)
    scores = _ahead(family, np.nan_to_num(observed, nan=1.0), effort, (mean, sd, sigma))
    return np.where(np.isnan(observed), np.nan, scores)
