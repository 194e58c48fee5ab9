"""The inputs of a multivariate fit and of its forecast.

Each matrix of the model is stored as an array `at_<name>` of places in the parameter vector.
"""

from typing import Any

import numpy as np
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import listing
from recensus.models import community
from recensus.models.base import Unit, Unsuitable
from recensus.models.formula.variables import forecast_notes
from recensus.models.multivariate import dfa, filling, marss, series
from recensus.models.multivariate.covariates import by_state, check_known, covariates
from recensus.models.multivariate.observation import add_observation
from recensus.models.multivariate.scales import Scales
from recensus.models.multivariate.settings import SeriesSettings
from recensus.models.parameters import Parameters
from recensus.numerals import in_full, number

STRUCTURES: dict[str, Any] = {"marss": marss, "dfa": dfa}
EQUATIONS = ("process", "observation")
REMEDIES = {
    "synchrony": "Let series share their shocks, by `process_noise: equal_correlation`, fewer "
    "`states` or more `trends`, or add the shared driver as a covariate.",
    "trend": "Try another `drift` or `interactions`, or more `trends`.",
    "persistence": "Try other `interactions`, or add a covariate that follows time or season.",
    "variability": "Try another `family` or `observation_noise`.",
}


def prepare(settings: SeriesSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    surveys = series.source(settings, surveys)
    data = with_structure(settings, surveys, series.select(settings, surveys, unit))
    if settings.method == "ml" and data.sizes["parameter"] + 1 >= data["y"].count():
        raise Unsuitable(
            f"it has {data.sizes['parameter']} parameters for {int(data['y'].count())} values. "
            "Simplify it, or use `method: nuts`"
        )
    if settings.filled:
        data["gauge"] = filling.gauges(surveys, data, community.species_of(data))
    return data


def with_structure(settings: SeriesSettings, surveys: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    kind = STRUCTURES[settings.kind]
    kind.arrange(settings, surveys, data)
    process, observation = (
        covariates(settings, name, surveys, data, Forecast(horizon=0), {}) for name in EQUATIONS
    )
    pushes, unknown = by_state(process, data), np.isnan(observation.values).any(axis=-1)
    pushes[:, :, 0] = np.nan_to_num(pushes[:, :, 0])
    check_known(process, np.isnan(pushes).any(axis=(0, 1, 3)), data)
    check_known(observation, (unknown & data["y"].notnull().values).any(axis=0), data)
    data.coords["process_term"] = np.array(process.terms, str)
    data.coords["observation_term"] = np.array(observation.terms, str)
    data["process_design"] = ("replicate", "state", "time", "process_term"), pushes
    data["observation_design"] = ("plot", "time", "observation_term"), observation.values
    data.attrs["notes"] += process.notes | observation.notes
    table, by = Parameters(), Scales(data)
    slack = add_observation(table, settings, surveys, data, by)
    kind.add_structure(table, settings, surveys, data, by, slack)
    parameters = table.dataset(settings.priors)
    data = data.assign(parameters.data_vars).assign(change=("plot", by.change))
    data.attrs |= {
        "kind": settings.kind,
        "method": settings.method,
        "priors": parameters.attrs["priors"] if settings.method == "nuts" else {},
        "description": _describe(settings, data),
        "remedies": REMEDIES,
    }
    if settings.method == "ml":
        data.attrs |= {"starts": settings.starts, "bootstrap": settings.bootstrap, "prior_note": ""}
    elif data.attrs["initial"] == "vague":
        widths = listing(dict.fromkeys(number(sd) for sd in data["first_sd"].values))
        data.attrs["prior_note"] += f"The first states are normal, with SD {widths}."
    return data


def _describe(settings: SeriesSettings, data: xr.Dataset) -> str:
    parts = [*data.attrs.pop("structure"), f"{data.attrs['family'].replace('_', ' ')} family"]
    if data.attrs["family"] == "gaussian":
        how = {"none": "", "center": ", centred", "zscore": ", as z-scores"}[settings.standardize]
        parts[-1] += f" on the {'logs' if settings.transform == 'log' else 'values as given'}{how}"
    if data.attrs["family"] != "poisson":
        parts.append(f"observation noise by {listing(settings.observation_noise) or 'nothing'}")
    if settings.observation_variance:
        fixed = (
            f"{k} {in_full(v)}".removeprefix("* ") for k, v in settings.observation_variance.items()
        )
        parts.append(f"observation variance fixed at {listing(fixed)}")
    if settings.observation_correlation != "none":
        parts.append(f"observation correlation: {settings.observation_correlation}")
    parts += [f"observation {settings.observation}"] * bool(data.sizes["observation_term"])
    return "; ".join([*parts, *["by maximum likelihood"] * (settings.method == "ml")])


def prepare_forecast(
    settings: SeriesSettings,
    surveys: xr.Dataset,
    unit: Unit,
    forecast: Forecast,
    scenario: Scenario | None = None,
) -> xr.Dataset:
    surveys = series.source(settings, surveys)
    data, times = series.select(settings, surveys, unit), slice(-forecast.horizon or None, None)
    STRUCTURES[settings.kind].arrange(settings, surveys, data)
    if settings.filled or not forecast.horizon:
        forecast, times = Forecast(horizon=0), slice(0)
    process, observation = (
        covariates(settings, name, surveys, data, forecast, scenario or {}) for name in EQUATIONS
    )
    pushes, shifts = by_state(process, data)[:, :, times], observation.values[:, times]
    moves = np.logical_and.accumulate(~np.isnan(pushes).any(axis=(1, 3)), axis=1)
    known = moves[data["replicate_of"].values] & ~np.isnan(shifts).any(axis=-1)
    notes = forecast_notes(process.notes | observation.notes)
    if not known.all():
        notes.append(
            f"The forecast stops early where {listing(process.terms + observation.terms)} is "
            "unknown. Supply future values, or set forecast.covariates to `last` or `mean`."
        )
    gaussian = {"log": "positive", "linear": "real"}[data.attrs["scale"]]
    return (
        community.future_of(surveys, data, forecast)
        .assign(
            process_design=(("replicate", "state", "time", "process_term"), np.nan_to_num(pushes)),
            observation_design=(("plot", "time", "observation_term"), np.nan_to_num(shifts)),
            known=(("plot", "time"), known),
        )
        .assign_attrs(
            notes=list(dict.fromkeys(notes)),
            assumed=sorted(process.assumed | observation.assumed),
            support=gaussian if data.attrs["family"] == "gaussian" else "count",
        )
    )
