"""The inputs of a growth fit: one species' series at one site, and its design matrix."""

import numpy as np
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import UserError
from recensus.ingest.labels import find_label
from recensus.models.base import NoInformation, Unit, Unsuitable
from recensus.models.community import trimmed
from recensus.models.families import FAMILIES
from recensus.models.formula.design import Design, check_estimable
from recensus.models.formula.syntax import species_named
from recensus.models.formula.variables import Variables
from recensus.models.growth.priors import add_priors
from recensus.models.growth.settings import GrowthData, GrowthSettings
from recensus.models.measures import family_warnings, refuse_zeros
from recensus.models.series import cells, refuse, replace_zeros
from recensus.store.schema import SurveysRoot, attributes
from recensus.store.series import VARIABLES, plots_held, series_values

GAP_FIX = (
    "The value is missing or undefined there, as log(0) or a lag before the first record is. "
    "Supply it, leave those surveys out, or set `covariate_gaps: interpolate`"
)


def select(settings: GrowthSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """Return `value` and `effort` (plot, time), from the unit's first usable survey to its last."""
    species = surveys.indexes["species"].get_loc(unit.species)
    plots = np.flatnonzero((surveys["site"].values == unit.site) & plots_held(surveys, species))
    family_name = settings.family_for(surveys)
    family = FAMILIES[family_name]
    dims = ("plot", "time")
    series = xr.Dataset(
        {name: (dims, series_values(surveys, name, species, plots)) for name in VARIABLES},
        {name: surveys.variables[name][plots] for name in ("plot", "plot_label")}
        | {name: surveys.variables[name] for name in ("time", "time_label")},
        {"family": family_name, "notes": [], "warnings": []},
    )
    _check_information(series)
    if settings.trials is not None:
        series["effort"].values[:] = settings.trials
    elif family.has_trials and not attributes(surveys, SurveysRoot)["has_effort"]:
        raise UserError(
            f"the {family_name} family needs the number of points. Set `trials` in the model, or "
            "give the hits as counts and name the column of points under surveys.columns.effort."
        )
    if settings.zeros is not None:
        replace_zeros(series, settings.zeros)
        _check_information(series)
    value, effort = series["value"].values, series["effort"].values
    if family.support == "positive":
        refuse_zeros(surveys, series, f"the {family_name} family")
    refuse(series, f"the {family_name} family", *family.faults(value, effort))
    unsuited = family_warnings(surveys, family_name, has_zeros=bool((value == 0).any()))
    attributes(series, GrowthData)["warnings"] += unsuited or family.warnings(value)
    return trimmed(series)


def _check_information(series: xr.Dataset) -> None:
    value = series["value"].values
    seen = ~np.isnan(value)
    if seen.any() and not value[seen].any():
        raise NoInformation("every value is zero")
    if seen.sum(axis=1).max(initial=0) < 2:
        raise NoInformation("no plot was surveyed more than once, so there is no growth to measure")
    rows = value[seen.any(axis=1)]
    if (np.nanmax(rows, axis=1) == np.nanmin(rows, axis=1)).all():
        raise NoInformation("the values are constant in every plot")
    if (seen & (value != 0)).any(axis=0).sum() < 2:
        raise NoInformation("it was found in only one survey")


def design_of(
    settings: GrowthSettings,
    surveys: xr.Dataset,
    series: xr.Dataset,
    forecast: Forecast,
    scenario: Scenario,
) -> tuple[Design, Variables, slice]:
    """Evaluate the formula on the study's whole time axis, of which the slice is the unit's."""
    first = surveys.indexes["time"].get_loc(series["time"].values[0])
    span = slice(first, first + series.sizes["time"])
    plots = surveys.indexes["plot"].get_indexer(series.indexes["plot"])
    seen = ~np.isnan(series["value"].values)
    later_surveys = np.flip(np.flip(seen, axis=1).cumsum(axis=1), axis=1) - seen
    fitted = np.pad((seen.cumsum(axis=1) > 0) & (later_surveys > 0), ((0, 0), (first, 0)))
    interpolate = settings.covariate_gaps == "interpolate"
    variables = Variables(
        surveys, plots, fitted, forecast.horizon, interpolate, forecast.covariates, scenario
    )
    return Design(settings.growth, variables, settings.reference), variables, span


def prepare(settings: GrowthSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """Gather all that the fit depends on.

    `design[i, t]` drives growth from t to t + 1, and `fitted` marks where data bear on it.
    A plot is `active` from its first survey for as long as its covariates are known.
    """
    if find_label(unit.species, species_named(settings.growth)):
        raise NoInformation("it is the covariate of this model; use `density` for its own effect")
    data = select(settings, surveys, unit)
    design, variables, span = design_of(settings, surveys, data, Forecast(horizon=0), {})
    fitted = variables.fitted[:, span]
    for text in design.values:
        gaps = design.unknown(text)[:, span] & fitted
        if gaps.any():
            fix = "Fill them in" if text in design.levels else GAP_FIX
            raise Unsuitable(f"{text} has gaps ({cells(data, gaps)}). {fix}")
    matrix, terms = design.matrix(), design.terms
    check_estimable(design, matrix[:, span][fitted], terms)
    started = (~np.isnan(data["value"].values)).cumsum(axis=1) > 0
    unknown = started & ~design.known[:, span]
    effects = list(design.effects())
    data = data.assign(
        design=(("plot", "time", "term"), matrix[:, span] * started[..., None]),
        fitted=(("plot", "time"), fitted),
        active=(("plot", "time"), started & (unknown.cumsum(axis=1) - unknown == 0)),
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
    prepared = attributes(data, GrowthData)
    prepared["notes"] += variables.notes
    prepared["formula"] = settings.growth
    prepared["density"] = settings.density
    if settings.time_effect and data.sizes["plot"] == 1:
        prepared["notes"].append("With one plot, the time effect is part of the process error.")
    add_priors(settings, data)
    attributes(data, GrowthData)["description"] = _describe(data)
    return data


def _describe(data: xr.Dataset) -> str:
    prepared = attributes(data, GrowthData)
    density = prepared["density"]
    parts = [
        f"growth {prepared['formula']}",
        f"{prepared['family'].replace('_', ' ')} family",
        f"{'no' if density == 'none' else density.title()} density dependence",
    ]
    parts += [f"{by} effects" for by in ("plot", "time") if f"sigma_{by}" in prepared["priors"]]
    return "; ".join(parts)
