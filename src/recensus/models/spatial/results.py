"""The draws of a spatial fit are labelled here, and give its equilibrium and maps."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from recensus.models import plot_data
from recensus.models.base import SAMPLE, Draws
from recensus.models.parameters import labelled
from recensus.models.spatial import predict
from recensus.models.spatial.data import attributes_of, nodes
from recensus.models.summaries import QUANTILES, derived, interval, observed_data, thinned
from recensus.store.netcdf import Groups
from recensus.store.tables import as_group

MAX_PANELS = 6
NEWTON_STEPS = 3


def label_results(data: xr.Dataset, draws: Draws, pointwise: bool) -> Groups:
    """Return the groups of a fit. Without `pointwise`, they are only the draws."""
    node_of = nodes(data)[0]
    spatial = attributes_of(data)["spatial"]
    field, plot = np.nonzero(node_of >= 0)
    node_labels = {
        "node_plot": ("node", data["plot"].values[plot]),
        "node_field": ("node", data["field"].values[field]),
    }
    states = xr.Dataset()
    if spatial:
        states = xr.Dataset({"field": ((*SAMPLE, "node"), draws["field"])}, node_labels)
    groups = {"posterior": labelled(data, draws["values"]), "states": states}
    if not pointwise:
        return groups
    fit = groups | {"constant_data": data}
    used = data["modelled"].values
    coefficients, fields = predict.draws_of(fit, thinned(draws["values"][..., 0].size, used.size))
    density = data["value"] / data["effort"]
    observed = observed_data(data.assign(value=data["value"].where(used)))
    terms = draws["terms"] - np.log(observed["value"].values, dtype=np.float32)
    mean, sd = predict.moments(data, coefficients, fields)
    abundance = interval(np.exp(mean)[None], ("plot", "time"))
    predictions = _predictions(data, mean[:, used], sd[:, used])
    surveyed = np.flatnonzero(density.count("plot").values)[[0, -1]]
    groups |= {
        "observed_data": observed,
        "log_likelihood": xr.Dataset(
            {"value": ((*SAMPLE, "observation"), terms)}, observed.coords, {"exact": True}
        ),
        "fitted": xr.Dataset(
            {"observed": density, "abundance": abundance},
            attrs={
                "growth_of": "abundance",
                "panels": MAX_PANELS,
                "expected_from": "previous",
            },
        ),
        "derived": _derived(data, predict.draws_of(fit)[0]),
        "tables/cell_predictions": as_group("cell_predictions", predictions),
        "shown/density": plot_data.cells(
            np.stack([density.values.T[surveyed]] * 3),
            [f"Survey {label}" for label in data["time_label"].values[surveyed]],
            data,
            axes=attributes_of(data)["axes"],
            recorded=True,
        ),
    }
    if spatial:
        bounds = np.where(
            node_of >= 0, interval(draws["field"], ("node",)).values[:, node_of], np.nan
        )
        groups["shown/field"] = plot_data.cells(
            bounds,
            data["field"].values.tolist(),
            data,
            axes=attributes_of(data)["axes"],
        )
    return groups


def mixture_quantiles(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the 95% limits and the median (3, cell) of equal mixtures of normals (draw, cell).

    Newton's method starts from the one normal that has the mixture's mean and variance.
    """
    levels = np.array(list(QUANTILES.values()))
    spread = np.sqrt(mean.var(axis=0) + np.mean(sd**2, axis=0))
    quantiles = mean.mean(axis=0) + np.outer(special.ndtri(levels), spread)
    for level, x in list(zip(levels, quantiles, strict=True)) * NEWTON_STEPS:
        z = (x - mean) / sd
        density = np.mean(np.exp(-(z**2) / 2) / sd, axis=0) / np.sqrt(2 * np.pi)
        x -= np.clip((special.ndtr(z).mean(axis=0) - level) / density, -spread / 2, spread / 2)
    return quantiles


def _predictions(data: xr.Dataset, mean: np.ndarray, sd: np.ndarray) -> pd.DataFrame:
    """Tabulate each modelled record beside its predictive interval, given the one before it."""
    plot, time = np.nonzero(data["modelled"].values)
    observed = (data["value"] / data["effort"]).values[plot, time]
    lower, median, upper = np.exp(mixture_quantiles(mean, sd))
    table = {"plot": data["plot"].values[plot], "time": data["time_label"].values[time]}
    table |= {"observed": observed, "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame(table | {"inside": 1 * ((lower <= observed) & (observed <= upper))})


def steps_to(a: np.ndarray, b: np.ndarray, start: float, target: float) -> np.ndarray:
    """Count the steps of a noiseless log density from `start` to `target`; NaN means never."""
    with np.errstate(all="ignore"):
        equilibrium = a / (1 - b)
        steps = np.log((target - equilibrium) / (start - equilibrium)) / np.log(b)
    return np.where((b > 0) & (steps >= 0), steps, np.nan)


def _derived(data: xr.Dataset, coefficients: predict.Coefficients) -> xr.Dataset:
    """Summarise each group's equilibrium, a / (1 - b), and its time to the target density."""
    quantities: Draws = {}
    target, latest = attributes_of(data)["target"], predict.latest_log_density(data)
    for g, label in enumerate(data["group"].values):
        a, b = coefficients.a[:, g], coefficients.b[:, g]
        suffix = f"[{label}]" if label else ""
        level = np.where(np.abs(b) < 1, a / (1 - b), np.nan)
        quantities[f"log_equilibrium{suffix}"] = level
        quantities[f"equilibrium{suffix}"] = np.exp(level.clip(max=700))
        if target:
            quantities[f"steps_to_target{suffix}"] = steps_to(a, b, latest, np.log(target))
    return derived(quantities)
