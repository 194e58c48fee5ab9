"""The inputs of a growth fit and of its forecast."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import listing
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label
from recensus.models.base import NoInformation, Unit, Unsuitable
from recensus.models.formula.design import Design, check_estimable
from recensus.models.formula.syntax import species_named
from recensus.models.formula.variables import Variables, forecast_notes
from recensus.models.growth.priors import add_priors
from recensus.models.growth.series import select
from recensus.models.growth.settings import GrowthSettings
from recensus.models.series import cells

SUPPORTS = {"lognormal": "positive", "normal": "real"}


def _design(
    settings: GrowthSettings,
    surveys: xr.Dataset,
    series: xr.Dataset,
    forecast: Forecast,
    scenario: Scenario,
) -> tuple[Design, Variables, slice]:
    """The formula on the study's whole time axis, and the unit's part of that axis."""
    first = surveys.indexes["time"].get_loc(series["time"].values[0])
    span = slice(first, first + series.sizes["time"])
    plots = surveys.indexes["plot"].get_indexer(series.indexes["plot"])
    seen = ~np.isnan(series["value"].values)
    ahead = np.flip(np.flip(seen, axis=1).cumsum(axis=1), axis=1) - seen
    fitted = np.pad((seen.cumsum(axis=1) > 0) & (ahead > 0), ((0, 0), (first, 0)))
    interpolate = settings.covariate_gaps == "interpolate"
    variables = Variables(
        surveys, plots, fitted, forecast.horizon, interpolate, forecast.covariates, scenario
    )
    return Design(settings.growth, variables, settings.reference), variables, span


def prepare(settings: GrowthSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """`design[i, t]` drives growth from t to t + 1, and `fitted` marks where data bear on it.

    A plot is `active` from its first survey for as long as its covariates are known.
    """
    if find_label(unit.species, species_named(settings.growth)):
        raise NoInformation("it is the covariate of this model; use `density` for its own effect")
    data = select(settings, surveys, unit)
    design, variables, span = _design(settings, surveys, data, Forecast(horizon=0), {})
    fitted = variables.fitted[:, span]
    for text in design.values:
        gaps = design.unknown(text)[:, span] & fitted
        if gaps.any():
            fix = "Fill them in" if text in design.levels else GAP_FIX
            raise Unsuitable(f"{text} has gaps ({cells(data, gaps)}). {fix}")
    matrix, terms = design.matrix(), design.terms
    check_estimable(design, matrix[:, span][fitted], terms)
    started = (~np.isnan(data["value"].values)).cumsum(axis=1) > 0
    broken = started & ~design.known[:, span]
    effects = list(design.effects())
    data = data.assign(
        design=(("plot", "time", "term"), matrix[:, span] * started[..., None]),
        fitted=(("plot", "time"), fitted),
        active=(("plot", "time"), started & (broken.cumsum(axis=1) - broken == 0)),
        effect_weights=(("effect", "term"), np.array([effect.weights for effect in effects])),
    ).assign_coords(
        {
            key: ("effect", np.array([getattr(effect, key) for effect in effects], str))
            for key in ("quantity", "variable", "group", "reference")
        }
        | {"term": np.array(terms, str)}
    )
    # The last survey starts no interval; what is known there belongs to the forecast.
    data["design"].values[:, -1] = 0.0
    data.attrs["notes"] += variables.notes
    data.attrs |= {"formula": settings.growth, "density": settings.density}
    if settings.time_effect and data.sizes["plot"] == 1:
        data.attrs["notes"].append("With one plot, the time effect is part of the process error.")
    add_priors(settings, data)
    data.attrs["description"] = _describe(data)
    return data


def _describe(data: xr.Dataset) -> str:
    parts = [f"growth {data.attrs['formula']}", f"{data.attrs['family'].replace('_', ' ')} family"]
    density = data.attrs["density"]
    parts.append(f"{'no' if density == 'none' else density.title()} density dependence")
    parts += [f"{by} effects" for by in ("plot", "time") if f"sigma_{by}" in data.attrs["priors"]]
    return "; ".join(parts)


GAP_FIX = (
    "The value is missing or undefined there, as log(0) or a lag before the first record is. "
    "Supply it, leave those surveys out, or set `covariate_gaps: interpolate`"
)


def prepare_forecast(
    settings: GrowthSettings,
    surveys: xr.Dataset,
    unit: Unit,
    forecast: Forecast,
    scenario: Scenario | None = None,
) -> xr.Dataset:
    """`design[i, t]` drives growth into future time t, where `known`; effort is the latest."""
    series = select(settings, surveys, unit)
    design, variables, span = _design(settings, surveys, series, forecast, scenario or {})
    ahead = slice(span.stop - 1, span.stop - 1 + forecast.horizon)
    known = np.logical_and.accumulate(design.known[:, ahead], axis=1)
    notes = forecast_notes(variables.notes)
    if not known.all():
        unknown = [text for text in design.values if design.unknown(text)[:, ahead].any()]
        notes.append(
            f"The forecast stops early where {listing(unknown)} is unknown. Supply future "
            "values, or set forecast.covariates to `last` or `mean`."
        )
    effort = pd.DataFrame(series["effort"].values).ffill(axis=1).to_numpy()[:, -1]
    grid, steps = Grid(**surveys.attrs["grid"]), span.stop + np.arange(forecast.horizon)
    return xr.Dataset(
        {
            "design": (("plot", "time", "term"), design.matrix()[:, ahead]),
            "known": (("plot", "time"), known),
            "effort": ("plot", effort),
        },
        {
            "plot": series.variables["plot"],
            "plot_label": series.variables["plot_label"],
            "time": grid.times(steps),
            "time_label": ("time", grid.labels(steps)),
        },
        {
            "notes": notes,
            "assumed": sorted(variables.assumed),
            "support": SUPPORTS.get(series.attrs["family"], "count"),
        },
    )
