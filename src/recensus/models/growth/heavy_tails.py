"""The block sampler's further moves for process errors that are Student's t.

Such an error is normal given a scale of its own, whose inverse square is gamma. The other moves
hold the scales, and so meet only normal errors. Here the scales are integrated out while states
move, and are then drawn afresh given the errors.

Where surveys are missing or zero, one large step may lie in any of several intervals, and each is
a mode. Reflecting a state hands the error that leads to it on to the next interval, and back.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from recensus.models.growth.transition import T_DEGREES
from recensus.numerics.densities import student_log_density

SWEEPS = 4  # over the even and the odd times in turn
TRIED = 0.8  # of the states in a sweep. With all, an error in a gap would move in a fixed cycle.


def log_prior(scales: Array) -> Array:
    """Return the density of the log scales, up to a constant."""
    return -T_DEGREES * (jnp.log(scales) + scales**-2 / 2)


class Steps(NamedTuple):
    """These are the steps (time, plot) into each state, given the parameters and effects."""

    follows: Array
    slope: Array  # these two give the mean's tangent
    drift: Array
    mean: Callable[[Array], Array]  # of the states, given those before
    sigma: Array

    def errors(self, states: Array) -> Array:
        return states - self.mean(jnp.roll(states, 1, axis=0))

    def redrawn(
        self, states: Array, log_surveys: Callable[[Array], Array], key: Array
    ) -> tuple[Array, Array]:
        """Return new states and scales."""
        uniforms = jax.random.uniform(key, (SWEEPS + T_DEGREES + 1, *states.shape), minval=2.0**-53)
        times = jnp.arange(len(states))[:, None]

        def later(x: Array) -> Array:
            return jnp.roll(x, -1, axis=0)

        def log_density(x: Array) -> Array:
            """Return the terms that each state takes part in."""
            steps = student_log_density(self.errors(x), T_DEGREES, self.sigma)
            return steps + later(steps) + log_surveys(x)

        def sweep(k: Array, x: Array) -> Array:
            # The mirror lies half way between the states that make each of the two errors zero.
            mirrored = later((x - self.drift) / self.slope) - self.errors(x)
            is_free = self.follows & later(self.follows) & ((times + k) % 2 == 0)
            new, old = jax.vmap(log_density)(jnp.stack([jnp.where(is_free, mirrored, x), x]))
            accept = uniforms[k] < TRIED * jnp.exp(jnp.minimum(new - old, 0.0))
            return jnp.where(is_free & accept, mirrored, x)

        states = lax.fori_loop(0, SWEEPS, sweep, states)
        chi_square = 2 * jnp.sum(lax.erf_inv(2 * uniforms[SWEEPS:] - 1) ** 2, axis=0)
        squares = jnp.where(self.follows, self.errors(states) / self.sigma, 0.0) ** 2
        return states, jnp.sqrt((T_DEGREES + squares) / chi_square)
