"""Forecasts of what a survey of each plot would record."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from recensus.reporting.content import Chart, FitWarning, Gravity
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import INTERVAL, KEYS, cell_rows, stack, with_keys
from recensus.store.schema import Forecast, attributes

RISKS = ["probability_decline", "probability_below"]


def each_forecast(results: Results) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Yield every stored forecast, after the columns that name it in a table."""
    for unit in results.units:
        for title, forecasts in unit.scenarios.items():
            for model, stored in forecasts.items():
                labels = attributes(stored, Forecast)
                keys = {
                    "threshold": labels["threshold"],
                    "status": labels["status"],
                    "scenario": title,
                }
                yield unit.keys(model) | keys, stored


def forecast_table(results: Results) -> pd.DataFrame:
    """List what a survey with the plot's latest effort would record."""
    frames = []
    for keys, stored in each_forecast(results):
        frame = with_keys(cell_rows(stored["value"], stored[["effort", *RISKS]]), keys)
        if limits := attributes(stored, Forecast).get("thresholds"):
            frame["threshold"] = frame["species"].map(limits)
        frames.append(frame)
    more = ["effort", "scenario", *RISKS, "threshold", "status"]
    return stack(frames, [*KEYS, "plot", "time", *INTERVAL, *more])


def warnings(unit: UnitResults, model: str) -> Iterator[FitWarning]:
    if model in unit.forecasts:
        for note in attributes(unit.forecasts[model], Forecast)["notes"]:
            yield FitWarning(Gravity.FORECAST_NOTE, note)


def closing_methods(results: Results) -> Iterator[str]:
    if any(unit.forecasts for unit in results.units):
        yield "Forecasts carry the uncertainty of parameters, states, process and observation."


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.forecasts.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(
    csv={"forecast": forecast_table},
    unit_figures=_draw,
    warnings=warnings,
    closing_methods=closing_methods,
)
