"""This module makes NumPyro sites for priors whose numbers arrive as data."""

import math

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import log_sigmoid, sigmoid, softplus

from recensus.config.priors import Prior

DISTRIBUTIONS = {
    "normal": dist.Normal,
    "student_t": dist.StudentT,
    "uniform": dist.Uniform,
    "half_normal": dist.HalfNormal,
    "half_cauchy": dist.HalfCauchy,
    "exponential": dist.Exponential,
    "gamma": dist.Gamma,
    "lognormal": dist.LogNormal,
}


def log_prior(distribution: str, arguments: Array, value: Array) -> Array:
    """Return a prior's log density at `value`."""
    if distribution == "precision_gamma":
        return log_prior("gamma", arguments, value**-2) + jnp.log(2 / value**3)
    density = DISTRIBUTIONS[distribution](*arguments, validate_args=False).log_prob(value)
    if distribution == "uniform":
        return jnp.where((arguments[0] <= value) & (value <= arguments[1]), density, -jnp.inf)
    return jnp.asarray(density)


def free(name: str, shape: tuple[int, ...] = ()) -> Array:
    """Sample an unconstrained site that has no density of its own."""
    return jnp.asarray(numpyro.sample(name, dist.Normal().expand(shape).mask(False)))


def constrain(
    distribution: str, arguments: Array, typical: Array, raw: Array
) -> tuple[Array, Array]:
    """Return a parameter from its unconstrained position `raw`, and that position's log prior.

    The position is in units of the parameter's `typical` size.

    A lower bound is met by softplus, not exp. Process and observation error trade off along
    an arc, which the log scale folds into a sharp corner where NUTS diverges.
    """
    if distribution in ("normal", "student_t"):
        value, log_jacobian = typical * raw, jnp.log(typical)
    else:
        value, log_jacobian = typical * softplus(raw), jnp.log(typical) + log_sigmoid(raw)
    if distribution == "uniform":
        low, width = arguments[0], arguments[1] - arguments[0]
        # tanh leaves small values alone and bends large ones under the upper bound.
        z = 2 * value / width
        value = low + width * (2 * sigmoid(z) - 1)
        log_jacobian += math.log(4) + log_sigmoid(z) + log_sigmoid(-z)
    return value, log_prior(distribution, arguments, value) + log_jacobian


def position(prior: Prior, typical: float, value: float) -> float:
    """Invert `constrain`, at `value` or the nearest point well inside the prior's bounds."""
    low, high = prior.support
    if math.isinf(low):
        return value / typical
    above = max(value - low, 0.05 * min(typical, high - low))
    if math.isfinite(high):
        above = (high - low) * math.atanh(min(above / (high - low), 0.9))
    return above / typical + math.log(-math.expm1(-above / typical))


def predictive_key(key: Array) -> Array:
    """Return a random key for a draw's predictions, apart from the one that makes its states."""
    return jax.random.fold_in(key, 2**31 - 1)
