"""Counts that vary less than Poisson counts, as do recounted perennials and species richness.

A survey records the whole number nearest to a normal value with mean m and variance sigma^2 m, or
zero if that is negative. So sigma is the counting error as a share of a Poisson count's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.config.priors import Prior
from recensus.models.families.base import Array, Family

ROUNDING_VARIANCE = 1 / 12
LEAST_MEAN = 1e-12  # keeps the standardised limits of a count finite
OPEN_END = 1e4  # stands for the lower limit of a zero, which would give NaN gradients
SMALL_MEAN, MOST_OF_SMALL = 6.0, 20  # Rounding shifts a mean this small, whose counts end here.


@dataclass(frozen=True)
class Underdispersed(Family):
    support = "count"

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.normal_tails import probability

        mean = jnp.exp(x) * effort + LEAST_MEAN
        sd = sigma * jnp.sqrt(mean)
        low, high = jnp.where(y > 0, (y - 0.5 - mean) / sd, -OPEN_END), (y + 0.5 - mean) / sd
        high = jnp.where(y > 0, high, jnp.clip(high, 1 - OPEN_END, OPEN_END - 1))
        above = low + high > 0
        exponent, factor = probability(jnp.where(above, low, -high), jnp.where(above, high, -low))
        return exponent + jnp.log(factor)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        mean = effort * level + LEAST_MEAN
        return RoundedNormal(*np.broadcast_arrays(mean, sigma * np.sqrt(mean)))

    def mean(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self.distribution(sigma, level, effort).stats()[0] / effort)

    def dispersion_prior(self, value: np.ndarray, change: float) -> Prior:
        """The prior avoids zero, where the likelihood of a count is a box."""
        return Prior.of("gamma", 4, 8)

    def repeated(self, sigma: np.ndarray, repeats: int) -> np.ndarray:
        return sigma

    def softened(self, y: Array, effort: Array, sigma: Array, sd: Array) -> Array:
        """At a small sigma a count's limits are walls, whose slopes say nothing of its state."""
        import jax.numpy as jnp

        return jnp.sqrt(sigma**2 + ROUNDING_VARIANCE / 2 / jnp.maximum(y, 0.5))

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """A zero only bounds its state, and is expanded about `near` as a Poisson zero is."""
        import jax.numpy as jnp

        mean = jnp.where(y > 0, y, jnp.exp(near) * effort)
        weight = mean / jnp.sqrt(sigma**2 * mean + ROUNDING_VARIANCE)
        observed = jnp.where(y > 0, jnp.log(mean / effort), near - 1)
        return observed, jnp.where(y > 0, weight, jnp.sqrt(mean))

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        usual = np.median(y[y > 0])
        return np.asarray(np.sqrt(sigma**2 * usual + ROUNDING_VARIANCE) / usual)


@dataclass(frozen=True)
class RoundedNormal:
    """The methods of a frozen SciPy distribution that the families use."""

    centre: np.ndarray
    sd: np.ndarray

    def cdf(self, y: Any) -> np.ndarray:
        from scipy.special import ndtr

        return np.asarray(ndtr((y + 0.5 - self.centre) / self.sd) * (y >= 0))

    def logsf(self, y: np.ndarray) -> np.ndarray:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr((self.centre - y - 0.5) / self.sd) * (y >= 0))

    def logpmf(self, y: np.ndarray) -> np.ndarray:
        from scipy.special import log_ndtr

        low = np.where(y > 0, (y - 0.5 - self.centre) / self.sd, -np.inf)
        high = (y + 0.5 - self.centre) / self.sd
        near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
        with np.errstate(divide="ignore"):
            return np.asarray(near + np.log(-np.expm1(far - near)))

    def pmf(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(self.logpmf(y)))

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return np.asarray(np.round(random_state.normal(self.centre, self.sd).clip(0)))

    def stats(self) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = np.array([self.centre, self.sd**2 + ROUNDING_VARIANCE])
        is_small = self.centre < SMALL_MEAN
        small = RoundedNormal(self.centre[is_small], self.sd[is_small])
        first, second = np.zeros((2, is_small.sum()))
        for count in range(MOST_OF_SMALL):
            more = 1 - small.cdf(count)
            first += more
            second += (2 * count + 1) * more
        mean[is_small], variance[is_small] = first, np.maximum(second - first**2, 0)
        return mean, variance
