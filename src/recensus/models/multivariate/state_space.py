"""This module has the state-space equations, and builds their matrices from a parameter vector.

x[t] = B x[t-1] + u + C c[t] + w,  w ~ N(0, Q)      y[t] = Z x[t] + a + D d[t] + v,  v ~ N(0, R)

The functions work in NumPy or JAX (`xp`), and allow any leading axes, such as one of draws.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.models.parameters import with_constants

# No variance falls below this share of the squared change between surveys, even one fixed at
# zero. That keeps every precision finite, and moves a log likelihood by about 1e-6.
VARIANCE_FLOOR = 1e-8


class Matrices(NamedTuple):
    """The model's matrices hold either values, or places in the parameter vector."""

    transition: Any  # B (state, state)
    drift: Any  # u (state,)
    process_effect: Any  # C (state, term)
    process_sd: Any  # (state,): this and the next make Q
    process_correlation: Any
    first: Any  # (replicate, state): the mean of the first states
    first_sd: Any  # (state,): their SD among replicates, besides Q; None unless they are pooled
    loading: Any  # Z (series, state)
    offset: Any  # a (series,)
    observation_effect: Any  # D (series, term)
    observation_sd: Any  # (series,): this and the next make R
    observation_correlation: Any  # None if the errors are independent


class Layout(NamedTuple):
    """A layout and a parameter vector together give the matrices."""

    places: Matrices
    constants: Any  # the fixed entries, which have negative places
    state_floor: Any  # (state,): added to each process variance
    series_floor: Any  # (series,): added to each observation variance
    first_sd: Any  # (state,): the SD of vague first states

    @classmethod
    def of(cls, data: xr.Dataset) -> "Layout":
        places = (data[f"at_{k}"].values if f"at_{k}" in data else None for k in Matrices._fields)
        floors = (VARIANCE_FLOOR * data[name].values ** 2 for name in ("state_change", "change"))
        return cls._make(
            [Matrices._make(places), data["constants"].values, *floors, data["first_sd"].values]
        )


def build_matrices(xp: Any, layout: Layout, values: Any) -> Matrices:
    """Fill the matrices from vectors (..., parameter), with every variance above its floor."""
    full = with_constants(xp, values, layout.constants)
    matrices = Matrices._make(None if at is None else full[..., at] for at in layout.places)

    def positive_definite(correlation: Any) -> Any:
        return correlation + VARIANCE_FLOOR * (xp.eye(correlation.shape[-1]) - correlation)

    between_series = matrices.observation_correlation
    return matrices._replace(
        process_sd=xp.sqrt(matrices.process_sd**2 + layout.state_floor),
        observation_sd=xp.sqrt(matrices.observation_sd**2 + layout.series_floor),
        process_correlation=positive_definite(matrices.process_correlation),
        observation_correlation=None
        if between_series is None
        else positive_definite(between_series),
    )


def process_covariance(matrices: Matrices) -> Any:
    return (
        matrices.process_sd[..., None]
        * matrices.process_correlation
        * matrices.process_sd[..., None, :]
    )


def state_intercepts(xp: Any, matrices: Matrices, design: Any) -> Any:
    """Return u + C c[t], (..., time, replicate, state).

    The covariates are (replicate, state, time, term).
    """
    return matrices.drift[..., None, None, :] + xp.einsum(
        "...sk,rstk->...trs", matrices.process_effect, design
    )


def observation_intercepts(xp: Any, matrices: Matrices, design: Any) -> Any:
    """Return a + D d[t], (..., series, time), from covariates (series, time, term)."""
    return matrices.offset[..., None] + xp.einsum(
        "...ik,itk->...it", matrices.observation_effect, design
    )


def stationary_covariance(xp: Any, transition: Any, process: Any) -> Any:
    """Solve V = B V B' + Q. The solution is positive definite only if B is stable."""
    *lead, size, _ = transition.shape
    kronecker = transition[..., :, None, :, None] * transition[..., None, :, None, :]
    system = xp.eye(size**2) - kronecker.reshape(*lead, size**2, size**2)
    solved = xp.linalg.solve(system, process.reshape(*lead, size**2, 1)).reshape(process.shape)
    return (solved + solved.mT) / 2


def first_states(
    xp: Any, initial: str, layout: Layout, matrices: Matrices, intercept: Any
) -> tuple[Any, Any]:
    """Return the mean (..., replicate, state) and the covariance of the first states."""
    process = process_covariance(matrices)
    identity = xp.broadcast_to(xp.eye(process.shape[-1]), process.shape)
    if initial == "stationary":
        mean = xp.linalg.solve(
            identity - matrices.transition, intercept[..., 1:, :, :].mean(axis=-3).mT
        ).mT
        return mean, stationary_covariance(xp, matrices.transition, process)
    if initial == "pooled":
        # Without the process error, equal first counts would make a second peak, at which the
        # first states and the surveys have no error at all.
        return matrices.first, process + identity * matrices.first_sd[..., None] ** 2
    if initial == "before_first_survey":
        return matrices.first, process
    return matrices.first, identity * (
        layout.first_sd**2 if initial == "vague" else layout.state_floor
    )


def slots(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the series (replicate, slot) of each replicate, and which slots are not padding."""
    replicate = data["replicate_of"].values
    counts = np.bincount(replicate)
    real = np.arange(counts.max()) < counts[:, None]
    series = np.zeros(real.shape, int)
    series[real] = np.argsort(replicate, kind="stable")
    return series, real
