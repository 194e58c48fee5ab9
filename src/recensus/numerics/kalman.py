"""Kalman filter and smoother for many scalar series linked by Gaussian effects.

Plot i has an effect z[i] of its own; all plots share coefficients g, and at each time the effects u
of a few groups:

    x[t,i] = slope[t,i] x[t-1,i] + drift[t,i] . (1, z[i], g) + time_sd[t,:,i] . u[t]
             + noise_sd[t,i] w[t,i]
    y[t,i] = x[t,i] + v[t,i] / weight[t,i]            z, g, u, w, v ~ N(0, 1)

A series starts wherever its slope is zero (always at t = 0), and a weight of zero marks a
gap. The filter runs backwards in square-root information form: all it knows about a state
is one equation `a x = r + N(0, 1)`, with r linear in the effects. That form needs no special
case for gaps, stays accurate as either error nears zero, and lets states be rebuilt forwards
through dynamics that are not linear. Cost is linear in plots and in times, but for the time
effects, whose cost `effects.py` gives.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from recensus.numerics.effects import Joint, Passage, Sequential, effects_of

LOG_SQRT_2PI = 0.9189385332046727


class System(NamedTuple):
    """The terms of the model above, each (time, plot) unless stated."""

    slope: Array
    drift: Array  # (time, plot, 2 + len(g))
    time_sd: Array | None  # (time, group, plot)
    noise_sd: Array
    observed: Array
    weight: Array


class Gains(NamedTuple):
    """The filter's (time, plot) terms that depend on neither data nor effects.

    A rotation (cos, sin) merges the future's equation with the survey's into `a x = r`, and
    leaves a residual free of x. `shrink` is the sd of w[t] given x[t-1] and the data.
    """

    a: Array
    cos: Array
    sin: Array
    shrink: Array


class Filtered(NamedTuple):
    """The result of `kalman_filter`."""

    gains: Gains
    effects: Joint | Sequential
    log_likelihood: Array
    log_volume: Array  # half the log determinant of the posterior covariance of (z, g, u, w)

    def without_likelihood(self) -> "Filtered":
        """Return only what a path needs, so that the compiler can leave out the rest."""
        return self._replace(log_likelihood=jnp.zeros(()))


def kalman_filter(system: System) -> Filtered:
    """Integrate out every state and effect; the likelihood includes all constants."""
    gains = _gains(system)
    _, residuals = sweep(system, gains, system.drift)
    effects = effects_of(residuals, _passage(system, gains))
    # The misfit is summed afresh, since a difference of sums of squares would cancel. It is
    # at its minimum over the effects, so its gradient through them is zero.
    times, plots, columns = system.drift.shape
    count = columns - 2 + (0 if system.time_sd is None else times * system.time_sd.shape[1])
    s, z = lax.stop_gradient(effects).from_noise(jnp.zeros(count), jnp.zeros(plots))
    _, errors = sweep(system, gains, total_drift(system, z, s)[..., None])
    seen = system.weight > 0
    log_volume = jnp.sum(jnp.log(gains.shrink)) + effects.log_volume
    log_likelihood = (
        -0.5 * (jnp.sum(errors**2) + z @ z + s @ s)
        + jnp.sum(jnp.log(jnp.where(seen, system.weight, 1.0)) - seen * LOG_SQRT_2PI)
        + log_volume
    )
    return Filtered(gains, effects, log_likelihood, log_volume)


def _passage(system: System, gains: Gains) -> Passage | None:
    if system.time_sd is None:
        return None
    enters = -(gains.shrink * gains.a)[:, None] * system.time_sd
    return Passage(enters, gains.shrink * gains.cos, gains.sin)


def total_drift(system: System, per_plot: Array, shared: Array) -> Array:
    """Return all that the mean of x[t] adds to slope x[t-1] for given effects, as (time, plot)."""
    drift = system.drift
    count = drift.shape[-1] - 2
    total = drift @ jnp.concatenate([jnp.array([1.0, 0.0]), shared[:count]])
    total += drift[..., 1] * per_plot
    if system.time_sd is None:
        return total
    return total + jnp.sum(system.time_sd * shared[count:].reshape(len(drift), -1, 1), axis=1)


def _gains(system: System) -> Gains:
    """Run the filter's recursion for the precisions, from the last time to the first."""

    def step(future: Array, now: Sequence[Array]) -> tuple[Array, Gains]:
        slope, sd, weight = now
        square = future**2 + weight**2
        known = square > 0
        norm = jnp.sqrt(jnp.where(known, square, 1.0))
        a = jnp.where(known, norm, 0.0)
        shrink = lax.rsqrt(1 + sd**2 * square)
        cos = jnp.where(known, future / norm, 1.0)
        return shrink * a * slope, Gains(a, cos, weight / norm, shrink)

    inputs: Sequence[Array] = system.slope, system.noise_sd, system.weight
    return lax.scan(step, jnp.zeros_like(system.slope[0]), inputs, reverse=True)[1]


def sweep(system: System, gains: Gains, drift: Array) -> tuple[Array, Array]:
    """Run the filter's recursion for the means backwards, once for each column of drift.

    The results are r (time, plot, column) and the residuals (1 + time, plot, column). The data
    enter the first column.
    """
    # Fill before multiplying: NaN under a zero weight would still poison the gradient.
    data = jnp.where(system.weight > 0, system.observed, 0.0) * system.weight
    first_column = jnp.arange(drift.shape[-1]) == 0

    def step(future: Array, now: Sequence[Array]) -> tuple[Array, tuple[Array, Array]]:
        drift = now[0]
        y, a, cos, sin, shrink = (part[:, None] for part in now[1:])
        r = cos * future + sin * y * first_column
        return shrink * (r - a * drift), (r, cos * y * first_column - sin * future)

    inputs: Sequence[Array] = drift, data, *gains
    scanned = lax.scan(step, jnp.zeros_like(drift[0]), inputs, reverse=True)
    last, (r, residuals) = scanned
    return r, jnp.concatenate([last[None], residuals])


def kalman_smoother(system: System, filtered: Filtered) -> tuple[Array, Array]:
    """Return each state's mean and variance (time, plot) given all data, effects integrated out."""
    gains, drift = filtered.gains, system.drift
    effects = Joint.of(sweep(system, gains, drift)[1], _passage(system, gains))
    if system.time_sd is not None:
        by_time = jnp.einsum("tgp,ts->tpsg", system.time_sd, jnp.eye(len(drift)))
        drift = jnp.concatenate([drift, by_time.reshape(*drift.shape[:2], -1)], axis=-1)

    def step(
        past: tuple[Array, Array], now: Sequence[Array]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        mean, variance = past
        slope, drift, sd, r, a, shrink = now
        keep = shrink**2
        mean = keep[:, None] * (slope[:, None] * mean + drift + (sd**2 * a)[:, None] * r)
        variance = (keep * slope) ** 2 * variance + keep * sd**2
        return (mean, variance), (mean, variance)

    r, _ = sweep(system, gains, drift)
    start = jnp.zeros_like(drift[0]), jnp.zeros_like(system.slope[0])
    inputs: Sequence[Array] = system.slope, drift, system.noise_sd, r, gains.a, gains.shrink
    scanned = lax.scan(step, start, inputs)
    _, (linear, variance) = scanned
    on_plot = linear[..., 1]
    on_shared = linear[..., 2:] + on_plot[..., None] * effects.per_plot[:, 1:]
    spread = solve_triangular(effects.root, on_shared.reshape(on_plot.size, -1).T, lower=True)
    mean = linear[..., 0] + on_plot * effects.per_plot[:, 0]
    mean += (effects.centre @ spread).reshape(mean.shape)
    from_shared = jnp.sum(spread**2, axis=0).reshape(mean.shape)
    return mean, variance + (on_plot * effects.per_plot_sd) ** 2 + from_shared


def leave_one_out(system: System, filtered: Filtered) -> Array:
    """Return log p(y[t,i] | every other y) as (time, plot). It is meaningless at gaps."""
    mean, variance = kalman_smoother(system, filtered)
    weight = jnp.where(system.weight > 0, system.weight, 1.0)
    unexplained = 1 - variance * system.weight**2  # one less the leverage
    residual = (system.observed - mean) * weight
    return (
        jnp.log(weight)
        + 0.5 * jnp.log(unexplained)
        - 0.5 * residual**2 / unexplained
        - LOG_SQRT_2PI
    )


def leave_one_out_moments(system: System, filtered: Filtered) -> tuple[Array, Array]:
    """Return the mean and SD (time, plot) of y[t,i] given every other y."""
    mean, variance = kalman_smoother(system, filtered)
    weight = jnp.where(system.weight > 0, system.weight, 1.0)
    unexplained = 1 - variance * system.weight**2  # one less the leverage
    return system.observed - (system.observed - mean) / unexplained, lax.rsqrt(unexplained) / weight
