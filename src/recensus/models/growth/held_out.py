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
from recensus.models.families import FAMILIES
from recensus.models.growth import dynamics
from recensus.models.growth.program import first_state, near_states
from recensus.models.growth.settings import GrowthData, family_of
from recensus.models.priors.numpyro_sites import log_prior
from recensus.numerics import quadrature
from recensus.numerics.densities import normal_log_density
from recensus.numerics.gaussian_approximation import Noise, Path, path_from_noise
from recensus.numerics.kalman import System, kalman_filter
from recensus.runtime.compile_cache import compiled
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

BATCH = 50  # draws at a time
PARTICLES = 8  # paths per draw for a held-out plot
NEWTON_STEPS = 10  # without its survey, a state may lie far from where it was drawn


class Series(NamedTuple):
    """One plot's data, (time,). The fields are those of `model.Arrays`."""

    value: Array
    effort: Array
    seen: Array
    first: Array
    follows: Array
    near: Array
    first_state: Array  # (2,): mean and sd of its prior, or of that prior's approximation
    initial: Array  # arguments of the first abundance's prior


class Draw(NamedTuple):
    """One posterior draw, as it bears on the plot."""

    b: Array
    crowding: Array
    sigma_process: Array
    sigma_observation: Array
    sigma_plot: Array
    drift: Array  # (time,): covariates and time effect, into each time
    plot_effect: Array  # the plot's effect, standardised
    state: Array  # (time,)


class Structure(NamedTuple):
    """The model's structure, for each value of which a program is compiled."""

    family: str
    ricker: bool
    initial: str


def _approximation(model: Structure, series: Series, draw: Draw) -> System:
    """Build the linear Gaussian model nearest to the plot's, as a system of one series."""
    before = jnp.roll(series.near, 1)
    crowd = draw.crowding * jnp.exp(before)
    constant = jnp.where(series.follows, draw.drift - crowd * (1 - before), series.first_state[0])
    drift = jnp.stack(
        [constant, draw.sigma_plot * series.follows, jnp.zeros_like(constant)], axis=-1
    )
    observed, weight = FAMILIES[model.family].gaussian_approximation(
        series.value, series.near, series.effort, draw.sigma_observation
    )
    sd = jnp.where(series.follows, draw.sigma_process, series.first_state[1])
    system = System(
        (draw.b - crowd) * series.follows, drift, None, sd, observed, weight * series.seen
    )
    return jax.tree.map(lambda part: part[:, None], system)


def _log_process(
    model: Structure, series: Series, draw: Draw, x: Array, plot_effect: Array
) -> Array:
    """Return the log prior density of states (..., time) and of the plot's effect (...)."""
    before = jnp.roll(x, 1, axis=-1)
    mean = draw.b * before + draw.drift + draw.sigma_plot * plot_effect[..., None]
    if model.ricker:
        mean -= draw.crowding * jnp.exp(before)
    steps = jnp.where(series.follows, normal_log_density(x, mean, draw.sigma_process), 0.0)
    first = jnp.sum(x * series.first, axis=-1)
    if model.initial == "lognormal":
        start = normal_log_density(first, *series.first_state)
    else:
        start = log_prior(model.initial, series.initial, jnp.exp(first)) + first
    return steps.sum(axis=-1) + start + normal_log_density(plot_effect, jnp.zeros(()), jnp.ones(()))


def _log_surveys(model: Structure, series: Series, draw: Draw, x: Array, seen: Array) -> Array:
    """Return the log likelihood of the `seen` surveys, given states (..., time)."""
    x = jnp.where(seen, x, 0.0)
    terms = FAMILIES[model.family].log_density(
        series.value, x, series.effort, draw.sigma_observation
    )
    return jnp.sum(terms * seen, axis=-1)


@compiled(static=1)
def _score_survey(
    model: Structure, series: Series, draws: Draw, time: Array, uniforms: Array
) -> tuple[Array, Array]:
    """Return log p(y[time] | the other surveys, the plot's path up to a shift along one direction).

    The direction is how the Gaussian approximation's whole path and effect follow the state at
    `time`. Any direction gives a true conditional density. This one leaves the rest of the draw
    saying next to nothing about that state, even where small process error ties it to its
    neighbours. The second result is that state, drawn under the same condition by `uniforms`
    (draw, 2).
    """
    held_out = jnp.arange(len(series.seen)) == time
    no_noise = Noise(jnp.zeros(1), jnp.zeros(1), jnp.zeros((len(held_out), 1)))

    def score(pair: tuple[Draw, Array]) -> tuple[Array, Array]:
        draw, uniform = pair
        system = _approximation(model, series, draw)
        nudged = system._replace(
            drift=system.drift.at[..., 0].set(0.0),
            observed=held_out[:, None] * 1.0,
            weight=jnp.where(held_out[:, None], 1.0, system.weight),
        )
        path = path_from_noise(nudged, kalman_filter(nudged), no_noise)
        largest = jnp.abs(path.states).max()
        along = path.states[:, 0] / largest
        effect_along = path.per_plot[0] / largest

        def shocks(x: Array, effect: Array, constant: float) -> Array:
            drift = constant * system.drift[:, 0, 0] + system.drift[:, 0, 1] * effect
            errors = (x - system.slope[:, 0] * jnp.roll(x, 1) - drift) / system.noise_sd[:, 0]
            return jnp.append(errors * (series.first | series.follows), effect)

        change = shocks(along, effect_along, 0.0)
        now = shocks(draw.state, draw.plot_effect, 1.0)
        # The shocks are linear in the shift, which under the prior is therefore N(mean, sd).
        mean = -(change @ now) / (change @ change)
        sd = lax.rsqrt(change @ change)

        def log_joint(seen: Array, u: Array) -> Array:
            x = draw.state + u[..., None] * along
            process = _log_process(model, series, draw, x, draw.plot_effect + u * effect_along)
            return process + _log_surveys(model, series, draw, x, seen)

        def total(seen: Array) -> Array:
            log_f = partial(log_joint, seen)
            return quadrature.log_integral(log_f, jnp.zeros(()), mean, sd, NEWTON_STEPS)

        with_it, without = jax.vmap(total)(jnp.stack([series.seen, series.seen & ~held_out]))
        others = partial(log_joint, series.seen & ~held_out), jnp.zeros(())
        shift = quadrature.draw([others], mean, sd, uniform, NEWTON_STEPS)
        return with_it - without, draw.state[time] + shift * along[time]

    return lax.map(score, (draws, uniforms), batch_size=BATCH)


@compiled(static=1)
def _score_plot(model: Structure, series: Series, draws: Draw, seeds: Array) -> Array:
    """Return the log of an unbiased estimate of p(all the plot's surveys), for each draw.

    The estimate is by importance sampling from the Gaussian approximation.
    """
    active = series.first | series.follows
    before = jnp.roll(series.near, 1)

    def score(pair: tuple[Draw, Array]) -> Array:
        draw, seed = pair
        key = jax.random.key(seed)
        system = _approximation(model, series, draw)
        filtered = kalman_filter(system)

        def nonlinearity(t: Array, x: Array) -> Array:
            tangent = jnp.exp(before[t]) * (1 + x - before[t])
            return -draw.crowding * (jnp.exp(x) - tangent) * series.follows[t]

        def weight(normals: Array) -> Array:
            noise = Noise(jnp.zeros(1), normals[:1], (normals[1:] * active)[:, None])
            path: Path = path_from_noise(
                system, filtered, noise, nonlinearity if model.ricker else None
            )
            x = path.states[:, 0]
            process = _log_process(model, series, draw, x, path.per_plot[0])
            joint = process + _log_surveys(model, series, draw, x, series.seen)
            sd = jnp.append(filtered.effects.per_plot_sd, filtered.gains.shrink * system.noise_sd)
            return joint - normal_log_density(normals * sd, 0 * sd, sd) @ jnp.append(True, active)

        weights = jax.vmap(weight)(jax.random.normal(key, (PARTICLES, 1 + len(active))))
        return logsumexp(jnp.nan_to_num(weights, nan=-jnp.inf)) - jnp.log(PARTICLES)

    return lax.map(score, (draws, seeds), batch_size=BATCH)


def _arguments(given: Groups, fit: Groups, fold: Fold) -> tuple[Structure, Series, Draw]:
    """Gather the fold's plot from `fit`, and the draws from `given`."""
    data, i = fit["constant_data"], fold.plot
    prepared = attributes(data, GrowthData)
    initial = Prior.model_validate(prepared["priors"]["initial"])
    model = Structure(prepared["family"], prepared["density"] == "ricker", initial.distribution)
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
    zeros = np.zeros(len(p["growth"]))
    drift = p["growth"] @ data["design"].values[i].T + np.nan_to_num(p.get("time_effect", 0.0))
    plot_effect = zeros
    state = np.zeros_like(drift)
    if fold.time is not None:
        state = np.nan_to_num(p["state"][:, 0])
        if "sigma_plot" in p:
            plot_effect = p["plot_effect"][:, 0] / p["sigma_plot"]
    names = "crowding", "sigma_process", "sigma_observation", "sigma_plot"
    scalars = [p.get("b", np.ones_like(zeros)), *(p.get(name, zeros) for name in names)]
    draws = Draw._make([*scalars, np.roll(drift, 1, axis=1), plot_effect, state])
    return model, Series._make(series), draws


def _beyond_reach(fit: Groups, fold: Fold) -> bool:
    """Say whether the fit's own draws cannot score this survey.

    Without its survey, a Ricker model's first state may lie beyond the hump, where the fit has
    no draws.
    """
    data = fit["constant_data"]
    first = int(np.argmax(data["active"].values[fold.plot]))
    return attributes(data, GrowthData)["density"] == "ricker" and fold.time == first


def log_predictive(given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator) -> np.ndarray:
    shape = given["states"]["state"].shape[:2]
    if given is fit and _beyond_reach(fit, fold):
        return np.full(shape, np.nan)
    arguments = _arguments(given, fit, fold)
    count = shape[0] * shape[1]
    if fold.time is None:
        scores = _score_plot(*arguments, rng.integers(2**62, size=count))
    else:
        scores = _score_survey(*arguments, fold.time, np.full((count, 2), 0.5))[0]
    return np.asarray(scores).reshape(shape)


def integrated_loo_term(
    fit: Groups, fold: Fold, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    data = fit["constant_data"]
    shape = fit["states"]["state"].shape[:2]
    if _beyond_reach(fit, fold):
        return np.full(shape, np.nan), np.full(shape, np.nan)
    model, series, draws = _arguments(fit, fit, fold)
    uniforms = rng.random((len(draws.b), 2))
    scores, states = map(np.asarray, _score_survey(model, series, draws, fold.time, uniforms))
    p = {"sigma_observation": np.asarray(draws.sigma_observation)}
    values = dynamics.survey(family_of(data), p, states[:, None], data["effort"].values[fold], rng)
    return scores.reshape(shape), values.reshape(shape)
