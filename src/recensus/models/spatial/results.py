"""Label the draws of a spatial fit, and derive its equilibrium and maps."""

import numpy as np
import xarray as xr

from recensus.models import plot_data
from recensus.models.base import SAMPLE, Draws
from recensus.models.parameters import labelled
from recensus.models.spatial import predict
from recensus.models.spatial.data import attributes_of, nodes
from recensus.models.summaries import derived, in_words, interval, observed_data, thinned
from recensus.numerals import in_full, number
from recensus.store.netcdf import Groups

MAX_PANELS = 6
MAX_FINDINGS = 4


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
    abundance = interval(
        np.exp(predict.moments(data, coefficients, fields)[0])[None], ("plot", "time")
    )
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
                "estimates": "The value expected from the previous survey",
            },
        ),
        "derived": _derived(data, predict.draws_of(fit)[0]),
        "shown/density": plot_data.cells(
            np.stack([density.values.T[surveyed]] * 3),
            [f"Survey {label}" for label in data["time_label"].values[surveyed]],
            data,
            title="As recorded",
            axis="Value per unit of effort",
            axes=attributes_of(data)["axes"],
            recorded=True,
            caption="The first and last surveys. Cells that were empty or missed are grey.",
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
            title="Spatial field",
            axes=attributes_of(data)["axes"],
            axis="Effect on log growth per step",
            recorded=False,
            caption="Each cell's own growth at equal density (median). A dot marks a 95% "
            "interval that excludes zero; cells outside the model are grey.",
        )
    return groups


def steps_to(a: np.ndarray, b: np.ndarray, start: float, target: float) -> np.ndarray:
    """Count the steps of a noiseless log density from `start` to `target`; NaN means never."""
    with np.errstate(all="ignore"):
        equilibrium = a / (1 - b)
        steps = np.log((target - equilibrium) / (start - equilibrium)) / np.log(b)
    return np.where((b > 0) & (steps >= 0), steps, np.nan)


def _derived(data: xr.Dataset, coefficients: predict.Coefficients) -> xr.Dataset:
    """Summarise each group's equilibrium, a / (1 - b), and its time to the target density."""
    quantities: Draws = {}
    findings = []
    target = attributes_of(data)["target"]
    modelled_times = data["modelled"].any("plot").values
    latest = float(np.nanmean(predict.log_densities(data)[:, modelled_times][:, -1]))
    for g, label in enumerate(data["group"].values):
        a, b = coefficients.a[:, g], coefficients.b[:, g]
        suffix = f"[{label}]" if label else ""
        level = np.where(np.abs(b) < 1, a / (1 - b), np.nan)
        of_group = {"log_equilibrium": level, "equilibrium": np.exp(level.clip(max=700))}
        if target:
            of_group["steps_to_target"] = steps_to(a, b, latest, np.log(target))
        quantities |= {name + suffix: draws for name, draws in of_group.items()}
        summary = derived(of_group, [])
        b_bounds = interval(b[None], ()).values
        sentence = f"From {label}, growth" if label else "Growth"
        if b_bounds[2] < 1 and b_bounds[0] > -1:
            sentence += (
                f" slows with density, with b {in_words(b_bounds)}. A typical cell's equilibrium "
                f"is {in_words(summary['value'].values[:, 1])}."
            )
        else:
            sentence += f" has no clear equilibrium, with b {in_words(b_bounds)}."
        if target:
            chance = summary["defined"].values[2]
            sentence += (
                f" From the latest {number(np.exp(latest))}, a typical cell reaches "
                f"{in_full(target)} in {chance:.0%} of draws"
            )
            if chance:
                sentence += f", after {in_words(summary['value'].values[:, 2])} steps"
            sentence += "."
        findings.append(sentence)
    return derived(quantities, findings[-MAX_FINDINGS:])
