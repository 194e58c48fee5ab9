"""The inputs of a growth forecast, and its draws."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.errors import listing
from recensus.ingest.grid import Grid
from recensus.models.base import SAMPLE, Unit
from recensus.models.formula.variables import forecast_notes
from recensus.models.growth import dynamics
from recensus.models.growth.prepare import design_of, select
from recensus.models.growth.settings import GrowthData, GrowthSettings, family_of
from recensus.store.netcdf import Groups
from recensus.store.schema import SurveysRoot, attributes


def prepare_forecast(
    settings: GrowthSettings,
    surveys: xr.Dataset,
    unit: Unit,
    forecast: Forecast,
    scenario: Scenario | None = None,
) -> xr.Dataset:
    """Gather all that a forecast needs besides the fit.

    `design[i, t]` drives growth into future time t, where `known`. Effort is each plot's latest.
    """
    series = select(settings, surveys, unit)
    design, variables, span = design_of(settings, surveys, series, forecast, scenario or {})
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
    grid = Grid(**attributes(surveys, SurveysRoot)["grid"])
    steps = span.stop + np.arange(forecast.horizon)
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
            "support": family_of(series).support,
        },
    )


def forecast(fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Run each posterior draw forward, with fresh process and observation error."""
    data = fit["constant_data"]
    family = family_of(data)
    p = dynamics.draws_of(fit)
    state = last = p["state"][..., -1]
    means, paths = np.empty((2, *state.shape, future.sizes["time"]))
    for t in range(future.sizes["time"]):
        means[..., t] = dynamics.expected_next(p, state, future["design"].values[:, t])
        paths[..., t] = state = dynamics.disturb(p, means[..., t], rng)
    known = future["known"].values & ~np.isnan(last[0])[:, None]
    effort = future["effort"].broadcast_like(future["known"]).values
    expected = effort * family.link.level(np.where(known, paths, 0.0))
    draws = {"expected": expected, "value": dynamics.observe(family, p, expected, effort, rng)}
    if "observed" in future:
        from recensus.models.predictive_density import next_survey  # noqa: PLC0415 (imports JAX)

        sd = np.hypot(dynamics.scalar(p, "sigma_process"), dynamics.scalar(p, "sigma_time"))
        sigma = np.broadcast_to(dynamics.scalar(p, "sigma_observation"), sd.shape)
        draws["log_density"] = next_survey(
            attributes(data, GrowthData)["family"],
            means,
            sd[..., None],
            sigma[..., None],
            future["observed"].values,
            effort,
        )
    shape = fit["states"]["state"].shape[:3]
    return xr.Dataset(
        {
            name: ((*SAMPLE, "plot", "time"), np.where(known, values, np.nan).reshape(*shape, -1))
            for name, values in draws.items()
        }
        | {
            "latest": ((*SAMPLE, "plot"), family.link.level(last).reshape(shape)),
            "effort": future["effort"],
        },
        future["known"].coords,
    )
