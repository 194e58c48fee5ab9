"""The growth model run forwards in NumPy, for many draws at once.

Parameters are named as in a fit, each with the same leading axes of draws. States end in
the axis of plots.
"""

import numpy as np
import xarray as xr

from recensus.models import observing
from recensus.models.base import Draws
from recensus.models.observing import LARGEST_STATE, MIN_STATE
from recensus.store.netcdf import Groups


def draws_of(fit: Groups, plots: slice = slice(None)) -> Draws:
    """Parameters, effects and states, with the chains end to end."""
    return {
        str(name): np.concatenate(list(values.values), dtype=float)
        for group in (fit["posterior"], fit["states"].isel(plot=plots))
        for name, values in group.items()
    }


def scalar(p: Draws, name: str, default: float = 0.0) -> np.ndarray:
    """A parameter that broadcasts against plots."""
    return np.asarray(p.get(name, default))[..., None]


def abundance(family: str, state: np.ndarray) -> np.ndarray:
    """Expected value per unit of effort; for `lognormal`, the median."""
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-state)) if family == "binomial" else np.exp(state))


def density_term(p: Draws, state: np.ndarray | float) -> np.ndarray:
    """f(x)."""
    if "crowding" in p:
        return np.asarray(-scalar(p, "crowding") * np.exp(state))
    return np.asarray((scalar(p, "b", 1.0) - 1) * state)


def intercept_shift(data: xr.Dataset, p: Draws) -> np.ndarray:
    """(..., term): the coefficients that the priors are for, less those reported."""
    shift = (p["growth"] @ data["design_centre"].values)[..., None]
    shift = shift + density_term(p, data.attrs["typical_state"])
    return shift * (data["term"].values == "Intercept") * data.attrs["centred"]


def expected_next(p: Draws, state: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The next state before process error and the time effect. `design` is (plot, term)."""
    return state + p["growth"] @ design.T + p.get("plot_effect", 0.0) + density_term(p, state)


def disturb(p: Draws, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shared = scalar(p, "sigma_time") * rng.standard_normal((*mean.shape[:-1], 1))
    own = scalar(p, "sigma_process") * rng.standard_normal(mean.shape)
    return np.clip(mean + shared + own, MIN_STATE, LARGEST_STATE)


def run(
    p: Draws, first: np.ndarray, design: np.ndarray, starts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """States (..., plot, time). Plot i is at first[..., i] until time starts[i]."""
    states = [np.clip(first, MIN_STATE, LARGEST_STATE)]
    for t in range(design.shape[1] - 1):
        moved = disturb(p, expected_next(p, states[-1], design[:, t]), rng)
        states.append(np.where(t < starts, states[0], moved))
    return np.stack(states, axis=-1)


def observe(
    family: str, p: Draws, expected: np.ndarray, effort: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what surveys (..., plot, time) would record."""
    sigma = scalar(p, "sigma_observation")[..., None]
    return observing.observe(family, sigma, expected, effort, rng)


def survey(
    family: str, p: Draws, states: np.ndarray, effort: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what surveys would record of states (draw, survey)."""
    expected = effort * abundance(family, states.astype(float).clip(MIN_STATE, LARGEST_STATE))
    return observing.observe_known(family, scalar(p, "sigma_observation"), expected, effort, rng)
