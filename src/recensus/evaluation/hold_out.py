"""This module cuts a study back to earlier surveys, for backtests. It never imports JAX."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.config.evaluation import Backtest, Forecast
from recensus.messages import Message, NoResult, message
from recensus.models.base import Dynamic, SingleSpecies, Unit
from recensus.models.growth.settings import GrowthSettings
from recensus.store.schema import Future, PreparedData, attributes

MIN_SURVEYS = 3  # a backtest needs this many up to its origin


class Case(NamedTuple):
    """A case holds the data up to one origin, and the future with its `observed` values."""

    data: xr.Dataset
    future: xr.Dataset


def as_it_stood(surveys: xr.Dataset, origin: Any, covariates: str) -> xr.Dataset:
    """Blank every value after the origin, and later covariates unless they are `known`."""
    past = surveys.copy()
    for name in ("value", "effort"):
        past[name] = surveys[name].where(surveys["time"] <= origin)
    values = surveys["covariate"].values.copy()
    later = surveys["covariate_time"].values >= origin
    hidden = np.full(values.shape[:2], covariates != "known")
    # A gap just before the origin must not be interpolated towards a value after it.
    hidden |= np.isnan(values[..., np.argmax(later) - 1])
    hidden &= ~surveys["covariate_name"].isin(surveys["plot_attribute_name"]).values[:, None]
    values[hidden[..., None] & later] = np.nan
    past["covariate"] = surveys["covariate"].copy(data=values)
    return past


def never_found(kind: Dynamic[Any], data: xr.Dataset) -> np.ndarray:
    """Mark the plots that hold only zeros, in the data of a growth model or a project's own."""
    if not isinstance(kind, SingleSpecies):
        return np.zeros(data.sizes["plot"], bool)
    return np.asarray(np.nanmax(np.abs(data["value"].values), axis=1, initial=0) == 0)


def cases(
    kind: Dynamic[Any],
    settings: Any,
    surveys: xr.Dataset,
    unit: Unit,
    backtest: Backtest,
    covariates: str,
    complete: Callable[[xr.Dataset, Any], xr.Dataset] = lambda surveys, origin: surveys,
) -> tuple[list[Case], list[Message]]:
    """Return a case for each usable origin, and notes on the others.

    `complete(surveys, origin)` fills the gaps of covariates from what was known before the origin,
    or from all records if the origin is None.
    """
    all_data = kind.prepare(settings, complete(surveys, None), unit)
    if "at_least" in all_data:
        return [], [message("bounds_unscored")]
    if isinstance(settings, GrowthSettings) and settings.family is None:
        # The default depends on whether there are zeros, and the first may come after an origin.
        family = attributes(all_data, PreparedData)["family"]
        settings = settings.model_copy(update={"family": family})
    surveyed = np.flatnonzero(all_data["value"].notnull().any("plot").values)
    origins = surveyed[MIN_SURVEYS - 1 : -1][-backtest.origins :]
    forecast = Forecast.model_validate({"horizon": backtest.horizon, "covariates": covariates})
    found = []
    notes = []
    unscored: dict[str, bool] = {}  # by plot, whether a survey that is not scored found the species
    if len(origins) < backtest.origins:
        notes.append(
            message("few_origins", count=len(origins), wanted=backtest.origins, fewest=MIN_SURVEYS)
        )
    for t in origins:
        past = as_it_stood(surveys, all_data["time"].values[t], covariates)
        origin = all_data["time_label"].values[t]
        try:
            past = complete(past, all_data["time"].values[t])
            data = kind.prepare(settings, past, unit)
            future = kind.prepare_forecast(settings, past, unit, forecast)
        except NoResult as error:
            notes.append(message("no_backtest", origin=origin, reason=error.reason))
            continue
        later = all_data[["value", "effort"]].reindex(plot=future["plot"], time=future["time"])
        dims = ("plot", "time")
        empty = never_found(kind, data)
        scored = future["known"].values & ~empty[:, None]
        future["observed"] = dims, np.where(scored, later["value"], np.nan)
        plots = [*data["plot"].values[empty], *attributes(future, Future).get("empty_plots", [])]
        missed = all_data["value"].reindex(plot=plots, time=future["time"]) > 0
        for plot, arrived in zip(plots, missed.values.any(axis=1), strict=True):
            unscored[plot] = unscored.get(plot, False) or arrived
        future["effort"] = dims, later["effort"].fillna(1.0).values
        if future["observed"].count():
            found.append(Case(data, future))
        else:
            notes.append(message("no_backtest", origin=origin, reason=message("nothing_to_score")))
    if unscored:
        notes.append(_unscored_note(surveys, unscored))
    return found, notes


def _unscored_note(surveys: xr.Dataset, unscored: dict[str, bool]) -> Message:
    """Name the empty plots, which are not scored since every forecaster says zero there."""
    labels = surveys["plot_label"].to_pandas()
    colonised = [plot for plot, arrived in unscored.items() if arrived]
    also = [message("colonised", plots=labels[colonised])] if colonised else []
    return message("unscored", plots=labels[list(unscored)], also=also)
