"""This module applies the growth model to many posterior draws at once, in NumPy.

The parameters `p` are named as in a fit, and all start with one axis of draws. A grid is
(draw, plot, time). `data` holds the design matrices and codes of `Terms.dataset`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.models.base import Draws
from recensus.models.families import MAX_STATE, MIN_STATE, Family
from recensus.models.growth.priors import coefficient_names, first_state
from recensus.models.growth.settings import PARTS, GrowthData, Part, RandomEffect
from recensus.models.growth.terms import DESIGNS
from recensus.models.growth.transition import T_DEGREES, Transition
from recensus.models.summaries import with_state_draws
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes


def draws_of(fit: Groups, plots: slice = slice(None)) -> Draws:
    """Return the draws whose states were stored, of every variable, with the chains end to end."""
    fit = with_state_draws(fit)
    return {
        str(name): np.concatenate(list(values.values), dtype=float)
        for group in (fit["posterior"], fit["states"].isel(plot=plots))
        for name, values in group.items()
    }


def scalar(p: Draws, name: str, default: float = 0.0) -> np.ndarray:
    """Return a parameter with an axis added, so that it broadcasts against plots."""
    return np.asarray(p.get(name, default))[..., None]


def random_effects(data: xr.Dataset) -> dict[str, RandomEffect]:
    return attributes(data, GrowthData)["random"]


def is_heavy_tailed(data: xr.Dataset) -> bool:
    return attributes(data, GrowthData)["process_error"] == "student_t"


def bound(family: Family, p: Draws, axes: int) -> tuple[Family, np.ndarray]:
    """Return the family at its parameters, and sigma, each with so many axes after the draws."""
    zeros = np.zeros(len(next(iter(p.values()))))
    names = "sigma_observation", *family.extra
    shaped = {name: p.get(name, zeros).reshape(-1, *[1] * axes) for name in names}
    return family.at(shaped), shaped["sigma_observation"]


def intercept_shift(data: xr.Dataset, p: Draws) -> np.ndarray:
    """Return the coefficients that the priors are for, less those reported, as (..., term)."""
    prepared = attributes(data, GrowthData)
    shift = (p["growth"] @ data["design_centre"].values)[..., None]
    shift = shift + Transition.of_draws(p).density_term(prepared["typical_state"])
    return shift * ((data["term"].values == "Intercept") & prepared["centred"])


def prior_draws(
    data: xr.Dataset, priors: Mapping[str, Any], count: int, rng: np.random.Generator
) -> Draws:
    """Draw the parameters from these SciPy distributions, and name them as a fit does."""
    p = {name: prior.rvs(count, rng) for name, prior in priors.items()}
    for name, sd in attributes(data, GrowthData)["penalties"].items():
        p[name] = p[sd] * rng.standard_normal(count)
    for part in PARTS:
        terms = [p.pop(name) for name in coefficient_names(data, part)]
        p[part] = np.reshape(terms, (len(terms), count)).T
    return p | {"growth": p["growth"] - intercept_shift(data, p)}


def predictor(data: xr.Dataset, p: Draws, part: Part) -> np.ndarray:
    """Return a formula's terms and random effects as a grid. It has no plot or time effect."""
    total = np.zeros((len(p["sigma_process"]), data.sizes["plot"], data.sizes["time"]))
    if DESIGNS[part] in data:
        fixed = np.tensordot(p[part], data[DESIGNS[part]].values, (-1, -1))
        total += fixed[..., None] if part == "initial" else fixed
    for name, effect in random_effects(data).items():
        if effect["part"] == part:
            codes = data[f"{name}_code"].values
            total += p[f"{name}_effect"][:, codes] * (codes >= 0)
    return total


def drift_of(data: xr.Dataset, p: Draws) -> np.ndarray:
    """Return the drift out of each state as a grid, with the draws' own plot and time effects."""
    drift = predictor(data, p, "growth") + np.asarray(p.get("plot_effect", 0.0))[..., None]
    if "time_effect" in p:
        drift += np.nan_to_num(p["time_effect"])[:, None]
    return drift


def following(data: xr.Dataset) -> np.ndarray:
    """Mark the states (plot, time) that continue from the one before, as a first does not."""
    active = data["active"].values
    return active & np.pad(active, ((0, 0), (1, 0)))[:, :-1]


def with_new_effects(
    data: xr.Dataset, p: Draws, rng: np.random.Generator, only_by_time: bool = False
) -> Draws:
    """Draw the levels of the random effects afresh, bar the plot and time effects."""
    new = {
        f"{name}_effect": scalar(p, f"sigma_{name}")
        * rng.standard_normal((len(p["sigma_process"]), data.sizes[f"{name}_level"]))
        for name, effect in random_effects(data).items()
        if effect["by_time"] or not only_by_time
    }
    return p | new


class Steps(NamedTuple):
    """These grids give each state as x[t] = mean[t] + x[t-1] + f(x[t-1]) + sd[t] N(0, 1).

    A plot's first state follows no other, and so has only its mean and its error.
    """

    mean: np.ndarray
    sd: np.ndarray
    follows: np.ndarray  # (plot, time)

    @classmethod
    def of(cls, data: xr.Dataset, p: Draws, unpooled: np.ndarray | None = None) -> "Steps":
        """Use the draws' own effects. `unpooled` replaces the `first_state` of the data."""
        follows, drift = following(data), drift_of(data, p)
        first_mean, first_sd = first_state(data) if unpooled is None else unpooled
        first = first_mean + predictor(data, p, "initial")
        sds = (scalar(p, name, first_sd)[..., None] for name in ("sigma_process", "sigma_initial"))
        mean = np.where(follows, np.roll(drift, 1, axis=-1), first)
        return cls(mean, np.broadcast_to(np.where(follows, *sds), mean.shape), follows)

    def expected(self, p: Draws, states: np.ndarray) -> np.ndarray:
        """Return the mean of each state, given the one before."""
        before = np.where(self.follows, np.roll(states, 1, axis=-1), 0.0)
        carried = Transition.of_draws(p, axes=2).mean(before)
        return np.asarray(self.mean + carried * self.follows)

    def as_normal(self, p: Draws, rng: np.random.Generator, given_states: bool = True) -> "Steps":
        """Draw each step's own SD, since Student's t is a normal whose precision is gamma."""
        shape, rate = T_DEGREES / 2, np.full(self.sd.shape, T_DEGREES / 2)
        if given_states:
            errors = np.nan_to_num(p["state"] - self.expected(p, p["state"])) / self.sd
            shape, rate = shape + 0.5, rate + errors**2 / 2
        precision = np.where(self.follows, rng.gamma(shape, 1 / rate), 1.0)
        return self._replace(sd=self.sd / np.sqrt(precision))


def process_sd(data: xr.Dataset, p: Draws) -> np.ndarray:
    """Return the SD (draw,) of the process error. Of Student's t, sigma is only the scale."""
    variance = T_DEGREES / (T_DEGREES - 2) if is_heavy_tailed(data) else 1.0
    return np.asarray(p["sigma_process"] * np.sqrt(variance))


def step_sd(
    data: xr.Dataset, p: Draws, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Return the SD of the next step's normal process error, (draw, plot)."""
    sd = np.broadcast_to(scalar(p, "sigma_process"), shape)
    if is_heavy_tailed(data):
        return np.asarray(sd / np.sqrt(rng.gamma(T_DEGREES / 2, 2 / T_DEGREES, shape)))
    return sd


def disturb(p: Draws, mean: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a fresh time effect, which the plots share, and fresh process error."""
    shared = scalar(p, "sigma_time") * rng.standard_normal((*mean.shape[:-1], 1))
    return np.clip(mean + shared + sd * rng.standard_normal(mean.shape), MIN_STATE, MAX_STATE)


def run(data: xr.Dataset, p: Draws, first: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Simulate what surveys would see, as a grid. A plot is at `first` until it is active."""
    starts = np.argmax(data["active"].values, axis=1)
    drift, transition = predictor(data, p, "growth"), Transition.of_draws(p)
    states = [np.clip(first, MIN_STATE, MAX_STATE)]
    for t in range(data.sizes["time"] - 1):
        mean = transition.mean(states[-1], drift[..., t], p.get("plot_effect", 0.0))
        moved = disturb(p, mean, step_sd(data, p, mean.shape, rng), rng)
        states.append(np.where(t < starts, states[0], moved))
    return np.stack(states, axis=-1) + predictor(data, p, "observation")


def at_first_surveys(data: xr.Dataset, grid: np.ndarray) -> np.ndarray:
    starts = np.argmax(data["active"].values, axis=1)
    return grid[..., np.arange(len(starts)), starts]


def pooled_first_states(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> np.ndarray:
    """Draw each plot's first state (draw, plot) from the `initial` formula."""
    mean = at_first_surveys(data, predictor(data, p, "initial"))
    return np.asarray(mean + scalar(p, "sigma_initial") * rng.standard_normal(mean.shape))


def observe(
    family: Family, p: Draws, seen: np.ndarray, effort: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what surveys (draw, ...) would record, given what they see on the link scale."""
    family, sigma = bound(family, p, seen.ndim - 1)
    expected = effort * family.link.level(seen.astype(float).clip(MIN_STATE, MAX_STATE))
    return family.sample_known(sigma, expected, effort, rng)
