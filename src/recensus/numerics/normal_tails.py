"""Normal probabilities whose logarithm and its first two derivatives hold far into the tails.

All are written in terms of the hazard h(t) = density(t) / P(Z > t), which for t >= 0 is a
rational function to 2e-12. That costs much less than `erfc`, to compile and to run.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

PEAK = 1 / math.sqrt(2 * math.pi)  # the standard normal density at zero
# A least-squares fit of h(t) - t over all t >= 0, by falling powers of t. The first of each is 1.
# It is exact at t = 0, so that the two sides of `probability` meet there.
NUMERATOR = (
    19.418844259836707, 189.00471053720952, 1160.7927152854543, 4813.16545019387,
    13485.713627114525, 23910.219294543644, 21379.246839849395,
)  # fmt: skip
DENOMINATOR = (
    19.418844258021675, 191.00471110857555, 1199.6303423959002, 5185.17815800047,
    15690.681862972566, 32446.682330329317, 42170.211429546245, 26794.912309540978,
)  # fmt: skip


def _polynomial(coefficients: tuple[float, ...], t: Array) -> Array:
    total = t + coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * t + coefficient
    return total


@jax.custom_jvp
def mean_excess(t: Array) -> Array:
    """Return E[Z - t | Z > t] for t >= 0, which is h(t) - t."""
    return _polynomial(NUMERATOR, t) / _polynomial(DENOMINATOR, t)


@mean_excess.defjvp
def _mean_excess_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (t,), (tangent,) = primals, tangents
    excess = mean_excess(t)
    return excess, ((t + excess) * excess - 1) * tangent


def probability(start: Array, end: Array | None = None) -> tuple[Array, Array]:
    """Return (e, f) such that P(start < Z < end) is exp(e) f, where f never underflows.

    An interval must be reflected so that `end` >= |`start`|. With no `end` it is the upper tail.
    """
    outside = start >= 0
    distance = jnp.where(outside, start, -start)
    exponent = -0.5 * start**2
    # Both tails are relative to the density at `start`.
    near = 1 / (distance + mean_excess(distance))
    if end is None:
        between = tails = near
    else:
        far = jnp.exp(0.5 * (start - end) * (start + end)) / (end + mean_excess(end))
        between, tails = near - far, near + far
    factor = jnp.where(outside, PEAK * between, 1 - PEAK * jnp.exp(exponent) * tails)
    return jnp.where(outside, exponent, 0.0), factor


def hazard(t: Array) -> tuple[Array, Array]:
    """Return h(t) and h(t) - t, for t of either sign."""
    distance = jnp.where(t >= 0, t, -t)
    excess = mean_excess(distance)
    density = PEAK * jnp.exp(-0.5 * t**2)
    below = density / (1 - density / (distance + excess))
    return jnp.where(t >= 0, t + excess, below), jnp.where(t >= 0, excess, below - t)
