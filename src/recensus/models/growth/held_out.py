"""Densities of held-out surveys and plots, with the states behind them integrated out.

Given the parameters, coefficients and time effects, plots are independent. So each function
here works on one plot, one posterior draw at a time.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.nn import logsumexp

from recensus.config.priors import Prior
from recensus.models.base import Fold
from recensus.models.growth import dynamics
from recensus.models.growth.program import first_state, near_states
from recensus.models.priors.numpyro_sites import log_prior
from recensus.numerics.families import FAMILIES, normal_log_density
from recensus.numerics.gaussian_approximation import Noise, Path, path_from_noise
from recensus.numerics.kalman import System, kalman_filter
from recensus.numerics.quadrature import draw, log_integral
from recensus.runtime.compile_cache import compiled
from recensus.store.netcdf import Groups

BATCH = 50  # draws at a time
PARTICLES = 8  # paths per draw for a held-out plot
NEWTON_STEPS = 10  # without its survey, a state may lie far from where it was drawn


class Series(NamedTuple):
    """One plot's data, (time,). Gaps hold harmless values."""

    value: Array
    effort: Array
    seen: Array
    first: Array
    follows: Array
    near: Array
    stand_in: Array  # (2,): mean and sd of the first state, or of its Gaussian stand-in
    initial: Array  # arguments of the first abundance's prior


class Draw(NamedTuple):
    b: Array
    crowding: Array
    sigma_process: Array
    sigma_observation: Array
    sigma_plot: Array
    drift: Array  # (time,): covariates and time effect, into each time
    own: Array  # the plot's effect, standardised
    state: Array  # (time,)


class Form(NamedTuple):
    family: str
    ricker: bool
    initial: str


def _stand_in(form: Form, s: Series, d: Draw) -> System:
    """The linear Gaussian model nearest to the plot's, as a system of one series."""
    before = jnp.roll(s.near, 1)
    crowd = d.crowding * jnp.exp(before)
    constant = jnp.where(s.follows, d.drift - crowd * (1 - before), s.stand_in[0])
    drift = jnp.stack([constant, d.sigma_plot * s.follows, jnp.zeros_like(constant)], axis=-1)
    observed, weight = FAMILIES[form.family].gaussian_approximation(
        s.value, s.near, s.effort, d.sigma_observation
    )
    sd = jnp.where(s.follows, d.sigma_process, s.stand_in[1])
    system = System((d.b - crowd) * s.follows, drift, None, sd, observed, weight * s.seen)
    return jax.tree.map(lambda part: part[:, None], system)


def _log_process(form: Form, s: Series, d: Draw, x: Array, own: Array) -> Array:
    """Prior density of states (..., time) and of the plot's effect (...)."""
    before = jnp.roll(x, 1, axis=-1)
    mean = d.b * before + d.drift + d.sigma_plot * own[..., None]
    if form.ricker:
        mean -= d.crowding * jnp.exp(before)
    steps = jnp.where(s.follows, normal_log_density(x, mean, d.sigma_process), 0.0)
    first = jnp.sum(x * s.first, axis=-1)
    if form.initial == "lognormal":
        start = normal_log_density(first, *s.stand_in)
    else:
        start = log_prior(form.initial, s.initial, jnp.exp(first)) + first
    return steps.sum(axis=-1) + start + normal_log_density(own, jnp.zeros(()), jnp.ones(()))


def _log_surveys(form: Form, s: Series, d: Draw, x: Array, seen: Array) -> Array:
    x = jnp.where(seen, x, 0.0)
    terms = FAMILIES[form.family].log_density(s.value, x, s.effort, d.sigma_observation)
    return jnp.sum(terms * seen, axis=-1)


@compiled(static=1)
def _survey(form: Form, s: Series, draws: Draw, time: Array, chances: Array) -> tuple[Array, Array]:
    """p(y[time] | the other surveys, the plot's path up to a shift along one direction).

    The direction is how the stand-in's whole path and effect follow the state at `time`. Any
    direction gives a true conditional density; this one leaves the rest of the draw saying
    next to nothing about that state, even where small process error ties it to its neighbours.
    Also returns that state, drawn under the same condition by uniform `chances` (draw, 2).
    """
    this = jnp.arange(len(s.seen)) == time
    still = Noise(jnp.zeros(1), jnp.zeros(1), jnp.zeros((len(this), 1)))

    def score(pair: tuple[Draw, Array]) -> tuple[Array, Array]:
        d, chance = pair
        system = _stand_in(form, s, d)
        nudged = system._replace(
            drift=system.drift.at[..., 0].set(0.0),
            observed=this[:, None] * 1.0,
            weight=jnp.where(this[:, None], 1.0, system.weight),
        )
        path = path_from_noise(nudged, kalman_filter(nudged), still)
        along, own = (
            part / jnp.abs(path.states).max() for part in (path.states[:, 0], path.own[0])
        )

        def shocks(x: Array, effect: Array, constant: float) -> Array:
            drift = constant * system.drift[:, 0, 0] + system.drift[:, 0, 1] * effect
            errors = (x - system.slope[:, 0] * jnp.roll(x, 1) - drift) / system.noise_sd[:, 0]
            return jnp.append(errors * (s.first | s.follows), effect)

        change, now = shocks(along, own, 0.0), shocks(d.state, d.own, 1.0)
        mean, sd = -(change @ now) / (change @ change), lax.rsqrt(change @ change)

        def log_joint(seen: Array, u: Array) -> Array:
            x = d.state + u[..., None] * along
            process = _log_process(form, s, d, x, d.own + u * own)
            return process + _log_surveys(form, s, d, x, seen)

        def total(seen: Array) -> Array:
            return log_integral(partial(log_joint, seen), jnp.zeros(()), mean, sd, NEWTON_STEPS)

        with_it, without = jax.vmap(total)(jnp.stack([s.seen, s.seen & ~this]))
        others = partial(log_joint, s.seen & ~this), jnp.zeros(())
        shift = draw([others], mean, sd, chance, NEWTON_STEPS)
        return with_it - without, d.state[time] + shift * along[time]

    return lax.map(score, (draws, chances), batch_size=BATCH)


@compiled(static=1)
def _plot(form: Form, s: Series, draws: Draw, seeds: Array) -> Array:
    """An unbiased estimate of p(all the plot's surveys), by importance sampling from the guide."""
    active, before = s.first | s.follows, jnp.roll(s.near, 1)

    def score(pair: tuple[Draw, Array]) -> Array:
        d, key = pair[0], jax.random.key(pair[1])
        system = _stand_in(form, s, d)
        filtered = kalman_filter(system)

        def bend(t: Array, x: Array) -> Array:
            tangent = jnp.exp(before[t]) * (1 + x - before[t])
            return -d.crowding * (jnp.exp(x) - tangent) * s.follows[t]

        def weight(white: Array) -> Array:
            noise = Noise(jnp.zeros(1), white[:1], (white[1:] * active)[:, None])
            path: Path = path_from_noise(system, filtered, noise, bend if form.ricker else None)
            x = path.states[:, 0]
            joint = _log_process(form, s, d, x, path.own[0]) + _log_surveys(form, s, d, x, s.seen)
            sd = jnp.append(filtered.effects.own_sd, filtered.gains.shrink * system.noise_sd)
            return joint - normal_log_density(white * sd, 0 * sd, sd) @ jnp.append(True, active)

        weights = jax.vmap(weight)(jax.random.normal(key, (PARTICLES, 1 + len(active))))
        return logsumexp(jnp.nan_to_num(weights, nan=-jnp.inf)) - jnp.log(PARTICLES)

    return lax.map(score, (draws, seeds), batch_size=BATCH)


def _arguments(given: Groups, fit: Groups, fold: Fold) -> tuple[Form, Series, Draw]:
    data, i = fit["constant_data"], fold.plot
    initial = Prior.model_validate(data.attrs["priors"]["initial"])
    form = Form(data.attrs["family"], data.attrs["density"] == "ricker", initial.distribution)
    value, active = data["value"].values[i], data["active"].values[i]
    follows = active & np.r_[False, active[:-1]]
    series = (
        np.nan_to_num(value, nan=1.0),
        np.nan_to_num(data["effort"].values[i], nan=2.0),
        ~np.isnan(value),
        active & ~follows,
        follows,
        near_states(data, np.nan_to_num(fit["states"]["state"].values[:, :, i])),
        first_state(data),
        np.array(initial.arguments),
    )
    p = dynamics.draws_of(given, slice(i, i + 1))
    none = np.zeros(len(p["growth"]))
    drift = p["growth"] @ data["design"].values[i].T + np.nan_to_num(p.get("time_effect", 0.0))
    own, state = none, np.zeros_like(drift)
    if fold.time is not None:
        state = np.nan_to_num(p["state"][:, 0])
        own = p["plot_effect"][:, 0] / p["sigma_plot"] if "sigma_plot" in p else none
    scalars = (p.get(name, none + (name == "b")) for name in Draw._fields[:5])
    draws = Draw._make([*scalars, np.roll(drift, 1, axis=1), own, state])
    return form, Series._make(series), draws


def _beyond_reach(fit: Groups, fold: Fold) -> bool:
    """Without its survey, a Ricker model's first state may lie beyond the hump, where this fit
    has no draws.
    """
    data = fit["constant_data"]
    first = int(np.argmax(data["active"].values[fold.plot]))
    return bool(data.attrs["density"] == "ricker") and fold.time == first


def log_predictive(given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator) -> np.ndarray:
    shape = given["states"]["state"].shape[:2]
    if given is fit and _beyond_reach(fit, fold):
        return np.full(shape, np.nan)
    arguments, count = _arguments(given, fit, fold), shape[0] * shape[1]
    if fold.time is None:
        scores = _plot(*arguments, rng.integers(2**62, size=count))
    else:
        scores = _survey(*arguments, fold.time, np.full((count, 2), 0.5))[0]
    return np.asarray(scores).reshape(shape)


def integrated_loo_term(
    fit: Groups, fold: Fold, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    data, shape = fit["constant_data"], fit["states"]["state"].shape[:2]
    if _beyond_reach(fit, fold):
        return np.full(shape, np.nan), np.full(shape, np.nan)
    form, series, draws = _arguments(fit, fit, fold)
    chances = rng.random((len(draws.b), 2))
    scores, states = map(np.asarray, _survey(form, series, draws, fold.time, chances))
    p = {"sigma_observation": np.asarray(draws.sigma_observation)}
    values = dynamics.survey(form.family, p, states[:, None], data["effort"].values[fold], rng)
    return scores.reshape(shape), values.reshape(shape)
