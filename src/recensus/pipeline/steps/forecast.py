"""The step that forecasts a unit: each model, their stacked mixture, and each scenario."""

from pathlib import Path
from typing import Any

import xarray as xr

from recensus.config.evaluation import DEFAULT, EVERY_SPECIES, STACKED, Forecast, Scenario
from recensus.evaluation.forecasts import forecast_weights, stack, summarise
from recensus.ingest.labels import find_label
from recensus.models.base import Dynamic
from recensus.pipeline.requests import ForecastRequest
from recensus.pipeline.steps.common import (
    model_of,
    random_stream,
    root_of,
    store,
    surveys_of,
    unit_of,
)
from recensus.store import netcdf, schema
from recensus.store.schema import attributes


def forecast(request: ForecastRequest) -> None:
    wanted, groups = request.forecast, {}
    needed = ("posterior", "sampling_distribution", "states", "constant_data")
    fits = {name: netcdf.read(Path(path), needed) for name, path in request.fits.items()}
    fits = {name: stored for name, stored in fits.items() if "states" in stored}
    weights = forecast_weights(netcdf.read(Path(request.comparison), [])["/"], list(fits))
    scenarios: dict[str, Scenario] = {DEFAULT: {}, **wanted.scenarios} if wanted.horizon else {}
    for title, scenario in scenarios.items():
        folder = f"scenarios/{title}" if scenario else "models"
        for name, draws in _forecasts(request, fits, weights, wanted, scenario).items():
            if attributes(draws, schema.Forecast)["assumed"] or not scenario:
                summary = summarise(draws, _thresholds(request, draws))
                groups[f"{folder}/{name}"] = summary.assign_attrs(draws.attrs)
    store(request, "forecast", groups, [request.surveys, *request.inputs])


def _thresholds(request: ForecastRequest, draws: xr.Dataset) -> Any:
    """The unit's threshold or, for a community, each species' by name."""
    given = request.forecast.threshold

    def of(species: str) -> float | None:
        return given.get(find_label(species, given) or EVERY_SPECIES)

    if "series_species" not in draws.coords:
        return of(request.species)
    return {name: of(name) for name in draws["series_species"].values.tolist()}


def _forecasts(
    request: ForecastRequest,
    fits: dict[str, netcdf.Groups],
    weights: dict[str, float],
    wanted: Forecast,
    scenario: Scenario,
) -> dict[str, xr.Dataset]:
    """Draws by model. Each scenario meets the same random numbers, so only the scenario differs."""
    surveys, draws = surveys_of(request), {}
    for name, stored in fits.items():
        kind, settings = model_of(stored)
        assert isinstance(kind, Dynamic)  # no other has states
        future = kind.prepare_forecast(settings, surveys, unit_of(request), wanted, scenario)
        if future.sizes["time"]:
            drawn = kind.forecast(stored, future, random_stream(request, name))
            draws[name] = drawn.assign_attrs(future.attrs, status=root_of(stored)["status"])
    parts = [attributes(draws[name], schema.Forecast) for name in weights if name in draws]
    # A model that is blind to the scenario would water its effect down.
    if parts and all(part["assumed"] or not scenario for part in parts):
        draws[STACKED] = stack(draws, weights, random_stream(request, STACKED)).assign_attrs(
            notes=sorted({note for part in parts for note in part["notes"]}),
            assumed=sorted({variable for part in parts for variable in part["assumed"]}),
            status="ok" if all(part["status"] == "ok" for part in parts) else "unreliable",
            weights=weights,
        )
    return draws
