"""Label the draws of a spatial fit, and derive its equilibrium and maps."""

import numpy as np
import xarray as xr

from recensus.models import plot_data
from recensus.models.base import SAMPLE, Draws
from recensus.models.parameters import labelled
from recensus.models.spatial import dynamics
from recensus.models.spatial.prepare import nodes
from recensus.models.summaries import derived, in_words, interval, observed_data, thinned
from recensus.numerals import in_full, number
from recensus.store.netcdf import Groups

MAX_PANELS = 6
MAX_FINDINGS = 4


def label_results(data: xr.Dataset, draws: Draws, pointwise: bool) -> Groups:
    number, spatial = nodes(data)[0], data.attrs["spatial"]
    field, plot = np.nonzero(number >= 0)
    of_node = {
        "node_plot": ("node", data["plot"].values[plot]),
        "node_field": ("node", data["field"].values[field]),
    }
    states = (
        xr.Dataset({"field": ((*SAMPLE, "node"), draws["field"])}, of_node)
        if spatial
        else xr.Dataset()
    )
    groups = {"posterior": labelled(data, draws["values"]), "states": states}
    if not pointwise:
        return groups
    fit, used = groups | {"constant_data": data}, data["modelled"].values
    rates, fields = dynamics.draws_of(fit, thinned(draws["values"][..., 0].size, used.size))
    rate, observed = (
        data["value"] / data["effort"],
        observed_data(data.assign(value=data["value"].where(used))),
    )
    terms = draws["terms"] - np.log(observed["value"].values, dtype=np.float32)
    abundance = interval(np.exp(dynamics.each_time(data, rates, fields)[0])[None], ("plot", "time"))
    surveyed = np.flatnonzero(rate.count("plot").values)[[0, -1]]
    groups |= {
        "observed_data": observed,
        "log_likelihood": xr.Dataset(
            {"value": ((*SAMPLE, "observation"), terms)}, observed.coords, {"exact": True}
        ),
        "fitted": xr.Dataset(
            {"observed": rate, "abundance": abundance},
            attrs={
                "growth_of": "abundance",
                "panels": MAX_PANELS,
                "estimates": "The value expected from the previous survey",
            },
        ),
        "derived": _derived(data, dynamics.draws_of(fit)[0]),
        "shown/density": plot_data.cells(
            np.stack([rate.values.T[surveyed]] * 3),
            [f"Survey {label}" for label in data["time_label"].values[surveyed]],
            data,
            title="As recorded",
            axis="Value per unit of effort",
            axes=data.attrs["axes"],
            recorded=True,
            caption="The first and last surveys. Cells that were empty or missed are grey.",
        ),
    }
    if spatial:
        bounds = np.where(
            number >= 0, interval(draws["field"], ("node",)).values[:, number], np.nan
        )
        groups["shown/field"] = plot_data.cells(
            bounds,
            data["field"].values.tolist(),
            data,
            title="Spatial field",
            axes=data.attrs["axes"],
            axis="Effect on log growth per step",
            recorded=False,
            caption="Each cell's own growth at equal density (median). A dot marks a 95% "
            "interval that excludes zero; cells outside the model are grey.",
        )
    return groups


def steps_to(a: np.ndarray, b: np.ndarray, start: float, target: float) -> np.ndarray:
    """Steps for a log density with no noise to go from `start` to `target`; NaN for never."""
    with np.errstate(all="ignore"):
        level = a / (1 - b)
        steps = np.log((target - level) / (start - level)) / np.log(b)
    return np.where((b > 0) & (steps >= 0), steps, np.nan)


def _derived(data: xr.Dataset, rates: dynamics.Rates) -> xr.Dataset:
    quantities: Draws = {}
    findings, target = [], data.attrs["target"]
    latest = float(
        np.nanmean(dynamics.logs_of(data)[:, data["modelled"].any("plot").values][:, -1])
    )
    for g, label in enumerate(data["group"].values):
        a, b, of = rates.a[:, g], rates.b[:, g], f"[{label}]" * bool(label)
        level = np.where(np.abs(b) < 1, a / (1 - b), np.nan)
        own = {"log_equilibrium": level, "equilibrium": np.exp(level.clip(max=700))}
        if target:
            own["steps_to_target"] = steps_to(a, b, latest, np.log(target))
        quantities |= {name + of: draws for name, draws in own.items()}
        summary, slope = derived(own, []), interval(b[None], ()).values
        sentence = f"From {label}, growth" if label else "Growth"
        if slope[2] < 1 and slope[0] > -1:
            sentence += (
                f" slows with density, with b {in_words(slope)}. A typical cell's equilibrium is "
                f"{in_words(summary['value'].values[:, 1])}."
            )
        else:
            sentence += f" has no clear equilibrium, with b {in_words(slope)}."
        if target:
            chance = summary["defined"].values[2]
            sentence += (
                f" From the latest {number(np.exp(latest))}, a typical cell reaches "
                f"{in_full(target)} in {chance:.0%} of draws"
            )
            sentence += (
                f", after {in_words(summary['value'].values[:, 2])} steps." if chance else "."
            )
        findings.append(sentence)
    return derived(quantities, findings[-MAX_FINDINGS:])
