"""Observation families: the density of a survey given its state, and a Gaussian stand-in.

The state x is log abundance per unit effort; for `binomial` it is the logit of cover and
`effort` is the number of points. Every density keeps its constants, on the scale of y.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.nn import sigmoid, softplus

from recensus.numerics.kalman import LOG_SQRT_2PI

# The negative binomial's concentration is 1 / (sigma^2 + this). Without a cap its
# log-gamma terms lose all precision as sigma nears zero, which traps chains there.
MIN_DISPERSION = 1e-6


class Family(NamedTuple):
    """`log_density(y, x, effort, sigma)`; `guide(y, near, effort, sigma)` -> (x seen, 1 / sd).

    `near` is a fixed guess at the state. A zero only bounds its state from above, so its
    stand-in is the expansion of the likelihood about that guess.
    """

    log_density: Callable[[Array, Array, Array, Array], Array]
    guide: Callable[[Array, Array, Array, Array], tuple[Array, Array]]


def log_gamma(z: Array) -> Array:
    """log Gamma(z) for z > 0, to 1e-10: Stirling's series at z + 7, stepped back down.

    With its gradient this costs a fraction of JAX's, which also covers negative z.
    """
    w = z + 7
    u = 1 / w**2
    series = (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u * (1 / 1680 - u / 1188)))) / w
    steps = z * (z + 1) * (z + 2) * (z + 3) * (z + 4) * (z + 5) * (z + 6)
    return (w - 0.5) * jnp.log(w) - w + LOG_SQRT_2PI + series - jnp.log(steps)


def normal_log_density(value: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((value - mean) / sd) ** 2 - jnp.log(sd) - LOG_SQRT_2PI


def _poisson(y: Array, x: Array, effort: Array, sigma: Array) -> Array:
    log_mean = x + jnp.log(effort)
    return y * log_mean - jnp.exp(log_mean) - log_gamma(y + 1)


def _negative_binomial(y: Array, x: Array, effort: Array, sigma: Array) -> Array:
    """Variance mean + (sigma mean)^2."""
    size = 1 / (sigma**2 + MIN_DISPERSION)
    logit = x + jnp.log(effort) - jnp.log(size)
    ways = log_gamma(y + size) - log_gamma(size) - log_gamma(y + 1)
    return ways + y * logit - (y + size) * softplus(logit)


def _count_guide(y: Array, near: Array, effort: Array, sigma: Array) -> tuple[Array, Array]:
    level = jnp.where(y > 0, y, jnp.exp(near) * effort)
    extra = 1 + sigma**2 * level
    seen = jnp.where(y > 0, jnp.log(level / effort), near - extra)
    return seen, jnp.sqrt(level / jnp.where(y > 0, extra, extra**2))


def _lognormal(y: Array, x: Array, effort: Array, sigma: Array) -> Array:
    return normal_log_density(jnp.log(y / effort), x, sigma) - jnp.log(y)


def _lognormal_guide(y: Array, near: Array, effort: Array, sigma: Array) -> tuple[Array, Array]:
    return jnp.log(y / effort), jnp.ones_like(y) / sigma


def _normal(y: Array, x: Array, effort: Array, sigma: Array) -> Array:
    return normal_log_density(y, effort * jnp.exp(x), sigma)


def _normal_guide(y: Array, near: Array, effort: Array, sigma: Array) -> tuple[Array, Array]:
    level = jnp.where(y > 0, y, jnp.exp(near) * effort)
    return jnp.where(y > 0, jnp.log(level / effort), near - 1), level / sigma


def _binomial(y: Array, x: Array, points: Array, sigma: Array) -> Array:
    ways = log_gamma(points + 1) - log_gamma(y + 1) - log_gamma(points - y + 1)
    return ways + y * x - points * softplus(x)


def _binomial_guide(y: Array, near: Array, points: Array, sigma: Array) -> tuple[Array, Array]:
    inside = (y > 0) & (y < points)
    p = jnp.where(inside, y / points, sigmoid(jnp.clip(near, -30, 30)))
    spread = p * (1 - p)
    return jnp.log(p / (1 - p)) + (y / points - p) / spread, jnp.sqrt(points * spread)


FAMILIES = {
    "poisson": Family(_poisson, _count_guide),
    "negative_binomial": Family(_negative_binomial, _count_guide),
    "lognormal": Family(_lognormal, _lognormal_guide),
    "normal": Family(_normal, _normal_guide),
    "binomial": Family(_binomial, _binomial_guide),
}
