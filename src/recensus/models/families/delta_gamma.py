"""Biomass or density with zeros: the Poisson-link delta model (doi:10.1139/cjfas-2017-0266).

A survey that expects m finds n = m / clump clumps on average, and none with probability exp(-n).
Otherwise its value is gamma with mean m / (1 - exp(-n)) and a CV of sigma, so its mean is m.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recensus.config.priors import Prior
from recensus.messages import message
from recensus.models.families.base import MIN_PRECISION, Array, Fault
from recensus.models.families.mixed import MixedDistribution, MixedFamily
from recensus.models.families.negative_binomial import MIN_DISPERSION
from recensus.store.schema import Measure

# With fewer clumps than this, (1 - exp(-n)) / n is 1 to rounding, and its derivatives overflow.
MIN_LOG_CLUMPS = -35.0


class ZeroOrGamma(MixedDistribution):
    def __init__(self, expected: np.ndarray, clump: np.ndarray, sigma: np.ndarray) -> None:
        from scipy.special import exprel

        self.expected, clump, self.dispersion = np.broadcast_arrays(
            expected, clump, sigma**2 + MIN_DISPERSION
        )
        self.clumps = self.expected / clump
        self.found = -np.expm1(-self.clumps)
        self.positive_mean = clump / exprel(-self.clumps)

    def _positive(self) -> Any:
        from scipy import stats

        return stats.gamma(1 / self.dispersion, scale=self.positive_mean * self.dispersion)

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(y == 0, -self.clumps, np.log(self.found) + self._positive().logpdf(y))

    def quantile_range(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up_to = np.exp(-self.clumps) + self.found * self._positive().cdf(y)
        return np.where(y == 0, 0.0, up_to), up_to

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        amount = random_state.gamma(1 / self.dispersion, self.positive_mean * self.dispersion)
        # With a large CV a draw can underflow, and would pass for a zero.
        amount = np.maximum(amount, np.finfo(float).tiny)
        return np.where(random_state.random(self.found.shape) < self.found, amount, 0.0)

    def stats(self) -> tuple[np.ndarray, np.ndarray]:
        variance = self.expected * self.positive_mean * (self.dispersion + np.exp(-self.clumps))
        return self.expected, variance


@dataclass(frozen=True)
class DeltaGamma(MixedFamily):
    clump: Any = None  # the size of one clump, in the units of the values; `at` binds it

    extra = ("clump",)

    def at(self, values: Mapping[str, Any]) -> Self:
        return replace(self, clump=values["clump"]) if "clump" in values else self

    @property
    def _clump(self) -> Any:
        if self.clump is None:
            raise ValueError("delta_gamma needs a value of `clump`. Bind one with `at`.")
        return self.clump

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.densities import log_gamma

        shape = 1 / (sigma**2 + MIN_DISPERSION)
        log_clump = jnp.log(self._clump)
        amount = jnp.where(y > 0, y, 1.0)
        log_amount = jnp.log(amount)
        log_clumps = x + jnp.log(effort) - log_clump
        clumps = jnp.exp(jnp.where(log_clumps > MIN_LOG_CLUMPS, log_clumps, MIN_LOG_CLUMPS))
        # This is both P(y > 0) / n and the clump over the mean of the positive values.
        ratio = -jnp.expm1(-clumps) / clumps
        positive = (
            log_clumps
            + (shape + 1) * jnp.log(ratio)
            - shape / self._clump * amount * ratio
            + (shape - 1) * log_amount
            + (shape * (jnp.log(shape) - log_clump) - log_gamma(shape))
        )
        return jnp.where(y > 0, positive, -clumps)

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        return ZeroOrGamma(effort * level, self._clump, sigma)

    def faults(self, value: np.ndarray, effort: np.ndarray) -> list[Fault]:
        return [Fault(value < 0, message("negative"))]

    def measure(self, value: np.ndarray) -> Measure:
        return "continuous_with_zeros" if (value == 0).any() else "continuous"

    def crude_states(self, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """A zero stands a little below the least positive value, whatever the unit."""
        least = np.min(value[value > 0]) if (value > 0).any() else 1.0
        return np.asarray(np.log(np.maximum(value, 0.4 * least) / effort))

    def dispersion_prior(self, value: np.ndarray, change: float) -> Prior:
        """The prior avoids zero, where no value could be smaller than a clump."""
        return Prior.of("gamma", 2, 3)

    def extra_priors(self, value: np.ndarray, effort: np.ndarray) -> dict[str, Prior]:
        guess = self.extra_guesses(value, effort)["clump"]
        return {"clump": Prior.of("lognormal", np.log(guess), 1.5)}

    def extra_guesses(self, value: np.ndarray, effort: np.ndarray) -> dict[str, float]:
        """Take the lesser of the lower quartile of the positive values and what the zeros imply.

        The share of zeros alone gives too large a clump wherever abundance varies.
        """
        known = value[~np.isnan(value)]
        if not (known > 0).any():
            return {"clump": 1.0}
        zeros = ((known == 0).sum() + 0.5) / (known.size + 1)
        quartile = np.quantile(known[known > 0], 0.25)
        return {"clump": float(min(quartile, known.mean() / -np.log(zeros)))}

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        by_draw = replace(self, clump=np.reshape(self._clump, (-1, 1)))
        return MixedFamily.observation_sd(by_draw, sigma, y, effort)

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """Expand a positive value about the peak of its likelihood, and a zero about `near`.

        A value of a clump or less peaks well below y / effort, since any rare species gives it.
        """
        import jax.numpy as jnp

        dispersion = sigma**2 + MIN_DISPERSION
        size = jnp.where(y > 0, y / self._clump, 1.0)
        # This root has the peak's limits for values far below, at, and far above one clump.
        excess = jnp.where(size > 1, size - 1 / size, 2 * (size - 1))
        clumps = (excess + jnp.sqrt(excess**2 + 16 * dispersion)) / 2
        found = -jnp.expm1(-clumps)
        # The slopes in x of log P(y > 0) and of the log of the positive mean add up to 1.
        presence = clumps * (1 - found) / found
        amount = 1 - presence
        relative = size * found / clumps
        slope = presence + (relative - 1) * amount / dispersion
        precision = presence * (clumps - amount) * (1 + jnp.maximum(1 - relative, 0) / dispersion)
        precision += relative * amount**2 / dispersion
        peak = jnp.log(clumps * self._clump / effort) + slope / precision
        at_zero = jnp.maximum(jnp.exp(near) * effort / self._clump, MIN_PRECISION)
        return jnp.where(y > 0, peak, near - 1), jnp.sqrt(jnp.where(y > 0, precision, at_zero))
