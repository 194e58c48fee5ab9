"""The building blocks of log densities."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from recensus.numerics.kalman import LOG_SQRT_2PI


def log_gamma(z: Array) -> Array:
    """Return log Gamma(z) for z > 0, to 1e-10, from Stirling's series at z + 7.

    With its gradient this costs a fraction of JAX's, which also covers negative z.
    """
    w = z + 7
    u = 1 / w**2
    series = (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u * (1 / 1680 - u / 1188)))) / w
    steps = z * (z + 1) * (z + 2) * (z + 3) * (z + 4) * (z + 5) * (z + 6)
    return (w - 0.5) * jnp.log(w) - w + LOG_SQRT_2PI + series - jnp.log(steps)


def normal_log_density(value: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((value - mean) / sd) ** 2 - jnp.log(sd) - LOG_SQRT_2PI


def student_log_density(value: Array, degrees: float, scale: Array) -> Array:
    """Return the log density of Student's t, centred on zero."""
    height = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
    height -= math.log(degrees * math.pi) / 2
    return height - jnp.log(scale) - (degrees + 1) / 2 * jnp.log1p((value / scale) ** 2 / degrees)


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """Return log(1 + exp(x)). Its slope costs one exponential, where JAX's needs the value too."""
    return jnp.maximum(x, 0.0) + jnp.log1p(jnp.exp(-jnp.abs(x)))


@softplus.defjvp
def _softplus_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return softplus(*primals), jax.nn.sigmoid(*primals) * tangents[0]
