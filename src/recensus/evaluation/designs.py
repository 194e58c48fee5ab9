"""The survey designs of a power analysis, made by resizing a study. This never imports JAX."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Monitoring
from recensus.errors import UserError
from recensus.ingest.labels import find_label
from recensus.models.base import Unit
from recensus.models.layout import make_layout
from recensus.store.schema import SurveysRoot, attributes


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
    """Return the index of the effect to detect: the first contrast, else slope, else growth."""
    quantities = data["quantity"].values.tolist()
    index = quantities.index(next(q for q in ("contrast", "slope", "growth") if q in quantities))
    if not data["effect_weights"].values[index].any():
        raise UserError("its formula has no effect to detect. Choose another model for monitoring.")
    return int(index)


def source_plots(surveys: xr.Dataset, data: xr.Dataset, count: int) -> np.ndarray:
    """Return the index of the real plot that each new one copies, keeping arms in proportion."""
    variable = str(data["variable"].values[target_effect(data)]).removeprefix("C(").strip("`)")
    name = find_label(variable, surveys.indexes["plot_attribute_name"])
    arms = pd.Series("", range(data.sizes["plot"]))
    if name:
        labels = surveys["plot_attribute"].sel(plot_attribute_name=name, plot=data["plot"].values)
        arms[:] = labels.sel(time=data["time"].values[-2]).values
    position = (arms.groupby(arms).cumcount() + 0.5) / arms.map(arms.value_counts())
    return np.resize(np.argsort(position.to_numpy(), kind="stable"), count)


def resized(surveys: xr.Dataset, unit: Unit, data: xr.Dataset, design: SurveyDesign) -> xr.Dataset:
    """Lay out copies of the real plots, with the real intervals in a cycle and none missed.

    Steps before the unit's first survey stay in front, unsurveyed, for lags to reach.
    """
    chosen = data["plot"].values[source_plots(surveys, data, design.plots)]
    plots = surveys.indexes["plot"].get_indexer(chosen)
    first = surveys.indexes["time"].get_loc(data["time"].values[0])
    earlier = surveys.indexes["covariate_time"].get_loc(surveys["time"].values[0])
    steps = np.r_[:first, first + np.arange(design.surveys) % (data.sizes["time"] - 1)]

    def layers(variable: str, at: np.ndarray) -> dict[str, np.ndarray]:
        values = surveys[variable]
        frames = (pd.DataFrame(layer[plots]).replace("", None) for layer in values.values)
        filled = (frame.ffill(axis=1).bfill(axis=1).to_numpy()[:, at] for frame in frames)
        return dict(zip(values[values.dims[0]].values.tolist(), filled, strict=True))

    value, effort = layers("value", steps), layers("effort", steps)
    effort[unit.species] = np.where(steps < first, np.nan, effort[unit.species])
    return make_layout(
        {name: (value[name], effort[name]) for name in value},
        layers("plot_attribute", steps),
        layers("covariate", np.r_[:earlier, earlier + steps]),
        earlier,
        attributes(surveys, SurveysRoot)["whole_numbers"],
    )
