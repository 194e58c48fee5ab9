"""The filter of `kalman.py` for a vector of interacting states, in independent replicates.

    x[0] ~ N(drift[0], first)
    x[t] = transition x[t-1] + drift[t] + w,        w ~ N(0, process)
    y[t] = loadings x[t] + v / weight[t],           v ~ N(0, correlation)

It too runs backwards in information form, marks a gap by a weight of zero, and rebuilds states
forwards from white noise. A survey enters only through its information about the states, so
without correlated errors the cost is linear in the number of series.
Axes are time, replicate, series and state.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from recensus.numerics.kalman import LOG_SQRT_2PI
from recensus.numerics.matrices import apply, inverse_root, log_diagonal, times


class VectorSystem(NamedTuple):
    """The terms of the model above."""

    transition: Array  # (state, state)
    drift: Array  # (time, replicate, state)
    first: Array  # (state, state)
    process: Array  # (state, state)
    loadings: Array  # (replicate, series, state)
    observed: Array  # (time, replicate, series)
    weight: Array  # (time, replicate, series)
    correlation: Array | None = None  # (series, series)


class Surveys(NamedTuple):
    """The observations, and each time's likelihood in information form: exp(h.x - x'Jx / 2)."""

    observed: Array
    whiten: Array | None  # (time, replicate, series, series): decorrelates weighted errors
    precision: Array  # J
    information: Array  # h


class Filtered(NamedTuple):
    """The filter's terms for each x[t], given x[t-1]."""

    prior: Array  # the precision of the process error, or of the first states
    precision: Array  # J and h of all the surveys from t onwards
    information: Array
    root: Array  # root' root is the covariance of x[t]
    onward: Array  # precision about the mean of x[t]
    log_volume: Array  # (): half the log determinant of posterior over prior covariance


class Path(NamedTuple):
    """States (time, replicate, state) that were built from white noise."""

    states: Array
    shocks: Array  # w
    log_density: Array  # of the states under the prior, plus the log Jacobian


def _whitened(system: VectorSystem, surveys: Surveys, errors: Array) -> Array:
    """Scale and decorrelate observation errors, so that they are independent N(0, 1)."""
    weighted = system.weight * errors
    return weighted if surveys.whiten is None else apply(surveys.whiten, weighted)


def _surveys(system: VectorSystem) -> Surveys:
    seen = system.weight > 0
    z = system.loadings
    # Fill before multiplying: NaN under a zero weight would still poison the gradient.
    observed = jnp.where(seen, system.observed, 0.0)
    if system.correlation is None:
        square = system.weight**2
        precision = jnp.einsum("trn,rnab->trab", square, z[..., None] * z[..., None, :])
        return Surveys(observed, None, precision, jnp.einsum("trn,rna->tra", square * observed, z))
    both = seen[..., None] & seen[..., None, :]
    whiten = inverse_root(jnp.where(both, system.correlation, jnp.eye(seen.shape[-1])))
    z = times(whiten, system.weight[..., None] * z)
    y = apply(whiten, system.weight * observed)
    return Surveys(observed, whiten, times(z.mT, z), apply(z.mT, y))


def _filter(system: VectorSystem, surveys: Surveys) -> Filtered:
    roots = inverse_root(jnp.stack([system.first, system.process]))
    b = system.transition
    count, replicates, _ = system.drift.shape
    first, later = times(roots.mT, roots)
    prior = jnp.where(jnp.arange(count)[:, None, None] == 0, first, later)

    def step(future: Sequence[Array], now: Sequence[Array]) -> tuple[Sequence[Array], list[Array]]:
        prior, drift = now[2:]
        precision, information = now[0] + future[0], now[1] + future[1]
        root = inverse_root(prior + precision)
        # Products, not differences, so that zeros cancels as either error nears zero.
        keep = times(prior, times(root.mT, root))
        onward = times(keep, precision)
        onward = (onward + onward.mT) / 2
        passed_back = apply(keep, information) - apply(onward, drift)
        return [times(times(b.T, onward), b), apply(b.T, passed_back)], [
            precision,
            information,
            root,
            onward,
        ]

    inputs: Sequence[Array] = surveys.precision, surveys.information, prior, system.drift
    zeros: Sequence[Array] = [jnp.zeros_like(part[0]) for part in inputs[:2]]
    precision, information, root, onward = lax.scan(step, zeros, inputs, reverse=True)[1]
    scales = replicates * (log_diagonal(roots[0]) + (count - 1) * log_diagonal(roots[1]))
    return Filtered(prior, precision, information, root, onward, log_diagonal(root) + scales)


def _path(system: VectorSystem, filtered: Filtered, noise: Array) -> Path:
    def step(previous: Array, now: Sequence[Array]) -> tuple[Array, tuple[Array, Array]]:
        drift, precision, information, root, white = now
        mean = apply(system.transition, previous) + drift
        shock = apply(root.mT, apply(root, information - apply(precision, mean)) + white)
        return mean + shock, (mean + shock, shock)

    inputs: Sequence[Array] = (
        system.drift,
        filtered.precision,
        filtered.information,
        filtered.root,
        noise,
    )
    states, shocks = lax.scan(step, jnp.zeros_like(noise[0]), inputs)[1]
    misfit = jnp.sum(shocks * apply(filtered.prior[:, None], shocks))
    return Path(states, shocks, filtered.log_volume - misfit / 2 - states.size * LOG_SQRT_2PI)


def _covariances(system: VectorSystem, filtered: Filtered) -> Array:
    """Return the covariance of each time's states, given all the data."""

    def step(previous: Array, now: Sequence[Array]) -> tuple[Array, Array]:
        root, prior = now
        conditional = times(root.mT, root)
        carry = times(conditional, times(prior, system.transition))
        covariance = conditional + times(times(carry, previous), carry.mT)
        return covariance, covariance

    inputs: Sequence[Array] = filtered.root, filtered.prior
    return lax.scan(step, jnp.zeros_like(filtered.root[0]), inputs)[1]


def signal(system: VectorSystem, states: Array) -> Array:
    """Return the loadings times the states, as (time, replicate, series)."""
    return jnp.einsum("rna,tra->trn", system.loadings, states)


def states_from_noise(system: VectorSystem, noise: Array) -> Path:
    """Build states from white noise. N(0, 1) noise gives an exact draw from the posterior."""
    return _path(system, _filter(system, _surveys(system)), noise)


def log_likelihood(system: VectorSystem) -> Array:
    """Return the log likelihood, with every state integrated out and with all its constants.

    The gradient is the expected gradient of the joint density, from the smoother. That is
    several times quicker, to compile and to run, than differentiating the filter's loops.
    Only first derivatives are right.
    """
    surveys = _surveys(system)
    fixed = lax.stop_gradient(system)
    filtered = _filter(fixed, lax.stop_gradient(surveys))
    path = _path(fixed, filtered, jnp.zeros_like(fixed.drift))
    seen = system.weight > 0
    errors = _whitened(system, surveys, surveys.observed - signal(system, path.states))
    total = jnp.sum(jnp.log(jnp.where(seen, system.weight, 1.0)) - errors**2 / 2)
    total += path.log_density + (path.states.size - seen.sum()) * LOG_SQRT_2PI
    if surveys.whiten is not None:
        total += log_diagonal(surveys.whiten)

    covariance = _covariances(fixed, filtered)
    score = apply(filtered.prior[:, None], path.shocks)
    carried = times(filtered.onward[1:], fixed.transition)
    spread = times(carried, covariance[:-1])
    by_noise = (score[..., None] * score[..., None, :] - filtered.onward).sum(axis=1)
    by_process = by_noise[1:].sum(axis=0) + jnp.einsum("trab,trcb->ac", spread, carried)
    by_transition = jnp.einsum("tra,trb->ab", score[1:], path.states[:-1]) - spread.sum(axis=(0, 1))
    slopes = (
        jnp.sum(score * system.drift)
        + jnp.sum(by_transition * system.transition)
        + jnp.sum(by_noise[0] * system.first + by_process * system.process) / 2
        - jnp.sum(covariance * surveys.precision) / 2
    )
    return total + (slopes - lax.stop_gradient(slopes))


class Smoothed(NamedTuple):
    """The result of `smooth`."""

    mean: Array  # (time, replicate, state)
    covariance: Array
    drawn: Array  # states made from the noise
    left_out: Array  # (time, replicate, series): log p(y | every other y); meaningless at gaps
    left_out_mean: Array  # and that distribution's mean and sd
    left_out_sd: Array


def smooth(system: VectorSystem, noise: Array) -> Smoothed:
    """Smooth the states, draw them from `noise`, and predict each survey from the others."""
    surveys = _surveys(system)
    z = system.loadings
    filtered = _filter(system, surveys)
    mean, drawn = (_path(system, filtered, white).states for white in (0 * noise, noise))
    covariance = _covariances(system, filtered)
    errors = _whitened(system, surveys, surveys.observed - signal(system, mean))
    if surveys.whiten is None:
        known = jnp.einsum("trab,rnab->trn", covariance, z[..., None] * z[..., None, :])
        unexplained = 1 - known * system.weight**2
    else:
        inverse = times(surveys.whiten.mT, surveys.whiten)
        z = times(inverse, system.weight[..., None] * z)
        errors = apply(surveys.whiten.mT, errors)
        unexplained = jnp.sum(surveys.whiten**2, axis=-2) - jnp.sum(
            times(z, covariance) * z, axis=-1
        )
    weight = jnp.where(system.weight > 0, system.weight, 1.0)
    left_out = (jnp.log(weight**2 * unexplained) - errors**2 / unexplained) / 2 - LOG_SQRT_2PI
    centre = surveys.observed - errors / (weight * unexplained)
    return Smoothed(mean, covariance, drawn, left_out, centre, lax.rsqrt(unexplained) / weight)
