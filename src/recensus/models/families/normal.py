"""Measurements with normal error of constant size. Here sigma is in the units of the values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.config.priors import Prior
from recensus.messages import Message, message
from recensus.models.families.base import Array, Family


@dataclass(frozen=True)
class Normal(Family):
    support = "real"

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.densities import normal_log_density

        return normal_log_density(y, effort * jnp.exp(x), sigma)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        from scipy import stats

        return stats.norm(effort * level, sigma)

    def warnings(self, value: np.ndarray) -> list[Message]:
        count = (value <= 0).sum()
        return [message("normal_zeros", count=count)] if count else []

    def dispersion_prior(self, value: np.ndarray, change: float) -> Prior:
        return Prior.of("half_normal", np.nanstd(value))

    def dispersion_unit(self, expected: np.ndarray) -> float:
        return float(np.nanmedian(expected))

    def sample(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.normal(expected, sigma)

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.asarray(sigma / np.median(np.abs(y[(y > 0) | (y < 0)])))

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """This is the Gauss-Newton expansion, which treats a negative value as a zero."""
        import jax.numpy as jnp

        mean = jnp.where(y > 0, y, jnp.exp(near) * effort)
        return jnp.where(y > 0, jnp.log(mean / effort), near - 1), mean / sigma
