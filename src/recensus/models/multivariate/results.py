"""Label the draws or estimates of a multivariate fit, and derive what people report."""

from statistics import NormalDist

import numpy as np
import xarray as xr

from recensus.errors import listing
from recensus.models import plot_data
from recensus.models.base import SAMPLE, Draws
from recensus.models.multivariate import dynamics, equations, filling, rotation, stability
from recensus.models.parameters import blocks, labelled
from recensus.models.summaries import (
    QUANTILES,
    derived,
    in_words,
    interval,
    observations,
    observed_data,
    thinned,
)
from recensus.store.netcdf import Groups

NORMAL_BOUNDS = np.array([NormalDist().inv_cdf(q) for q in QUANTILES.values()])
MAX_PANELS = 24


def sampled(data: xr.Dataset, draws: Draws, pointwise: bool) -> Groups:
    shape = draws["values"].shape[:2]
    values, states = (np.concatenate(list(draws[name])) for name in ("values", "state"))
    if "loading" in blocks(data):
        turns = rotation.rotations(data, values, states)
        values, states = rotation.rotated(data, values, turns), states @ turns[:, None]
    groups = {
        "posterior": labelled(data, values.reshape(*shape, -1)),
        "states": _states(data, states.reshape(*shape, *states.shape[1:])),
    }
    if not pointwise and "gauge" not in data:
        return groups
    few = thinned(len(values), data["value"].size)
    level = interval(dynamics.levels(data, data, values[few], states[few])[None], ("plot", "time"))
    bounds = interval(states[None], ("time", "replicate", "state")).values
    groups |= _described(data, values, bounds, level.values, False)
    terms = by_series(data, draws["terms"])
    terms += dynamics.log_jacobian(data, data["value"].values, data["effort"].values)
    return groups | observations(data, terms, data.attrs["family"] == "gaussian")


def by_series(data: xr.Dataset, surveys: np.ndarray) -> np.ndarray:
    """(..., series, time) from (..., time, replicate, slot)."""
    series, real = equations.slots(data)
    by_slot = np.moveaxis(surveys, -3, -1).reshape(*surveys.shape[:-3], real.size, -1)
    return by_slot[..., np.flatnonzero(real)[np.argsort(series[real])], :]


def estimated(data: xr.Dataset, draws: Draws) -> Groups:
    """The first of the draws is the estimate, at which `mean` and `covariance` are smoothed."""
    values, states, mean, covariance = (draws[k] for k in ("values", "state", "mean", "covariance"))
    if "loading" in blocks(data):
        turns = rotation.rotations(data, values, mean, estimate_first=True)
        values, states = rotation.rotated(data, values, turns), states @ turns[:, None]
        mean, covariance = mean @ turns[0], turns[0].T @ covariance @ turns[0]
    z, own = (
        dynamics.matrices(data, values[0]).loading,
        covariance[0][:, data["replicate_of"].values],
    )
    sd = np.sqrt(np.einsum("ia,tiab,ib->it", z, own, z))
    level = dynamics.levels(data, data, values[:1], mean) + NORMAL_BOUNDS[:, None, None] * sd
    bounds = mean + NORMAL_BOUNDS[:, None, None, None] * np.sqrt(np.linalg.diagonal(covariance))
    scale = f"{data.attrs['scale']} {data.attrs['standardize']}"
    return _described(data, values, bounds, level, True) | {
        "sampling_distribution": labelled(data, values[None]),
        "states": _states(data, states[None]),
        "observed_data": observed_data(data).assign_attrs(likelihood_of=scale),
    }


def _states(data: xr.Dataset, states: np.ndarray) -> xr.Dataset:
    dims = "replicate", "state_name", "time"
    coords = {"replicate": data["replicate"].values, "state_name": data["state"].values}
    values = (*SAMPLE, *dims), np.moveaxis(states, 2, -1).astype(np.float32)
    return xr.Dataset({"state": values}, data["time"].coords).assign_coords(coords)


def _described(
    data: xr.Dataset,
    values: np.ndarray,
    states: np.ndarray,
    level: np.ndarray,
    estimate_first: bool,
) -> Groups:
    """`states` and `level` are intervals."""
    known = data["observation_design"].notnull().all("observation_term").values
    abundance = np.where(known, dynamics.abundance(data, level), np.nan)
    fitted = xr.Dataset(
        {
            "observed": data["value"] / data["effort"],
            "abundance": (("statistic", "plot", "time"), abundance),
        },
        {"statistic": list(QUANTILES)},
        {"growth_of": "abundance", "panels": MAX_PANELS},
    )
    if data.attrs["scale"] == "linear" or "gauge" in data:
        fitted.attrs["value_name"] = "Value as recorded"
    m = dynamics.matrices(data, values[thinned(len(values), 0, 4000)])
    show = _factors if data.attrs["kind"] == "dfa" else _community
    groups, quantities, findings = show(data, m, states, estimate_first)
    for name, span in blocks(data).items():
        if name.startswith("sigma_"):
            labels = (f"[{label}]" * bool(label) for label in data["label"].values[span])
            for label, column in zip(labels, values[:, span].T, strict=True):
                quantities[f"{name.removeprefix('sigma_')}_variance{label}"] = column**2
        if name.endswith("_effect") or (name == "drift" and "interaction" not in blocks(data)):
            findings += _clear_effects(data, name, values[:, span], span, estimate_first)
    if "gauge" in data:
        findings = [f"{int(data['value'].isnull().sum())} missing values are filled in."]
    groups |= {"fitted": fitted, "derived": derived(quantities, findings, estimate_first)}
    return groups | ({"filled": filling.filled(data, abundance[1])} if "gauge" in data else {})


def _bounds(draws: np.ndarray, estimate_first: bool) -> np.ndarray:
    bounds = np.quantile(draws, list(QUANTILES.values()), axis=0)
    if estimate_first:
        bounds = draws[0] + np.multiply.outer(NORMAL_BOUNDS, draws.std(axis=0))
    return bounds


def _clear_effects(
    data: xr.Dataset, name: str, draws: np.ndarray, span: slice, estimate_first: bool
) -> list[str]:
    bounds, labels = _bounds(draws, estimate_first).T, data["label"].values[span]
    what = {
        "drift": "Change per step",
        "process_effect": "Effect on the next states",
        "observation_effect": "Effect on the surveys",
    }[name]
    what += {"none": "", "center": "", "zscore": ", in SDs"}[data.attrs["standardize"]]
    what += ", on the log scale" * (data.attrs["scale"] == "log")
    clear = [
        f"{k.replace(', ', ' on ', 1)} {in_words(b)}".strip()
        for k, b in zip(labels, bounds, strict=True)
        if b[0] * b[2] > 0
    ]
    if not clear:
        return [f"{what}: none clearly differs from zero."]
    return [f"{what}, where it clearly differs from zero: {listing(clear, 8)}."]


def _community(
    data: xr.Dataset, m: equations.Matrices, states: np.ndarray, estimate_first: bool
) -> tuple[Groups, Draws, list[str]]:
    names, copies = data["state"].values.tolist(), data["replicate"].values.tolist()
    labels = [", ".join(filter(None, [n, copy])) or "all series" for copy in copies for n in names]
    scale = "log" if data.attrs["scale"] == "log" else "recorded"
    scale = "standardised" if data.attrs["standardize"] != "none" else scale
    paths = plot_data.paths(
        np.moveaxis(states, 1, -1).reshape(3, len(labels), -1),
        labels,
        data,
        title="States",
        axis=f"State ({scale} scale)",
        drawn=len(labels) < data.sizes["plot"],
        caption="Each state, at the level of its first series, with a 95% band.",
    )
    groups, process = {"shown/states": paths}, equations.process_covariance(m)
    quantities: Draws = {}
    findings = []
    if "interaction" in blocks(data):
        quantities = stability.measures(m.transition, process)
        findings.append(stability.finding(quantities, estimate_first))
    free = data["at_transition"].values >= 0
    if (between := free & ~np.eye(len(names), dtype=bool)).any():
        bounds = np.where(free, _bounds(m.transition, estimate_first), np.nan)
        groups["shown/interactions"] = plot_data.matrix(
            bounds,
            names,
            names,
            title="Interactions",
            rows_are="Effect on",
            columns_are="Effect of",
            axis="Effect on the next state, per unit",
            caption="The matrix B, with 95% intervals; bold where they exclude zero. On the "
            "diagonal, 1 is no density dependence. Blank entries are fixed at zero.",
        )
        clear = [
            f"{names[j]} {'raises' if bounds[1, i, j] > 0 else 'lowers'} {names[i]}"
            for i, j in np.argwhere(between & (bounds[0] * bounds[2] > 0))
        ]
        findings.insert(
            0,
            f"Of {between.sum()} interactions, "
            + (
                f"{len(clear)} clearly differ{'s' * (len(clear) == 1)} from zero: "
                f"{listing(clear, 8)}."
                if clear
                else "none clearly differs from zero."
            ),
        )
    for i, j in np.argwhere(np.tril(data["at_process_correlation"].values >= 0)):
        quantities[f"process_covariance[{names[j]} ~ {names[i]}]"] = process[:, i, j]
    return groups, quantities, findings


def _factors(
    data: xr.Dataset, m: equations.Matrices, states: np.ndarray, estimate_first: bool
) -> tuple[Groups, Draws, list[str]]:
    trends, rows = data["state"].values.tolist(), data["row"].values
    bounds = _bounds(m.loading[:, np.unique(data["row_of"], return_index=True)[1]], estimate_first)
    groups = {
        "shown/trends": plot_data.paths(
            np.moveaxis(states[:, :, 0], 1, -1),
            trends,
            data,
            title="Common trends",
            axis="Trend (SDs of one step)",
            drawn=True,
            caption=(
                "The trends after varimax rotation, in the order of their peaks, with 95% bands."
            ),
        ),
        "shown/loadings": plot_data.matrix(
            bounds,
            rows.tolist(),
            trends,
            title="Loadings",
            rows_are="",
            columns_are="",
            axis="Loading",
            groups=data["row_group"].values,
            caption="How far each series moves with each trend; bold where the 95% interval "
            "excludes zero.",
        ),
    }
    findings = []
    for k, trend in enumerate(trends):
        order = np.argsort(-np.abs(bounds[1, :, k]))
        lower, _, upper = bounds[:, order, k]
        parts = [
            f"{verb} {listing(rows[order][clear], 4)}"
            for verb, clear in (("is followed by", lower > 0), ("is mirrored by", upper < 0))
            if clear.any() and len(rows) > 1
        ]
        peak = data["time_label"].values[states[1, :, 0, k].argmax()]
        rest = "; it " + " and ".join(parts) if parts else "; no series clearly follows it"
        findings.append(f"{trend.capitalize()} peaks in {peak}{rest * (len(rows) > 1)}.")
    return groups, {}, findings
