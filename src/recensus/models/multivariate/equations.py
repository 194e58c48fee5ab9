"""The model's matrices from its parameter vector, in NumPy or JAX (`xp`), for any leading axes.

x[t] = B x[t-1] + u + C c[t] + w,  w ~ N(0, Q)      y[t] = Z x[t] + a + D d[t] + v,  v ~ N(0, R)
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.models.parameters import with_constants

# No variance falls below this share of the squared change between surveys, even one fixed at
# zero. That keeps every precision finite, and moves a log likelihood by about 1e-6.
FLOOR = 1e-8


class Matrices(NamedTuple):
    """As values, or as places in the vector."""

    transition: Any  # (state, state)
    drift: Any  # (state,)
    process_effect: Any  # (state, term)
    process_sd: Any
    process_correlation: Any
    first: Any  # (replicate, state): the mean of the first states
    loading: Any  # (series, state)
    offset: Any
    observation_effect: Any  # (series, term)
    observation_sd: Any
    observation_correlation: Any  # or None


class Layout(NamedTuple):
    places: Matrices
    constants: Any
    state_floor: Any  # variances
    series_floor: Any
    first_sd: Any

    @classmethod
    def of(cls, data: xr.Dataset) -> "Layout":
        places = (data[f"at_{k}"].values if f"at_{k}" in data else None for k in Matrices._fields)
        floors = (FLOOR * data[name].values ** 2 for name in ("state_change", "change"))
        return cls._make(
            [Matrices._make(places), data["constants"].values, *floors, data["first_sd"].values]
        )


def matrices(xp: Any, layout: Layout, values: Any) -> Matrices:
    full = with_constants(xp, values, layout.constants)
    m = Matrices._make(None if at is None else full[..., at] for at in layout.places)

    def regular(correlation: Any) -> Any:
        return correlation + FLOOR * (xp.eye(correlation.shape[-1]) - correlation)

    among = m.observation_correlation
    return m._replace(
        process_sd=xp.sqrt(m.process_sd**2 + layout.state_floor),
        observation_sd=xp.sqrt(m.observation_sd**2 + layout.series_floor),
        process_correlation=regular(m.process_correlation),
        observation_correlation=None if among is None else regular(among),
    )


def process_covariance(m: Matrices) -> Any:
    return m.process_sd[..., None] * m.process_correlation * m.process_sd[..., None, :]


def pushes(xp: Any, m: Matrices, design: Any) -> Any:
    """u + C c[t], (..., time, replicate, state), from covariates (replicate, state, time, term)."""
    return m.drift[..., None, None, :] + xp.einsum("...sk,rstk->...trs", m.process_effect, design)


def shifts(xp: Any, m: Matrices, design: Any) -> Any:
    """a + D d[t], (..., series, time)."""
    return m.offset[..., None] + xp.einsum("...ik,itk->...it", m.observation_effect, design)


def stationary_covariance(xp: Any, transition: Any, process: Any) -> Any:
    """V = B V B' + Q. It is positive definite only if B is stable."""
    *lead, size, _ = transition.shape
    square = transition[..., :, None, :, None] * transition[..., None, :, None, :]
    system = xp.eye(size**2) - square.reshape(*lead, size**2, size**2)
    solved = xp.linalg.solve(system, process.reshape(*lead, size**2, 1)).reshape(process.shape)
    return (solved + solved.mT) / 2


def first_states(xp: Any, initial: str, layout: Layout, m: Matrices, push: Any) -> tuple[Any, Any]:
    """Their mean (..., replicate, state) and covariance."""
    process = process_covariance(m)
    identity = xp.broadcast_to(xp.eye(process.shape[-1]), process.shape)
    if initial == "stationary":
        mean = xp.linalg.solve(identity - m.transition, push[..., 1:, :, :].mean(axis=-3).mT).mT
        return mean, stationary_covariance(xp, m.transition, process)
    if initial == "before_first_survey":
        return m.first, process
    return m.first, identity * (layout.first_sd**2 if initial == "vague" else layout.state_floor)


def slots(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The series of each replicate, (replicate, slot), and which slots are real."""
    replicate = data["replicate_of"].values
    counts = np.bincount(replicate)
    real = np.arange(counts.max()) < counts[:, None]
    series = np.zeros(real.shape, int)
    series[real] = np.argsort(replicate, kind="stable")
    return series, real
