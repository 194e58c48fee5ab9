"""Positive measurements whose logarithm has normal error. The expected value is their median."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.models.families.base import MAX_STATE, Array, Family


@dataclass(frozen=True)
class Lognormal(Family):
    support = "positive"
    is_log_gaussian = True

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.densities import normal_log_density

        return normal_log_density(jnp.log(y / effort), x, sigma) - jnp.log(y)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        from scipy import stats

        return stats.lognorm(sigma, scale=effort * level)

    def mean(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.asarray(level * np.exp(sigma**2 / 2))

    def sample(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        error = np.clip(sigma * rng.standard_normal(expected.shape), -MAX_STATE, MAX_STATE)
        return np.asarray(expected * np.exp(error))

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return sigma

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """The approximation is exact for this family."""
        import jax.numpy as jnp

        return jnp.log(y / effort), jnp.ones_like(y) / sigma
