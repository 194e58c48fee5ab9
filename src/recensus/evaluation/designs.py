"""This module resizes a study into the designs of a power analysis. It never imports JAX."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Monitoring
from recensus.errors import UserError
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label
from recensus.models.base import Unit
from recensus.models.layout import make_layout
from recensus.store.schema import SurveysRoot, attributes

SOUGHT = "step", "contrast", "slope", "growth"


class SurveyDesign(NamedTuple):
    plots: int
    surveys: int
    repeats: int


def designs(monitoring: Monitoring, data: xr.Dataset) -> list[SurveyDesign]:
    """Return the present design, then others that differ from it in one respect."""
    present = SurveyDesign(data.sizes["plot"], data.sizes["time"], 1)
    others = [
        *(present._replace(plots=count) for count in monitoring.plots or [2 * present.plots]),
        *(present._replace(surveys=count) for count in monitoring.surveys or [2 * present.surveys]),
        *(present._replace(repeats=count) for count in monitoring.repeats),
    ]
    return list(dict.fromkeys([present, *others]))


def target_effect(data: xr.Dataset) -> int:
    """Return the index of the effect to detect: the first step, contrast, slope or growth.

    Among steps, a difference between arms comes before an arm's own.
    """
    quantities = data["quantity"].values.tolist()
    index = quantities.index(next(q for q in SOUGHT if q in quantities))
    if quantities[index] == "step":
        is_between_arms = np.char.find(data["variable"].values.astype(str), ":") >= 0
        is_between_arms &= np.char.find(data["group"].values.astype(str), "(") < 0
        index = next(
            iter(np.flatnonzero(is_between_arms & (data["quantity"].values == "step"))), index
        )
    if not data["effect_weights"].values[index].any():
        raise UserError("its formula has no effect to detect. Choose another model for monitoring.")
    return int(index)


def source_plots(surveys: xr.Dataset, data: xr.Dataset, count: int) -> np.ndarray:
    """Return the index of the real plot that each new one copies.

    The arms stay in proportion, and so do the sites within each arm.
    """
    sites = surveys["site"].sel(plot=data["plot"].values).values
    plots = pd.DataFrame({"arm": _arms(surveys, data), "site": sites})

    def interleaved(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        groups = rows.groupby(keys)["site"]
        position = (groups.cumcount() + 0.5) / groups.transform("size")
        return rows.iloc[np.argsort(position.to_numpy(), kind="stable")]

    return np.resize(interleaved(interleaved(plots, ["arm", "site"]), ["arm"]).index, count)


def _arms(surveys: xr.Dataset, data: xr.Dataset) -> np.ndarray:
    """Label the plots by what the effect compares: an attribute, or whether a covariate changed."""
    effect = target_effect(data)
    is_step = data["quantity"].values[effect] == "step"
    factor = str(data["variable"].values[effect]).partition(":")[0]
    variable = re.sub(r"^(?:(?:C|change)\()+(.*?)\)+$", r"\1", factor).strip("`")
    plots, times = data["plot"].values, data["time"].values
    if name := find_label(variable, surveys.indexes["plot_attribute_name"]):
        labels = surveys["plot_attribute"].sel(plot_attribute_name=name, plot=plots)
        return np.asarray(labels.sel(time=times[-1 if is_step else -2]).values)
    if is_step and (name := find_label(variable, surveys.indexes["covariate_name"])):
        values = surveys["covariate"].sel(covariate_name=name, plot=plots, covariate_time=times)
        return np.asarray(pd.DataFrame(values.values).nunique(axis=1) > 1)
    return np.full(len(plots), "")


def resized(surveys: xr.Dataset, unit: Unit, data: xr.Dataset, design: SurveyDesign) -> xr.Dataset:
    """Lay out copies of the real plots, with the real intervals in a cycle and none missed.

    What changes at most once in each plot, as a treatment that starts, then keeps its last value.
    Steps before the unit's first survey stay in front, unsurveyed, for lags to reach.
    """
    chosen = data["plot"].values[source_plots(surveys, data, design.plots)]
    plots = surveys.indexes["plot"].get_indexer(chosen)
    first = surveys.indexes["time"].get_loc(data["time"].values[0])
    earlier = surveys.indexes["covariate_time"].get_loc(surveys["time"].values[0])
    starts = first + np.arange(design.surveys - 1) % (data.sizes["time"] - 1)
    steps = np.r_[:first, starts, starts[-1] + 1]

    def layers(variable: str, at: np.ndarray) -> dict[str, np.ndarray]:
        values = surveys[variable]
        found = {}
        for name, layer in zip(values[values.dims[0]].values.tolist(), values.values, strict=True):
            filled = (
                pd.DataFrame(layer[plots]).replace("", None).ffill(axis=1).bfill(axis=1).to_numpy()
            )
            changes = (filled[:, 1:] != filled[:, :-1]).sum(axis=1)
            onward = np.minimum(np.arange(len(at)), filled.shape[1] - 1)
            found[name] = filled[:, onward if changes.max(initial=0) <= 1 else at]
        return found

    value, effort = layers("value", steps), layers("effort", steps)
    effort[unit.species] = np.where(steps < first, np.nan, effort[unit.species])
    root = attributes(surveys, SurveysRoot)
    layout = make_layout(
        {name: (value[name], effort[name]) for name in value},
        layers("plot_attribute", steps),
        layers("covariate", np.r_[:earlier, earlier + steps]),
        earlier,
        root["whole_numbers"],
        Grid(**root["grid"]),
    )
    described = {key: surveys.attrs[key] for key in ("measure", "cover", "response") if key in root}
    return layout.assign_coords(site=("plot", surveys["site"].values[plots])).assign_attrs(
        described
    )
