"""Hits out of a number of points. The state is the logit of cover, and effort is the points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.models.families.base import Array, Family
from recensus.models.families.links import Logit


@dataclass(frozen=True)
class Binomial(Family):
    support = "count"
    has_dispersion = False
    has_trials = True

    @property
    def link(self) -> Logit:
        return Logit()

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        from recensus.numerics.densities import log_gamma, softplus

        log_coefficient = log_gamma(effort + 1) - log_gamma(y + 1) - log_gamma(effort - y + 1)
        return log_coefficient + y * x - effort * softplus(x)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        from scipy import stats

        return stats.binom(effort, level)

    def sample(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        return np.asarray(rng.binomial(effort.astype(int), expected / effort), float)

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        information = y * (effort - y + 0.5) / (effort + 0.5)
        return np.asarray(np.sqrt(sigma**2 + 1 / np.median(information[y > 0])))

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        import jax.numpy as jnp
        from jax.nn import sigmoid

        inside = (y > 0) & (y < effort)
        p = jnp.where(inside, y / effort, sigmoid(jnp.clip(near, -30, 30)))
        variance = p * (1 - p)
        return jnp.log(p / (1 - p)) + (y / effort - p) / variance, jnp.sqrt(effort * variance)
