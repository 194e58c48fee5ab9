"""Turn white noise into effects and states that already follow the data.

A linear Gaussian approximation to the model is filtered with the current parameters. Effects
and then states are built from noise through its posterior, and scored under the true model
with the Jacobian of that map. The posterior stays exact however poor the approximation. The
better it is, the closer the noise is to independent N(0, 1), which a sampler crosses easily. Where
the approximation is the model itself, N(0, 1) noise gives exact posterior draws.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from recensus.numerics.kalman import (
    LOG_SQRT_2PI,
    Filtered,
    System,
    sweep,
    total_drift,
)

MIN_SD = 1e-4
MIN_PRECISION = 1e-10
MAX_DISTANCE = 30.0  # from a state to its pseudo-observation


class Noise(NamedTuple):
    """White noise for shared effects (shared,), plot effects (plot,) and states (time, plot)."""

    shared: Array
    per_plot: Array
    states: Array


class Path(NamedTuple):
    """Standardised effects, states, and their log prior density plus the log Jacobian."""

    shared: Array
    per_plot: Array
    states: Array
    shocks: Array  # (time, plot): the w of the system
    log_density: Array


def path_from_noise(
    system: System,
    filtered: Filtered,
    noise: Noise,
    nonlinearity: Callable[[Array, Array, Array], Array] | None = None,
) -> Path:
    """Build one path.

    `nonlinearity(t, x[t-1], shared effects)` is the true mean of x[t] less the linear one.
    """
    gains = filtered.gains
    shared, per_plot = filtered.effects.from_noise(noise.shared, noise.per_plot)

    def step(previous: Array, now: Sequence[Array]) -> tuple[Array, tuple[Array, Array]]:
        t, slope, drift, sd, a, r, shrink, white = now
        mean = slope * previous + drift
        if nonlinearity is not None:
            mean += nonlinearity(t, previous, shared)
        shock = shrink**2 * sd * a * (r - a * mean) + shrink * white
        state = mean + sd * shock
        return state, (state, shock)

    drift = total_drift(system, per_plot, shared)
    r = sweep(system, gains, drift[..., None])[0][..., 0]
    times = jnp.arange(len(drift))
    inputs: Sequence[Array] = (
        times,
        system.slope,
        drift,
        system.noise_sd,
        gains.a,
        r,
        gains.shrink,
        noise.states,
    )
    states, shocks = lax.scan(step, jnp.zeros_like(per_plot), inputs)[1]
    log_prior = sum(jnp.sum(-0.5 * z**2 - LOG_SQRT_2PI) for z in (shared, per_plot, shocks))
    return Path(shared, per_plot, states, shocks, log_prior + filtered.log_volume)


def noise_of_path(system: System, filtered: Filtered, path: Path) -> Noise:
    """Invert `path_from_noise`."""
    gains, sd = filtered.gains, system.noise_sd
    drift = total_drift(system, path.per_plot, path.shared)
    r = sweep(system, gains, drift[..., None])[0][..., 0]
    mean = path.states - sd * path.shocks
    white = path.shocks / gains.shrink - gains.shrink * sd * gains.a * (r - gains.a * mean)
    return Noise(*filtered.effects.to_noise(path.shared, path.per_plot), white)


def averaged_approximation(
    log_f: Callable[[Array], Array], mean: Array, sd: Array
) -> tuple[Array, Array]:
    """Return pseudo-observations z and weights w, with exp(log_f(x)) roughly N(z | x, 1 / w).

    `log_f` acts on each element alone. The Gaussian has its slope and curvature, each averaged over
    x ~ N(mean, sd) by three-point quadrature. Unlike an expansion about one point, that sees the
    wall which a zero count puts beside a flat likelihood. The curvature comes from the slopes, by
    Stein's identity, so it also suits a density that is not log-concave everywhere.
    """
    reach = math.sqrt(3) * jnp.maximum(sd, MIN_SD)
    x = jnp.stack([mean - reach, mean, mean + reach])
    below, middle, above = jax.jvp(log_f, (x,), (jnp.ones_like(x),))[1]
    slope = (below + 4 * middle + above) / 6
    least = jnp.maximum(jnp.abs(slope) / MAX_DISTANCE, MIN_PRECISION)
    precision = jnp.maximum((below - above) / (2 * reach), least)
    return mean + slope / precision, jnp.sqrt(precision)
