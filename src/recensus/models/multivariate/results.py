"""The draws or estimates of a multivariate fit are labelled here, and summarised in numbers.

Where `estimate_first` is true, the first draw is the maximum likelihood estimate and the others
come from its sampling distribution. Bounds have a leading axis of lower, middle and upper.
An estimate that comes alone has no interval.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models import plot_data
from recensus.models.base import SAMPLE, Draws
from recensus.models.multivariate import filling, predict, rotation, state_space
from recensus.models.multivariate.schema import attributes_of, is_gaussian
from recensus.models.multivariate.state_space import Matrices
from recensus.models.parameters import blocks, is_sd, labelled
from recensus.models.summaries import (
    QUANTILES,
    derived,
    interval,
    observations,
    observed_data,
    thinned,
)
from recensus.store.netcdf import Groups
from recensus.store.schema import Fitted, attributes
from recensus.store.tables import as_group

NORMAL_BOUNDS = np.array([NormalDist().inv_cdf(q) for q in QUANTILES.values()])

MAX_PANELS = 24

DOUBLINGS = 30  # the stationary covariance sums 2 to this power of terms


def sampled(data: xr.Dataset, draws: Draws, pointwise: bool) -> Groups:
    """Return the groups of a sampled fit."""
    shape = draws["values"].shape[:2]
    values, states = (np.concatenate(list(draws[name])) for name in ("values", "state"))
    if "loading" in blocks(data):
        orientations = rotation.rotations(data, values, states)
        values, states = (
            rotation.rotated(data, values, orientations),
            states @ orientations[:, None],
        )
    fit = {
        "posterior": labelled(data, values.reshape(*shape, -1)),
        "states": _states(data, states.reshape(*shape, *states.shape[1:])),
    }
    if not pointwise and "gauge" not in data:
        return fit
    chosen = thinned(len(values), data["value"].size)
    level = interval(
        predict.levels(data, data, values[chosen], states[chosen])[None], ("plot", "time")
    )
    bounds = interval(states[None], ("time", "replicate", "state")).values
    fit |= _summaries(data, values, bounds, level.values, estimate_first=False)
    terms = by_series(data, draws["terms"])
    terms += predict.log_jacobian(data, data["value"].values, data["effort"].values)
    return fit | observations(data, terms, is_gaussian(data))


def by_series(data: xr.Dataset, surveys: np.ndarray) -> np.ndarray:
    """Rearrange (..., time, replicate, slot) as (..., series, time)."""
    series, real = state_space.slots(data)
    by_slot = np.moveaxis(surveys, -3, -1).reshape(*surveys.shape[:-3], real.size, -1)
    return by_slot[..., np.flatnonzero(real)[np.argsort(series[real])], :]


def estimated(data: xr.Dataset, draws: Draws, is_blank: np.ndarray) -> Groups:
    """Return the groups of a maximum likelihood fit.

    The first of the draws is the estimate, at which `mean` and `covariance` are smoothed.
    `is_blank` marks the parameters that have no interval. What rests on them has none either.
    """
    values, states, mean, covariance = (draws[k] for k in ("values", "state", "mean", "covariance"))
    if "loading" in blocks(data):
        orientations = rotation.rotations(data, values, mean, estimate_first=True)
        values, states = (
            rotation.rotated(data, values, orientations),
            states @ orientations[:, None],
        )
        mean, covariance = mean @ orientations[0], orientations[0].T @ covariance @ orientations[0]
    loading = predict.matrices_of(data, values[0]).loading
    of_series = covariance[0][:, data["replicate_of"].values]
    sd = np.sqrt(np.einsum("ia,tiab,ib->it", loading, of_series, loading))
    level = predict.levels(data, data, values[:1], mean) + NORMAL_BOUNDS[:, None, None] * sd
    bounds = mean + NORMAL_BOUNDS[:, None, None, None] * np.sqrt(np.linalg.diagonal(covariance))
    scale = f"{attributes_of(data)['scale']} {attributes_of(data)['standardize']}"
    is_nuisance = np.array([is_sd(block) or block == "x0" for block in data["block"].values])
    has_intervals = not (is_blank.all() or is_blank[~is_nuisance].any())
    if not has_intervals:
        level[::2], bounds[::2] = np.nan, np.nan
    summarised = values if has_intervals else values[:1]
    return _summaries(data, summarised, bounds, level, estimate_first=True, is_blank=is_blank) | {
        "sampling_distribution": labelled(data, values[None]),
        "states": _states(data, states[None]),
        "observed_data": observed_data(data).assign_attrs(likelihood_of=scale),
    }


def _states(data: xr.Dataset, states: np.ndarray) -> xr.Dataset:
    dims = "replicate", "state_name", "time"
    coords = {"replicate": data["replicate"].values, "state_name": data["state"].values}
    values = (*SAMPLE, *dims), np.moveaxis(states, 2, -1).astype(np.float32)
    return xr.Dataset({"state": values}, data["time"].coords).assign_coords(coords)


def _summaries(
    data: xr.Dataset,
    values: np.ndarray,
    states: np.ndarray,
    level: np.ndarray,
    estimate_first: bool,
    is_blank: np.ndarray | None = None,
) -> Groups:
    """Return fitted values, plot data and derived quantities. The states and levels are bounds."""
    known = data["observation_design"].notnull().all("observation_term").values
    abundance = np.where(known, predict.abundance(data, level), np.nan)
    fitted = xr.Dataset(
        {
            "observed": data["value"] / data["effort"],
            "abundance": (("statistic", "plot", "time"), abundance),
        },
        {"statistic": list(QUANTILES)},
        {"growth_of": "abundance", "panels": MAX_PANELS},
    )
    if attributes_of(data)["scale"] == "linear" or "gauge" in data:
        attributes(fitted, Fitted)["as_recorded"] = True
    if attributes_of(data)["kind"] == "dfa":
        attributes(fitted, Fitted)["expected_from"] = "trends"
    matrices = predict.matrices_of(data, values[thinned(len(values), 0, 4000)])
    summarise = _dfa_summaries if attributes_of(data)["kind"] == "dfa" else _marss_summaries
    fit, quantities = summarise(data, matrices, states, estimate_first)
    for name, span in blocks(data).items():
        if is_sd(name):
            labels = (f"[{label}]" if label else "" for label in data["label"].values[span])
            for k, label in enumerate(labels, span.start):
                column = values[: 1 if is_blank is not None and is_blank[k] else None, k]
                quantities[f"{name.removeprefix('sigma_')}_variance{label}"] = column**2
    fit |= {"fitted": fitted, "derived": derived(quantities, estimate_first)}
    if "gauge" in data:
        fit["filled"] = filling.filled(data, abundance[1])
    return fit


def _bounds(draws: np.ndarray, estimate_first: bool) -> np.ndarray:
    """Return Wald intervals about an estimate, or else posterior quantiles."""
    if estimate_first:
        bounds = draws[0] + np.multiply.outer(NORMAL_BOUNDS, draws.std(axis=0))
        if len(draws) == 1:
            bounds[::2] = np.nan
        return bounds
    return np.quantile(draws, list(QUANTILES.values()), axis=0)


def _marss_summaries(
    data: xr.Dataset, matrices: Matrices, states: np.ndarray, estimate_first: bool
) -> tuple[Groups, Draws]:
    """Return the plot data and derived quantities of the states and of B."""
    names, replicates = data["state"].values.tolist(), data["replicate"].values.tolist()
    labels = [
        ", ".join(filter(None, [n, replicate])) or "all series"
        for replicate in replicates
        for n in names
    ]
    by_state = np.moveaxis(states, 1, -1).reshape(3, len(labels), -1)
    is_drawn = len(labels) < data.sizes["plot"]
    figures = {"shown/states": plot_data.paths(by_state, labels, data, drawn=is_drawn)}
    process = state_space.process_covariance(matrices)
    quantities: Draws = {}
    free = data["at_transition"].values >= 0
    bounds = np.where(free, _bounds(matrices.transition, estimate_first), np.nan)
    if (free & ~np.eye(len(names), dtype=bool)).any():
        figures["shown/interactions"] = plot_data.matrix(bounds, names, names, diagonal=1.0)
    if "interaction" in blocks(data):
        quantities = stability_measures(matrices.transition, process)
    for i, j in np.argwhere(np.tril(data["at_process_correlation"].values >= 0)):
        quantities[f"process_covariance[{names[j]} ~ {names[i]}]"] = process[:, i, j]
    return figures, quantities


def stability_measures(transition: np.ndarray, process: np.ndarray) -> Draws:
    """Measure how a community returns after a shock, from its B and Q (Ives et al. 2003).

    Each measure is (draw,). Those of the stationary distribution are NaN where there is none.
    """
    moduli = np.abs(np.linalg.eigvals(transition))
    stable = moduli.max(axis=-1) < 1
    power = np.where(stable[:, None, None], transition, 0.0)
    stationary = process
    for _ in range(DOUBLINGS):  # the sum of B^k Q B'^k, in memory that stays quadratic in states
        stationary, power = stationary + power @ stationary @ power.mT, power @ power
    lost = np.linalg.trace(process) / np.linalg.trace(stationary)
    share = np.prod(moduli ** (2 / moduli.shape[-1]), axis=-1)
    return {
        "return_rate": moduli.max(axis=-1),
        "variance_return_rate": moduli.max(axis=-1) ** 2,
        "reactivity": np.where(stable, -lost, np.nan),
        "worst_case_reactivity": np.linalg.matrix_norm(transition, ord=2) ** 2 - 1,
        "variance_from_interactions": np.where(stable, share, np.nan),
    }


def _dfa_summaries(
    data: xr.Dataset, matrices: Matrices, states: np.ndarray, estimate_first: bool
) -> tuple[Groups, Draws]:
    """Return the plot data of the trends and loadings. Nothing further is derived."""
    trends, rows = data["state"].values.tolist(), data["row"].values
    loadings = matrices.loading[:, np.unique(data["row_of"], return_index=True)[1]]
    bounds = _bounds(loadings, estimate_first)
    groups = {
        "shown/trends": plot_data.paths(np.moveaxis(states[:, :, 0], 1, -1), trends, data),
        "shown/loadings": plot_data.matrix(bounds, rows.tolist(), trends, data["row_group"].values),
    }
    names, group_of, sizes = np.unique(
        data["row_group"].values, return_inverse=True, return_counts=True
    )
    if 1 < len(names) < len(rows):
        shares = (group_of == np.arange(len(names))[:, None]) / sizes[:, None]
        means = _bounds(shares @ loadings, estimate_first)
        group, trend = np.indices(means.shape[1:]).reshape(2, -1)
        labels = {"group": names[group], "trend": trend + 1, "series": sizes[group]}
        table = pd.DataFrame(labels | dict(zip(QUANTILES, means[:, group, trend], strict=True)))
        groups["tables/group_loadings"] = as_group("group_loadings", table)
    return groups, {}
