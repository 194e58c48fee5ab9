"""Counts whose variance equals their mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.models.families.base import Array, Family

MAX_POISSON_MEAN = 1e15  # NumPy refuses much larger means, whose error is negligible anyway


@dataclass(frozen=True)
class Poisson(Family):
    support = "count"
    has_dispersion = False

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.densities import log_gamma

        log_mean = x + jnp.log(effort)
        return y * log_mean - jnp.exp(log_mean) - log_gamma(y + 1)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        from scipy import stats

        return stats.poisson(effort * level)

    def sample(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        counts = rng.poisson(np.minimum(expected, MAX_POISSON_MEAN))
        return np.where(expected < MAX_POISSON_MEAN, counts, expected)

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(sigma**2 + 1 / np.median(y[y > 0])))

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """This closed form allows for a dispersion, so that the negative binomial shares it."""
        import jax.numpy as jnp

        mean = jnp.where(y > 0, y, jnp.exp(near) * effort)
        overdispersion = 1 + sigma**2 * mean
        observed = jnp.where(y > 0, jnp.log(mean / effort), near - overdispersion)
        return observed, jnp.sqrt(mean / jnp.where(y > 0, overdispersion, overdispersion**2))
