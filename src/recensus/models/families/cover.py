"""Cover, seen with normal error on the logit scale and then censored.

A zero is cover below the least that is recorded, full cover is above the greatest, and a class is
its interval. Cover is a share of whatever area was searched, so its effort is always 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Self

import numpy as np

from recensus.config.priors import Prior
from recensus.messages import Message, message
from recensus.models.families.base import MIN_PRECISION, Array, Fault
from recensus.models.families.links import CoverLogit
from recensus.models.families.mixed import MixedDistribution, MixedFamily
from recensus.store.schema import Measure

type Limits = tuple[tuple[float, float], ...]

OPEN_END = 1e4  # stands for an infinite logit, which would give NaN gradients
ROUNDING = 1e-9  # the relative error allowed in a mean or a sum of covers
MAX_SDS = 7.0  # the moments leave out errors beyond this
NODES = 32  # of the Gauss-Legendre rule for the moments


@dataclass(frozen=True)
class Cover(MixedFamily):
    """The fields are in the units of the values. The defaults suit whole percentages."""

    scale: float = 100.0  # full cover
    least: float = 0.5  # less is recorded as zero
    greatest: float = 99.5  # more is recorded as full cover, unless there are classes
    classes: Limits = ()  # these divide up the whole scale, in order
    overlapping: Limits = ()  # further classes, which are read but never simulated
    midpoints_of: Limits = ()  # the classes whose midpoints were combined into exact values

    def configured(self, options: Mapping[str, Any]) -> Self:
        fields: dict[str, Any] = {
            key: tuple((float(low), float(high)) for low, high in given)
            if isinstance(given, list | tuple)
            else float(given)
            for key, given in options.items()
        }
        return type(self)(**fields)

    @property
    def link(self) -> CoverLogit:
        return CoverLogit(self.scale, self.least, self.greatest)

    # What a recorded value says

    def class_table(self, classes: Limits) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the stored values of zero and of these classes, in order, and their logits."""
        rows = [(0.0, 0.0, self.least)]
        rows += sorted(((low + high) / 2, max(low, self.least), high) for low, high in classes)
        stored, *limits = np.array(rows).T
        with np.errstate(divide="ignore"):
            low, high = np.clip(self.link.state(np.array(limits), np), -OPEN_END, OPEN_END)
        return stored, low, high

    def ends(self) -> tuple[float, float]:
        """Return the logits of the least and the greatest recordable cover."""
        low, high = self.link.state(np.array([self.least, self.greatest]), np)
        return float(low), float(high)

    def _is_zero(self, y: Any) -> Any:
        return y < self.least * (1 - ROUNDING)

    def _is_full(self, y: Any) -> Any:
        return y > self.greatest + ROUNDING * (self.scale - self.greatest)

    def limits(self, y: Any, xp: ModuleType) -> tuple[Any, Any]:
        """Return the logits between which the cover was seen. They are equal for a point."""
        if self.classes:
            stored, low, high = self.class_table(self.classes + self.overlapping)
            # A sum of comparisons compiles to less than a search does.
            index = sum((y > edge).astype("int32") for edge in (stored[1:] + stored[:-1]) / 2)
            return xp.asarray(low)[index], xp.asarray(high)[index]
        edge = self._edge(y, xp)
        low = xp.where(self._is_zero(y), -OPEN_END, edge)
        return low, xp.where(self._is_full(y), OPEN_END, edge)

    def _edge(self, y: Any, xp: ModuleType) -> Any:
        return self.link.state(xp.clip(y, self.least, self.greatest), xp)

    def only_bounds[A: (np.ndarray, Array)](self, y: A, effort: A) -> A:
        if not self.classes:
            ends: A = self._is_zero(y) | self._is_full(y)
            return ends
        bounds: A = y <= 0
        for low, high in self.classes + self.overlapping:
            if high == self.scale:
                bounds |= abs(y - (low + high) / 2) < ROUNDING * self.scale
        return bounds

    def is_point[A: (np.ndarray, Array)](self, y: A, effort: A) -> A:
        return (y > 0) & ~self.only_bounds(y, effort) & (not self.classes)

    # The density

    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        import jax.numpy as jnp

        from recensus.numerics.normal_tails import PEAK, probability

        if self.classes:
            low, high = self.limits(y, jnp)
            below = 2 * x < low + high
            start = jnp.where(below, low - x, x - high) / sigma
            end = jnp.where(below, high - x, x - low) / sigma
            exponent, factor = probability(start, end)
            return exponent + jnp.log(factor)
        cover = jnp.clip(y, self.least, self.greatest)
        error = (self.link.state(cover, jnp) - x) / sigma
        exponent, factor = probability(jnp.where(self._is_zero(y), -error, error))
        jacobian = self.scale / (cover * (self.scale - cover))
        censored = self.only_bounds(y, effort)
        exponent = jnp.where(censored, exponent, -0.5 * error**2)
        return exponent + jnp.log(jnp.where(censored, factor, PEAK * jacobian / sigma))

    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        level = np.clip(level, np.finfo(float).tiny ** 0.9, np.nextafter(self.scale, 0))
        state, sigma, _ = np.broadcast_arrays(self.link.state(level, np), sigma, effort)
        return RecordedCover(self, state, sigma)

    def mean(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self.distribution(sigma, level, effort).stats()[0].clip(0))

    def softened(self, y: Array, effort: Array, sigma: Array, sd: Array) -> Array:
        """At a small sigma a limit is a wall, whose slope says nothing of the states within it."""
        import jax.numpy as jnp

        return jnp.where(self.is_point(y, effort), sigma, jnp.hypot(sigma, 0.7 * sd))

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """A point is exact, a class adds a uniform's variance, and a bound expands about `near`."""
        import jax.numpy as jnp

        from recensus.numerics.normal_tails import hazard

        low, high = self.limits(y, jnp)
        bounds = self.only_bounds(y, effort)
        upwards = jnp.where(high == OPEN_END, 1.0, -1.0)
        rate, excess = hazard(jnp.where(high == OPEN_END, low - near, near - high) / sigma)
        observed = jnp.where(bounds, near + upwards * sigma / excess, (low + high) / 2)
        of_bound = jnp.maximum(rate * excess / sigma**2, MIN_PRECISION)
        precision = jnp.where(bounds, of_bound, 1 / (sigma**2 + (high - low) ** 2 / 12))
        return observed, jnp.sqrt(precision)

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        low, high = self.limits(y[~np.isnan(y) & ~self.only_bounds(y, effort)], np)
        width = np.median(high - low) if low.size else 0.0
        return np.asarray(np.sqrt(sigma**2 + width**2 / 12))

    def dispersion_prior(self, value: np.ndarray, change: float) -> Prior:
        """Both priors avoid zero, where the likelihood of a class or a bound is a box.

        Without many exact values the data say little of sigma. The prior then puts an observer's
        error between 0.13 and 2 on the logit scale.
        """
        known = value[~np.isnan(value)]
        if 2 * self.is_point(known, known).sum() <= known.size:
            return Prior.of("lognormal", np.log(0.5), 0.7)
        return Prior.of("gamma", 2, 3 / change)

    # Which data the family takes

    def faults(self, value: np.ndarray, effort: np.ndarray) -> list[Fault]:
        faults = [
            Fault(value < 0, message("negative")),
            Fault(np.abs(effort - 1) > 0, message("effort_of_cover")),
            Fault(
                value > self.scale * (1 + ROUNDING), message("above_full_cover", scale=self.scale)
            ),
        ]
        if self.classes:
            stored = self.class_table(self.classes + self.overlapping)[0]
            apart = np.abs(value[..., None] - stored).min(axis=-1)
            faults.append(Fault(apart > ROUNDING * self.scale, message("no_class")))
        return faults

    def warnings(self, value: np.ndarray) -> list[Message]:
        inside = (value > 0) & (value < self.scale * (1 - ROUNDING))
        beyond = (inside & self.only_bounds(value, value)).sum()
        if self.classes or not beyond:
            return []
        return [message("traces", count=beyond, least=self.least, greatest=self.greatest)]

    def measure(self, value: np.ndarray) -> Measure:
        if self.classes:
            return "classes"
        if ((value > 0) & self.only_bounds(value, value)).any():
            return "censored"
        return "continuous_with_zeros" if (value == 0).any() else "continuous"


class RecordedCover(MixedDistribution):
    """The value that is stored for a survey, which for a class is its midpoint."""

    def __init__(self, family: Cover, state: np.ndarray, sigma: np.ndarray) -> None:
        self.family, self.state, self.sigma = family, state, sigma

    def _errors(self, *logits: Any) -> list[np.ndarray]:
        return [(logit - self.state) / self.sigma for logit in logits]

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        from scipy import stats
        from scipy.special import log_ndtr

        family = self.family
        low, high = self._errors(*family.limits(y, np))
        # The lower tail is the accurate one.
        near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
        with np.errstate(divide="ignore", invalid="ignore"):
            mass = near + np.log(-np.expm1(far - near))
            jacobian = family.scale / (y * (family.scale - y) * self.sigma)
            density = stats.norm.logpdf(low) + np.log(jacobian)
        return np.where(np.isnan(y), np.nan, np.where(family.is_point(y, y), density, mass))

    def quantile_range(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import ndtr

        low, high = self._errors(*self.family.limits(y, np))
        gap = np.isnan(y)
        return np.where(gap, np.nan, ndtr(low)), np.where(gap, np.nan, ndtr(high))

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        family = self.family
        seen = self.state + self.sigma * random_state.standard_normal(self.state.shape)
        if family.classes:
            stored, _, high = family.class_table(family.classes)
            recorded = stored[np.searchsorted(high[:-1], seen)]
            return np.where(np.isnan(seen), np.nan, recorded)
        low, high_end = family.ends()
        cover = np.clip(family.link.level(seen), family.least, family.greatest)
        return np.where(seen < low, 0.0, np.where(seen > high_end, family.scale, cover))

    def stats(self) -> tuple[np.ndarray, np.ndarray]:
        # Moments about a value near the mean keep a small variance from cancelling.
        centre = self.family.link.level(self.state)
        first, second = np.zeros((2, *centre.shape))
        for value, weight in self._outcomes():
            first += weight * (value - centre)
            second += weight * (value - centre) ** 2
        return centre + first, np.maximum(second - first**2, 0.0)

    def _outcomes(self) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield values and their probabilities, with quadrature nodes for the exact values."""
        from scipy.special import ndtr

        family = self.family
        if family.classes:
            for stored, *limits in zip(*family.class_table(family.classes), strict=True):
                low, high = self._errors(*limits)
                yield stored, ndtr(np.minimum(high, -low)) - ndtr(np.minimum(low, -high))
            return
        low, high = self._errors(*family.ends())
        yield 0.0, ndtr(low)
        yield family.scale, ndtr(-high)
        low, high = np.clip([low, high], -MAX_SDS, MAX_SDS)
        middle, half = (high + low) / 2, (high - low) / 2
        for node, weight in zip(*np.polynomial.legendre.leggauss(NODES), strict=True):
            error = middle + half * node
            density = np.exp(-0.5 * error**2) / np.sqrt(2 * np.pi)
            yield family.link.level(self.state + self.sigma * error), weight * half * density
