"""A Gaussian whose sparse precision is banded, by a Cholesky factor in blocks along the band.

For n variables and a band of w it takes n w^2 operations and n w of memory.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from recensus.numerics.matrices import apply, inverse_root, log_diagonal, times


class Solved(NamedTuple):
    solutions: Array  # (column, variable): the covariance times each right-hand side
    variance: Array  # (variable,)
    drawn: Array  # (variable,): N(0, covariance) if the noise is N(0, 1)
    log_determinant: Array  # of the precision


def solve(within: Array, between: Array, right: Array, noise: Array) -> Solved:
    """Blocks are (block, w, w); `between[k]` has the rows of block k and the columns of k + 1."""
    count, width, _ = within.shape

    def eliminate(past: Sequence[Array], now: Sequence[Array]) -> tuple[Any, list[Array]]:
        root, side = inverse_root(now[0] - past[0]), now[2] - past[1]
        inverse = times(root.T, root)
        link = times(inverse, now[1])
        own = jnp.concatenate([apply(inverse, side), apply(root.T, now[3])[None]])
        return [times(now[1].T, link), apply(link.T, side)], [
            inverse,
            link,
            own,
            log_diagonal(root),
        ]

    def substitute(later: Sequence[Array], now: Sequence[Array]) -> tuple[Any, list[Array]]:
        inverse, link, own = now
        x, covariance = own - apply(link, later[0]), inverse + times(times(link, later[1]), link.T)
        return [x, covariance], [x, jnp.diag(covariance)]

    sides = right.reshape(-1, count, width).swapaxes(0, 1)
    nothing: Any = [jnp.zeros_like(within[0]), jnp.zeros_like(sides[0])]
    inputs: Any = within, between, sides, noise.reshape(count, width)
    *inputs, scales = lax.scan(eliminate, nothing, inputs)[1]
    nothing = [jnp.zeros_like(inputs[2][0]), nothing[0]]
    x, variance = lax.scan(substitute, nothing, inputs, reverse=True)[1]
    x = x.swapaxes(0, 1).reshape(-1, count * width)
    return Solved(x[:-1], variance.ravel(), x[-1], -2 * scales.sum())
