"""These are the count families for a species some of whose counts are only lower bounds.

They take y = -k for "at least k", whose likelihood is P(Y >= k). No count is negative, so the
compiled programs need no further array, and those of other species stay as they are. The sign is
never stored: prepared data have the bound as their `value`, and mark it in `at_least`.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
import xarray as xr

from recensus.models.families.base import MIN_PRECISION, MIN_TAIL, Array, Family
from recensus.models.families.binomial import Binomial
from recensus.models.families.negative_binomial import MIN_DISPERSION, NegativeBinomial
from recensus.models.families.poisson import Poisson
from recensus.models.families.underdispersed import LEAST_MEAN, Underdispersed

POISSON_SIZE = 1e30  # A negative binomial of this size is a Poisson to within rounding.


def signed_values(data: xr.Dataset) -> np.ndarray:
    """Return the values (plot, time) of prepared data as a family takes them."""
    value = data["value"].values
    return np.where(data["at_least"].values, -value, value) if "at_least" in data else value


def as_recorded(data: xr.Dataset, counts: np.ndarray, cells: Any = ...) -> np.ndarray:
    """Stop simulated counts of these cells (plot, time) where the surveys stopped counting.

    If no count passed the highest bound, that is taken to be the cap of every survey.
    """
    if "at_least" not in data:
        return counts
    value, marked = data["value"].values, data["at_least"].values
    highest = np.nanmax(value[marked], initial=0)
    cap = np.inf if (value > highest).any() else highest
    return np.asarray(np.minimum(counts, np.where(marked, value, cap)[cells]))


class AtLeast(Family):
    """This comes before a count family among the bases of a class, and adds the bounds to it."""

    @abstractmethod
    def log_tail(self, k: Array, x: Array, effort: Array, sigma: Array, log_mass: Array) -> Array:
        """Return log P(Y >= k | x) for k >= 1, given `log_mass`, which is log P(Y = k | x)."""

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        k = jnp.maximum(abs(y), 1.0)
        log_mass = super().log_density(abs(y), x, effort, sigma)  # type: ignore[safe-super]
        return jnp.where(y < 0, self.log_tail(k, x, effort, sigma, log_mass), log_mass)

    def only_bounds[A: (np.ndarray, Array)](self, y: A, effort: A) -> A:
        return (y < 0) | super().only_bounds(y, effort)

    def softened(self, y: Array, effort: Array, sigma: Array, sd: Array) -> Array:
        return super().softened(abs(y), effort, sigma, sd)

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """A bound is the upper tail of the Gaussian for that count, expanded about `near`."""
        import jax.numpy as jnp

        from recensus.numerics.normal_tails import hazard

        observed, weight = super().gaussian_approximation(abs(y), near, effort, sigma)
        rate, excess = hazard(jnp.where(y < 0, weight * (observed - near), 0.0))
        precision = jnp.maximum(weight**2 * rate * excess, MIN_PRECISION)
        return (
            jnp.where(y < 0, near + weight * rate / precision, observed),
            jnp.where(y < 0, jnp.sqrt(precision), weight),
        )

    def log_probability(self, surveys: Any, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, surveys.logsf(-y - 1), surveys.logpmf(y))

    def quantile_residuals(
        self, surveys: Any, y: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The residual of a bound is drawn from the whole tail above it."""
        from scipy.special import ndtri

        exact = super().quantile_residuals(surveys, abs(y), rng)
        above = rng.random(exact.shape) * (1 - surveys.cdf(-y - 1))
        return np.where(y < 0, -ndtri(np.clip(above, MIN_TAIL, 1 - MIN_TAIL)), exact)


class PoissonAtLeast(AtLeast, Poisson):
    def size(self, sigma: Array) -> Any:
        return POISSON_SIZE

    def log_tail(self, k: Array, x: Array, effort: Array, sigma: Array, log_mass: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.beta_tails import log_beta_cdf

        size = self.size(sigma)
        return log_beta_cdf(x + jnp.log(effort / size), k, size, log_mass + jnp.log(k))


class NegativeBinomialAtLeast(PoissonAtLeast, NegativeBinomial):
    def size(self, sigma: Array) -> Any:
        return 1 / (sigma**2 + MIN_DISPERSION)


class BinomialAtLeast(AtLeast, Binomial):
    def log_tail(self, k: Array, x: Array, effort: Array, sigma: Array, log_mass: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.beta_tails import log_beta_cdf
        from recensus.numerics.densities import softplus

        return log_beta_cdf(x, k, effort - k + 1, log_mass + jnp.log(k) - softplus(x))


class UnderdispersedAtLeast(AtLeast, Underdispersed):
    def log_tail(self, k: Array, x: Array, effort: Array, sigma: Array, log_mass: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.normal_tails import probability

        mean = jnp.exp(x) * effort + LEAST_MEAN
        exponent, factor = probability((k - 0.5 - mean) / (sigma * jnp.sqrt(mean)))
        return exponent + jnp.log(factor)


AT_LEAST: dict[str, Family] = {
    "negative_binomial": NegativeBinomialAtLeast(),
    "poisson": PoissonAtLeast(),
    "underdispersed": UnderdispersedAtLeast(),
    "binomial": BinomialAtLeast(),
}
