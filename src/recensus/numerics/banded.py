"""A Gaussian whose sparse precision is banded, by a Cholesky factor in blocks along the band.

For n variables and a band of w it takes n w^2 operations and n w of memory.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from recensus.numerics.matrices import apply, inverse_root, log_diagonal, times


class Solved(NamedTuple):
    """The result of `solve`."""

    solutions: Array  # (column, variable): the covariance times each right-hand side
    variance: Array  # (variable,)
    drawn: Array  # (variable,): N(0, covariance) if the noise is N(0, 1)
    log_determinant: Array  # of the precision


def solve(within: Array, between: Array, right: Array, noise: Array) -> Solved:
    """Solve for the right-hand sides (column, variable), and turn `noise` (variable,) into a draw.

    The precision is block tridiagonal. `within` holds its diagonal blocks (block, w, w), and
    `between[k]` has the rows of block k and the columns of block k + 1.
    """
    count, width, _ = within.shape

    def eliminate(past: Sequence[Array], now: Sequence[Array]) -> tuple[Any, list[Array]]:
        diagonal, off_diagonal, side, normals = now
        root = inverse_root(diagonal - past[0])  # of the Schur complement
        side = side - past[1]
        inverse = times(root.T, root)
        gain = times(inverse, off_diagonal)
        partial = jnp.concatenate([apply(inverse, side), apply(root.T, normals)[None]])
        onward = [times(off_diagonal.T, gain), apply(gain.T, side)]
        return onward, [inverse, gain, partial, log_diagonal(root)]

    def substitute(later: Sequence[Array], now: Sequence[Array]) -> tuple[Any, list[Array]]:
        inverse, gain, partial = now
        x = partial - apply(gain, later[0])
        covariance = inverse + times(times(gain, later[1]), gain.T)
        return [x, covariance], [x, jnp.diag(covariance)]

    sides = right.reshape(-1, count, width).swapaxes(0, 1)
    zeros: Any = [jnp.zeros_like(within[0]), jnp.zeros_like(sides[0])]
    inputs: Any = within, between, sides, noise.reshape(count, width)
    *inputs, scales = lax.scan(eliminate, zeros, inputs)[1]
    zeros = [jnp.zeros_like(inputs[2][0]), zeros[0]]
    x, variance = lax.scan(substitute, zeros, inputs, reverse=True)[1]
    x = x.swapaxes(0, 1).reshape(-1, count * width)
    return Solved(x[:-1], variance.ravel(), x[-1], -2 * scales.sum())
