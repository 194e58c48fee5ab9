"""What an observation family provides, and all that follows from its density.

The arguments have the same meaning in every family, and broadcast against each other:

    y         the recorded value
    x         the state: log abundance per unit of effort, or the logit of cover
    effort    the survey's effort or, if the family has trials, their number
    level     the inverse link of the state
    expected  effort times the level: the mean of y, or for lognormal and cover its median
    sigma     the dispersion, `sigma_observation`, which a family that has none ignores

Planning imports the families, so they import JAX and SciPy only inside their methods.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from recensus.config.priors import Prior
from recensus.messages import Message, message
from recensus.models.families.links import Link, Log
from recensus.store.schema import Measure

if TYPE_CHECKING:
    import jax

type Array = jax.Array

# These limits lie far beyond any real population, and keep the rare extreme draw finite.
MAX_STATE = 60.0
MIN_STATE = -600.0
MIN_TAIL = 1e-15  # keeps quantile residuals finite
MIN_PRECISION = 1e-12  # of a derived Gaussian approximation


class Fault(NamedTuple):
    """Surveys that a model cannot take."""

    where: np.ndarray  # boolean, (plot, time)
    reason: Message


@dataclass(frozen=True)
class Family(ABC):
    """A subclass must give `support`, `log_density` and `distribution`.

    A family is a static argument of compiled programs, so its fields must say all about it.
    """

    support: ClassVar[Literal["count", "positive", "real"]]
    extra: ClassVar[tuple[str, ...]] = ()  # the names of its parameters other than sigma
    has_dispersion: ClassVar[bool] = True
    has_trials: ClassVar[bool] = False  # whether effort is a number of points, of which y are hits
    is_log_gaussian: ClassVar[bool] = False  # whether log y is N(x + log effort, sigma)

    @property
    def link(self) -> Link:
        return Log()

    def configured(self, options: Mapping[str, Any]) -> Self:
        """Return the family with these fields, which may have been through JSON."""
        return type(self)(**options)

    def at(self, values: Mapping[str, Any]) -> Self:
        """Return the family with its `extra` parameters bound. They broadcast as sigma does."""
        return self

    @abstractmethod
    def log_density(self, y: Array, x: Array, effort: Array, sigma: Array) -> Array:
        """Return log p(y | x) in JAX, on the scale of y and with all its constants."""

    @abstractmethod
    def distribution(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
        """Return the same distribution of y as a frozen SciPy distribution."""

    def mean(self, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Return the mean of what a survey would record per unit of effort."""
        return level

    # Which data the family takes

    def faults(self, value: np.ndarray, effort: np.ndarray) -> list[Fault]:
        """List the surveys that lie outside the support, in the order to report them."""
        faults = []
        if self.support != "real":
            faults.append(Fault(value < 0, message("negative")))
        if self.support == "count":
            faults.append(Fault(value % 1 > 0, message("fractions")))
        if self.support == "positive":
            faults.append(Fault(value == 0, message("zeros")))
        if self.has_trials:
            faults.append(Fault(value > effort, message("too_many_hits")))
            faults.append(Fault(effort % 1 > 0, message("fractional_points")))
        return faults

    def warnings(self, value: np.ndarray) -> list[Message]:
        """Warn of values that the family takes, but fits badly."""
        return []

    def only_bounds[A: (np.ndarray, Array)](self, y: A, effort: A) -> A:
        """Mark the surveys that only bound their state: zeros, and hits on every point."""
        if self.link.bounded:
            return (y <= 0) | (y == effort)
        return y <= 0

    def is_point[A: (np.ndarray, Array)](self, y: A, effort: A) -> A:
        """Mark the surveys whose likelihood narrows to one state as sigma goes to zero."""
        return (y > 0) & (self.support != "count")

    def measure(self, value: np.ndarray) -> Measure:
        """Say which of these values have a probability, and which a density."""
        return "count" if self.support == "count" else "continuous"

    # Scales for priors and starting values

    def crude_states(self, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Put the surveys on the scale of the states, for scaling and starting values only."""
        return self.link.crude_states(value, effort)

    def dispersion_prior(self, value: np.ndarray, change: float) -> Prior:
        """Return sigma's default prior. `change` is the typical step of the crude states."""
        return Prior.of("half_normal", change)

    def extra_priors(self, value: np.ndarray, effort: np.ndarray) -> dict[str, Prior]:
        """Return the default priors of the `extra` parameters."""
        return {}

    def extra_guesses(self, value: np.ndarray, effort: np.ndarray) -> dict[str, float]:
        """Return starting values for the `extra` parameters."""
        return {}

    def dispersion_unit(self, expected: np.ndarray) -> float:
        """Return the sigma that amounts to an error of about 1 in the state."""
        return 1.0

    # Simulation and checks

    def sample(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw what each survey would record."""
        surveys = self.distribution(sigma, np.maximum(expected / effort, np.exp(MIN_STATE)), effort)
        return np.asarray(surveys.rvs(random_state=rng), float)

    def repeated(self, sigma: np.ndarray, repeats: int) -> np.ndarray:
        """Return the sigma of a survey that pools so many independent ones."""
        return np.asarray(sigma / np.sqrt(repeats))

    def sample_known(
        self, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw as `sample` does, but give NaN where `expected` is NaN, as in a failed fit."""
        known = ~np.isnan(expected)
        values = self.sample(sigma, np.where(known, expected, 0.0), effort, rng)
        return np.where(known, values, np.nan)

    def log_probability(self, surveys: Any, y: np.ndarray) -> np.ndarray:
        """Return the log mass or log density of y under `surveys`, from `distribution`."""
        return np.asarray(surveys.logpmf(y) if self.support == "count" else surveys.logpdf(y))

    def quantile_residuals(
        self, surveys: Any, y: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return residuals that are N(0, 1) under `surveys`. Those of counts are randomised."""
        from scipy.special import ndtri

        quantile = surveys.cdf(y)
        if self.support == "count":
            quantile -= rng.random(quantile.shape) * surveys.pmf(y)
        return np.asarray(ndtri(np.clip(quantile, MIN_TAIL, 1 - MIN_TAIL)))

    def observation_sd(self, sigma: np.ndarray, y: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Return the median survey's error on the scale of the states, for each sigma (draw,).

        `y` and `effort` are (plot, time), with NaN at gaps.
        """
        used = ~np.isnan(y) & ~self.only_bounds(y, effort)
        arguments: Any = y[used], self.crude_states(y, effort)[used], effort[used], sigma[:, None]
        weight = self.gaussian_approximation(*arguments)[1]
        return np.asarray(1 / np.median(np.broadcast_to(weight, (len(sigma), used.sum())), axis=1))

    # Sampling the states

    def softened(self, y: Array, effort: Array, sigma: Array, sd: Array) -> Array:
        """Return the sigma at which to approximate a survey whose state has this posterior SD."""
        return sigma

    def gaussian_approximation(
        self, y: Array, near: Array, effort: Array, sigma: Array
    ) -> tuple[Array, Array]:
        """Return a pseudo-observation z and a weight w, with p(y | x) roughly N(z | x, 1 / w).

        This is the second-order expansion of `log_density` about the state at which y is the
        expected value. A survey that only bounds its state has no such state, and is expanded
        about `near`, a fixed guess. The posterior is exact however poor the approximation, so a
        family overrides this only to save time.
        """
        import jax
        import jax.numpy as jnp

        bounds = self.only_bounds(y, effort)
        point = jnp.where(bounds, near, self.link.state(jnp.where(bounds, 0.5, y / effort), jnp))
        ones = jnp.ones_like(point)

        # Each survey depends on its own state alone, so one tangent gives every derivative.
        def score(x: Array) -> Any:
            return jax.jvp(lambda at: self.log_density(y, at, effort, sigma), (x,), (ones,))[1]

        slope, curvature = jax.jvp(score, (point,), (ones,))
        # Where the density is not log-concave, the squared score estimates the information.
        precision = jnp.maximum(jnp.where(curvature < 0, -curvature, slope**2), MIN_PRECISION)
        return point + slope / precision, jnp.sqrt(precision)
