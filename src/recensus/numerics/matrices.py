"""Algebra on stacks of small matrices, in forms that compile into the loop around them."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

# Up to this size, a call to LAPACK or Eigen costs more than the arithmetic.
SMALL = 16


def times(a: Array, b: Array) -> Array:
    """Return the matrix product a @ b."""
    if a.shape[-1] > SMALL:
        return a @ b
    return jnp.sum(a[..., None] * b[..., None, :, :], axis=-2)


def apply(matrix: Array, vector: Array) -> Array:
    """Return the product of each matrix with its vector."""
    return jnp.sum(matrix * vector[..., None, :], axis=-1)


def log_diagonal(matrix: Array) -> Array:
    """Sum the logarithms of the diagonal elements, over the whole stack."""
    return jnp.sum(jnp.log(jnp.sum(matrix * jnp.eye(matrix.shape[-1]), axis=-1)))


@jax.custom_jvp
def inverse_root(matrix: Array) -> Array:
    """Return the inverse Cholesky factor K. It is lower triangular, and K'K inverts the matrix."""
    size = matrix.shape[-1]
    identity = jnp.broadcast_to(jnp.eye(size), matrix.shape)
    if size == 1:
        return lax.rsqrt(matrix)
    if size > SMALL:
        return solve_triangular(jnp.linalg.cholesky(matrix), identity, lower=True)
    rows = jnp.arange(size)[:, None]

    def eliminate(k: Array, augmented: Array) -> Array:
        row = lax.dynamic_slice_in_dim(augmented, k, 1, axis=-2)
        column = lax.dynamic_slice_in_dim(augmented, k, 1, axis=-1)
        pivot = lax.dynamic_slice_in_dim(row, k, 1, axis=-1)
        return augmented - jnp.where(rows > k, column / pivot, 0.0) * row

    augmented = lax.fori_loop(0, size - 1, eliminate, jnp.concatenate([matrix, identity], axis=-1))
    return augmented[..., size:] * lax.rsqrt(
        jnp.sum(augmented[..., :size] * identity, -1, keepdims=True)
    )


@inverse_root.defjvp
def _inverse_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = inverse_root(*primals)
    size = primals[0].shape[-1]
    lower = jnp.tri(size) - jnp.eye(size) / 2
    return root, -times(lower * times(times(root, tangents[0]), root.mT), root)
