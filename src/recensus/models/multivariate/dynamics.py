"""A multivariate model run forwards in NumPy, for many draws at once.

States are (draw, time, replicate, state), and what belongs to series is (draw, series, time).
"""

import numpy as np
import xarray as xr

from recensus.models import observing
from recensus.models.multivariate import equations
from recensus.models.multivariate.equations import Layout, Matrices
from recensus.models.parameters import vectors
from recensus.store.netcdf import Groups

FARTHEST = 1e50  # keeps an explosive draw finite


def draws_of(fit: Groups) -> tuple[np.ndarray, np.ndarray]:
    """Parameter vectors and states, with the chains end to end."""
    group = fit["posterior" if "posterior" in fit else "sampling_distribution"]
    return vectors(fit["constant_data"], group), states_of(fit)


def states_of(fit: Groups) -> np.ndarray:
    return np.moveaxis(np.concatenate(list(fit["states"]["state"].values), dtype=float), -1, 1)


def matrices(data: xr.Dataset, values: np.ndarray) -> Matrices:
    return equations.matrices(np, Layout.of(data), values)


def signal(data: xr.Dataset, m: Matrices, states: np.ndarray) -> np.ndarray:
    """Z x."""
    found = np.empty((len(states), data.sizes["plot"], states.shape[1]))
    for replicate in range(data.sizes["replicate"]):
        own = data["replicate_of"].values == replicate
        found[:, own] = m.loading[:, own] @ states[:, :, replicate].mT
    return found


def levels(
    data: xr.Dataset, when: xr.Dataset, values: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Z x + a + D d, with the covariates of `when`."""
    m, design = matrices(data, values), when["observation_design"].fillna(0.0).values
    return signal(data, m, states) + equations.shifts(np, m, design)


def abundance(data: xr.Dataset, level: np.ndarray) -> np.ndarray:
    """On the scale of the recorded values, per unit of effort; from logs, the median."""
    level = data["centre"].values[:, None] + data["spread"].values[:, None] * level
    if data.attrs["scale"] == "linear":
        return level
    return np.exp(level.clip(observing.MIN_STATE, observing.LARGEST_STATE))


def scatter(covariance: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Normal vectors (draw, row, size) with each draw's covariance."""
    sizes, axes = np.linalg.eigh(covariance)
    return rng.standard_normal(shape) @ (axes * np.sqrt(sizes.clip(0))[..., None, :]).mT


def onward(
    m: Matrices, start: np.ndarray, push: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The states after `start`, and the mean of each given the one before."""
    count, times, replicates, size = push.shape
    shocks = scatter(equations.process_covariance(m), (count, times * replicates, size), rng)
    means, shocks, state = np.empty(push.shape), shocks.reshape(push.shape), start
    for t in range(times):
        means[:, t] = (state @ m.transition.mT + push[:, t]).clip(-FARTHEST, FARTHEST)
        state = means[:, t] + shocks[:, t]
    return means + shocks, means


def paths(
    data: xr.Dataset, values: np.ndarray, first: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """New states over the fitted times, from `first` or else from the model's initial state."""
    m = matrices(data, values)
    push = equations.pushes(np, m, data["process_design"].values)
    if first is None:
        mean, spread = equations.first_states(np, data.attrs["initial"], Layout.of(data), m, push)
        first = mean + scatter(spread, mean.shape, rng)
    return np.concatenate([first[:, None], onward(m, first, push[:, 1:], rng)[0]], axis=1)


def with_error(m: Matrices, level: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For the Gaussian family."""
    if m.observation_correlation is None:
        return level + m.observation_sd[..., None] * rng.standard_normal(level.shape)
    errors = scatter(m.observation_correlation, level.mT.shape, rng).mT
    return level + m.observation_sd[..., None] * errors


def from_scratch(data: xr.Dataset, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A Gaussian model's `y`."""
    level = levels(data, data, values, paths(data, values, None, rng))
    return with_error(matrices(data, values), level, rng)


def observe(
    data: xr.Dataset,
    values: np.ndarray,
    level: np.ndarray,
    effort: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """What surveys would record."""
    m, family = matrices(data, values), data.attrs["family"]
    if family == "gaussian":
        return effort * abundance(data, with_error(m, level, rng))
    expected = effort * abundance(data, level)
    return observing.observe(family, m.observation_sd[..., None], expected, effort, rng)


def log_jacobian(data: xr.Dataset, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
    """Turns a log density of `y` into one of the recorded value, (series, time)."""
    if data.attrs["family"] != "gaussian":
        return np.zeros(value.shape)
    return -np.log(
        data["spread"].values[:, None] * (value if data.attrs["scale"] == "log" else effort)
    )
