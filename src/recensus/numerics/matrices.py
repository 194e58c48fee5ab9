"""Algebra on stacks of small matrices, in forms that compile into the loop around them."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

# Up to this size, a call to LAPACK or Eigen costs more than the arithmetic.
SMALL = 16


def times(a: Array, b: Array) -> Array:
    if a.shape[-1] > SMALL:
        return a @ b
    return jnp.sum(a[..., None] * b[..., None, :, :], axis=-2)


def apply(matrix: Array, vector: Array) -> Array:
    return jnp.sum(matrix * vector[..., None, :], axis=-1)


def log_diagonal(matrix: Array) -> Array:
    """Summed over the whole stack."""
    return jnp.sum(jnp.log(jnp.sum(matrix * jnp.eye(matrix.shape[-1]), axis=-1)))


@jax.custom_jvp
def inverse_root(matrix: Array) -> Array:
    """The lower triangular K with K matrix K' = I, so that K'K is the matrix's inverse."""
    size = matrix.shape[-1]
    identity = jnp.broadcast_to(jnp.eye(size), matrix.shape)
    if size == 1:
        return lax.rsqrt(matrix)
    if size > SMALL:
        return solve_triangular(jnp.linalg.cholesky(matrix), identity, lower=True)
    rows = jnp.arange(size)[:, None]

    def eliminate(k: Array, both: Array) -> Array:
        row = lax.dynamic_slice_in_dim(both, k, 1, axis=-2)
        column = lax.dynamic_slice_in_dim(both, k, 1, axis=-1)
        pivot = lax.dynamic_slice_in_dim(row, k, 1, axis=-1)
        return both - jnp.where(rows > k, column / pivot, 0.0) * row

    both = lax.fori_loop(0, size - 1, eliminate, jnp.concatenate([matrix, identity], axis=-1))
    return both[..., size:] * lax.rsqrt(jnp.sum(both[..., :size] * identity, -1, keepdims=True))


@inverse_root.defjvp
def _inverse_root_change(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root, size = inverse_root(*primals), primals[0].shape[-1]
    lower = jnp.tri(size) - jnp.eye(size) / 2
    return root, -times(lower * times(times(root, tangents[0]), root.mT), root)
