"""One-dimensional integrals of many peaked densities at once, and draws from them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import log_sigmoid, logsumexp, softmax

NODES = 32
NEWTON_STEPS = 6
REACH = 6.5  # standard deviations; the mass beyond is below 1e-10


def log_integral(
    log_f: Callable[[Array], Array], start: Array, mean: Array, sd: Array, steps: int = NEWTON_STEPS
) -> Array:
    """Return the log of the integral of exp(log_f), elementwise.

    The integrand must be the density of N(mean, sd) times a bounded factor.
    """
    x, weights = nodes(log_f, start, mean, sd, steps)
    return logsumexp(log_f(x), axis=0, b=weights)


def nodes(
    log_f: Callable[[Array], Array],
    start: Array,
    mean: Array,
    sd: Array,
    steps: int = NEWTON_STEPS,
    shift: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Return nodes and weights (node, ...) for `log_integral`, moved by `shift` spacings.

    Newton steps from `start` find the peak and its width. The nodes are x = peak + width
    sinh(u) for evenly spaced u: dense at the peak, yet reaching the Gaussian's far tails,
    where the likelihood of a zero count leaves its mass.
    """
    ones = jnp.ones_like(start)

    def newton(_: int, guess: tuple[Array, Array]) -> tuple[Array, Array]:
        x = guess[0]
        slope, curvature = jax.jvp(lambda z: jax.jvp(log_f, (z,), (ones,))[1], (x,), (ones,))
        width = lax.rsqrt(jnp.maximum(-curvature, 1 / sd**2))
        return x + jnp.clip(slope * width**2, -1.0, 1.0), width

    peak, width = lax.fori_loop(0, steps, newton, (start, sd * ones))
    # A factor in exp(x) changes over about one unit of x, however flat the peak.
    scale = jnp.minimum(width, 1.0)
    low = jnp.arcsinh(jnp.minimum(mean - REACH * sd - peak, -REACH * width) / scale)
    high = jnp.arcsinh(jnp.maximum(mean + REACH * sd - peak, REACH * width) / scale)
    spacing = (high - low) / (NODES - 1)
    exp_u = jnp.exp(low + spacing * (jnp.arange(NODES).reshape((-1,) + (1,) * start.ndim) + shift))
    return peak + scale * (exp_u - 1 / exp_u) / 2, scale * spacing * (exp_u + 1 / exp_u) / 2


class Split(NamedTuple):
    """A boundary between two peaks, the width over which it is blurred, and a guess at each."""

    at: Array
    blur: Array
    left: Array
    right: Array


# A piece of a density is its logarithm, with a point from which to seek its peak.
type Piece = tuple[Callable[[Array], Array], Array]


def sides(log_f: Callable[[Array], Array], start: Array, split: Split) -> list[Piece]:
    """Split a density in two at a smooth boundary, and give each piece a starting point."""

    def side(sign: int, guess: Array) -> Piece:
        def part(x: Array) -> Array:
            return log_f(x) + log_sigmoid(sign * (x - split.at) / split.blur)

        return part, jnp.where(part(start) > part(guess), start, guess)

    return [side(-1, split.left), side(1, split.right)]


def log_integral_of_two_peaks(
    log_f: Callable[[Array], Array], start: Array, mean: Array, sd: Array, split: Split
) -> Array:
    """Integrate as `log_integral` does, but with separate nodes for each side of the split."""
    return jnp.logaddexp(*(log_integral(*side, mean, sd) for side in sides(log_f, start, split)))


def pick(places: Array, log_weights: Array, uniform: Array) -> Array:
    """Choose among the places (node, ...) in proportion to weight, by a `uniform` number."""
    shares = softmax(jnp.where(jnp.isnan(log_weights), -jnp.inf, log_weights), axis=0)
    index = jnp.sum(jnp.cumsum(shares, axis=0)[:-1] < uniform, axis=0, keepdims=True)
    return jnp.take_along_axis(places, index, axis=0)[0]


def draw(
    pieces: list[Piece], mean: Array, sd: Array, uniforms: Array, steps: int = NEWTON_STEPS
) -> Array:
    """Draw from the density that is the sum of the pieces, by `uniforms` (2, ...).

    The first number shifts the nodes and the second picks one. Every shift gives the same
    integral, so the draw is continuous, and as accurate as the quadrature.
    """
    places, log_weights = [], []
    for log_f, start in pieces:
        x, weights = nodes(log_f, start, mean, sd, steps, uniforms[0] - 0.5)
        places.append(x)
        log_weights.append(log_f(x) + jnp.log(weights))
    return pick(jnp.concatenate(places), jnp.concatenate(log_weights), uniforms[1])
