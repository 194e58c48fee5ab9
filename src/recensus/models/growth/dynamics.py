"""The growth model run forwards in NumPy, for many draws at once.

The parameters `p` are named as in a fit, and all have the same leading axes of draws. The
last axis of a state runs over plots.
"""

import numpy as np
import xarray as xr

from recensus.models.base import Draws
from recensus.models.families import MAX_STATE, MIN_STATE, Family
from recensus.models.growth.settings import GrowthData
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes


def draws_of(fit: Groups, plots: slice = slice(None)) -> Draws:
    """Return a fit's parameters, effects and states, with the chains end to end."""
    return {
        str(name): np.concatenate(list(values.values), dtype=float)
        for group in (fit["posterior"], fit["states"].isel(plot=plots))
        for name, values in group.items()
    }


def scalar(p: Draws, name: str, default: float = 0.0) -> np.ndarray:
    """Return a parameter with an axis added, so that it broadcasts against plots."""
    return np.asarray(p.get(name, default))[..., None]


def density_term(p: Draws, state: np.ndarray | float) -> np.ndarray:
    """Return what density dependence adds to growth: (b - 1) x, or -crowding exp(x)."""
    if "crowding" in p:
        return np.asarray(-scalar(p, "crowding") * np.exp(state))
    return np.asarray((scalar(p, "b", 1.0) - 1) * state)


def intercept_shift(data: xr.Dataset, p: Draws) -> np.ndarray:
    """Return the coefficients that the priors are for, less those reported, as (..., term)."""
    prepared = attributes(data, GrowthData)
    shift = (p["growth"] @ data["design_centre"].values)[..., None]
    shift = shift + density_term(p, prepared["typical_state"])
    return shift * ((data["term"].values == "Intercept") & prepared["centred"])


def expected_next(p: Draws, state: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return the next state before its process error and time effect; `design` is (plot, term)."""
    return state + p["growth"] @ design.T + p.get("plot_effect", 0.0) + density_term(p, state)


def disturb(p: Draws, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Add a fresh time effect, which the plots share, and fresh process error."""
    shared = scalar(p, "sigma_time") * rng.standard_normal((*mean.shape[:-1], 1))
    process = scalar(p, "sigma_process") * rng.standard_normal(mean.shape)
    return np.clip(mean + shared + process, MIN_STATE, MAX_STATE)


def run(
    p: Draws, first: np.ndarray, design: np.ndarray, starts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Simulate states (..., plot, time). Plot i is at first[..., i] until time starts[i]."""
    states = [np.clip(first, MIN_STATE, MAX_STATE)]
    for t in range(design.shape[1] - 1):
        moved = disturb(p, expected_next(p, states[-1], design[:, t]), rng)
        states.append(np.where(t < starts, states[0], moved))
    return np.stack(states, axis=-1)


def observe(
    family: Family, p: Draws, expected: np.ndarray, effort: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what surveys (..., plot, time) would record."""
    sigma = scalar(p, "sigma_observation")[..., None]
    return family.sample(sigma, expected, effort, rng)


def survey(
    family: Family, p: Draws, states: np.ndarray, effort: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what surveys would record of states (draw, survey)."""
    expected = effort * family.link.level(states.astype(float).clip(MIN_STATE, MAX_STATE))
    return family.sample_known(scalar(p, "sigma_observation"), expected, effort, rng)
