"""The covariates of the two equations, for the fitted surveys and the forecast."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import listing
from recensus.ingest.labels import find_label
from recensus.models.base import Unsuitable
from recensus.models.formula.design import Design
from recensus.models.formula.syntax import parse
from recensus.models.formula.variables import Notes, Variables
from recensus.models.multivariate.settings import MarssSettings, SeriesSettings

GAP_FIX = "Supply it, set `covariate_gaps: interpolate`, or add a `marss` model that `fills` it"


class Covariates(NamedTuple):
    """`values` (series, time, term) act on each time from the unit's first; NaN is unknown."""

    values: np.ndarray
    terms: list[str]
    notes: Notes
    assumed: set[str]


def covariates(
    settings: SeriesSettings,
    equation: str,
    surveys: xr.Dataset,
    series: xr.Dataset,
    forecast: Forecast,
    scenario: Scenario,
) -> Covariates:
    """For the `process` or the `observation` equation."""
    formula, (count, times) = getattr(settings, equation, "~ 1"), series["value"].shape
    if not any(terms := parse(formula)):
        return Covariates(np.zeros((count, times + forecast.horizon, 0)), [], {}, set())
    timing = settings.process_timing if isinstance(settings, MarssSettings) else ""
    lagged = (equation, timing) == ("process", "interval")
    if not lagged:
        # A scenario starts with the last survey's interval, which is one step too early here.
        scenario = {name: [values[0], *values] for name, values in scenario.items()}
    plots, own = np.unique(
        surveys.indexes["plot"].get_indexer(series["source_plot"].values), return_inverse=True
    )
    first = surveys.indexes["time"].get_loc(series["time"].values[0])
    steps = np.arange(first + times)
    fitted = np.broadcast_to(
        (steps >= first) & (steps < len(steps) - lagged), (len(plots), len(steps))
    )
    interpolate = settings.covariate_gaps == "interpolate"
    variables = Variables(
        surveys, plots, fitted, forecast.horizon, interpolate, forecast.covariates, scenario
    )
    texts = [factor.text.removeprefix("C(").strip("`)") for term in terms for factor in term]
    reference = {k: v for k, v in settings.reference.items() if find_label(k, texts)}
    design = Design(formula, variables, reference)
    kept = np.array([term != "Intercept" for term in design.terms])
    if not kept.any():
        raise Unsuitable(
            f"`{equation}` has only one level, so there is nothing to compare. Remove it"
        )
    values = np.where(design.known[..., None], design.matrix(), np.nan)[own, first:][..., kept]
    if lagged:
        values = np.concatenate([np.zeros_like(values[:, :1]), values[:, :-1]], axis=1)
    names = np.array(design.terms)[kept].tolist()
    return Covariates(values, names, variables.notes, variables.assumed)


def by_state(process: Covariates, data: xr.Dataset) -> np.ndarray:
    """(replicate, state, time, term). The plots of a state must agree, where they know."""
    replicate, state = data["replicate_of"].values, data["state_of"].values
    shape = data.sizes["replicate"], data.sizes["state"], *process.values.shape[1:]
    low, high = np.full((2, *shape), np.nan)
    np.fmin.at(low, (replicate, state), process.values)
    np.fmax.at(high, (replicate, state), process.values)
    if len(differ := np.argwhere(high - low > 1e-9 * np.abs(high))):
        _, s, _, k = differ[0]
        raise Unsuitable(
            f"{process.terms[k]} differs among the plots of the state '{data['state'].values[s]}'. "
            "Give those plots their own `states` or `replicates`, or move it to `observation`"
        )
    surveyed = np.zeros(shape[:2], bool)
    surveyed[replicate, state] = True
    return np.where(surveyed[..., None, None], low, np.fmin.reduce(low, axis=1, keepdims=True))


def check_known(found: Covariates, gaps: np.ndarray, data: xr.Dataset) -> None:
    """`gaps` (time,) marks where the covariates are needed but unknown."""
    if gaps.any():
        times = listing(data["time_label"].values[gaps])
        raise Unsuitable(f"{listing(found.terms)} is unknown for {times}. {GAP_FIX}")
