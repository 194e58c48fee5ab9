"""Overdispersed counts: a gamma mixture of Poissons, with variance m + (sigma m)^2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.models.families.base import Array
from recensus.models.families.poisson import Poisson

# The concentration is 1 / (sigma^2 + this). Without that cap, the log-gamma terms lose all
# precision as sigma nears zero, which traps chains there.
MIN_DISPERSION = 1e-6


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    has_dispersion = True

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.densities import log_gamma, softplus

        size = 1 / (sigma**2 + MIN_DISPERSION)
        logit = x + jnp.log(effort) - jnp.log(size)
        log_coefficient = log_gamma(y + size) - log_gamma(size) - log_gamma(y + 1)
        return log_coefficient + y * logit - (y + size) * softplus(logit)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        from scipy import stats

        dispersion = sigma**2 + MIN_DISPERSION
        return stats.nbinom(1 / dispersion, 1 / (1 + effort * level * dispersion))

    def sample(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        dispersion = sigma**2 + MIN_DISPERSION
        return super().sample(sigma, rng.gamma(1 / dispersion, expected * dispersion), effort, rng)
