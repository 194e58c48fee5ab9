"""A Gaussian whose sparse precision is banded, by a Cholesky factor in blocks along the band.

For n variables and a band of w it takes n w^2 operations and n w of memory.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from recensus.statespace.matrices import apply, inverse_root, log_diagonal, times


class Solved(NamedTuple):
    solutions: Array  # (column, variable): the covariance times each right-hand side
    variance: Array  # (variable,)
    drawn: Array  # (variable,): N(0, covariance) if the noise is N(0, 1)
    log_determinant: Array  # of the precision


def solve(within: Array, between: Array, right: Array, noise: Array) -> Solved:
    """Blocks are (block, w, w); `between[k]` has the rows of block k and the columns of k + 1."""
    count, width, _ = within.shape

    def eliminate(
        past: Sequence[Array], now: Sequence[Array]
    ) -> tuple[Sequence[Array], list[Array]]:
        root = inverse_root(now[0] - past[0])
        link, partial = times(root, now[1]), apply(root, now[2] - past[1])
        return [times(link.T, link), apply(link.T, partial)], [root, link, partial]

    def substitute(
        later: Sequence[Array], now: Sequence[Array]
    ) -> tuple[Sequence[Array], list[Array]]:
        root, link, partial = now
        x = apply(root.T, partial - apply(link, later[0]))
        inner = jnp.eye(width) + times(times(link, later[1]), link.T)
        covariance = times(times(root.T, inner), root)
        return [x, covariance], [x, jnp.diag(covariance)]

    sides = right.reshape(-1, count, width).swapaxes(0, 1)
    start: Sequence[Array] = [jnp.zeros_like(within[0]), jnp.zeros_like(sides[0])]
    inputs: Sequence[Array] = within, between, sides
    roots, links, partial = lax.scan(eliminate, start, inputs)[1]
    partial = jnp.concatenate([partial, noise.reshape(count, 1, width)], axis=1)
    start, inputs = [jnp.zeros_like(partial[0]), start[0]], (roots, links, partial)
    x, variance = lax.scan(substitute, start, inputs, reverse=True)[1]
    x = x.swapaxes(0, 1).reshape(-1, count * width)
    return Solved(x[:-1], variance.ravel(), x[-1], -2 * log_diagonal(roots))
