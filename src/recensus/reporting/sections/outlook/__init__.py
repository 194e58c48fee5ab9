"""The outlook for mean abundance under each scenario: its decline, and its risk of a threshold."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import DEFAULT, EQUAL_WEIGHTS, STACKED
from recensus.errors import listing
from recensus.numerals import number
from recensus.reporting import measures
from recensus.reporting.content import Block, Chart, Finding, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.forecasts import RISKS, each_forecast
from recensus.reporting.tables import INTERVAL, KEYS, stack
from recensus.reporting.words import probability
from recensus.store.schema import Fitted, Forecast, attributes


def outlook_table(results: Results) -> pd.DataFrame:
    """List true abundance per unit of effort, averaged over plots."""
    frames = []
    for keys, forecast in each_forecast(results):
        for species, member in members(forecast).items():
            risks = {name: member[f"mean_{name}"].values for name in RISKS}
            rows = member["mean_abundance"].to_pandas().T
            rows = rows.assign(time=member["time_label"].values, **risks, **keys)
            rows["species"] = species or keys["species"]
            rows["threshold"] = attributes(member, Forecast)["threshold"]
            frames.append(rows.dropna(subset="median"))
    return stack(frames, [*KEYS, "scenario", "time", *INTERVAL, *RISKS, "threshold", "status"])


def members(forecast: xr.Dataset) -> dict[str, xr.Dataset]:
    """Split a forecast by species. If it has only one, that is under the name ""."""
    limits = attributes(forecast, Forecast).get("thresholds", {})
    parts = {k: forecast.sel(member=k).assign_attrs(threshold=x) for k, x in limits.items()}
    return parts or {"": forecast}


def leading_forecast(unit: UnitResults) -> str | None:
    """Choose the one to show: converged, under the most scenarios, and a mixture if it can be."""
    mixtures = [name for name in (EQUAL_WEIGHTS, STACKED) if name not in unit.fits]
    names = [name for name in (*mixtures, *unit.order) if name in unit.forecasts]
    names = [name for name in names if unit.forecasts[name]["mean_abundance"].count()]
    scenario_counts = {
        name: sum(name in each for each in unit.scenarios.values()) for name in names
    }
    return min(
        names, key=lambda name: (unit.status(name) != "ok", -scenario_counts[name]), default=None
    )


def scenarios_of(unit: UnitResults, model: str) -> dict[str, xr.Dataset]:
    """Return the model's forecast under each scenario, cut to the times that it reaches."""
    found = {title: each[model] for title, each in unit.scenarios.items() if model in each}
    known = {k: np.atleast_2d(v["mean_probability_decline"].notnull()) for k, v in found.items()}
    cut = {k: v.isel(time=known[k].all(axis=0)) for k, v in found.items()}
    return {title: forecast for title, forecast in cut.items() if forecast.sizes["time"]}


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    """Give the equal mixture first, and then the leading forecast, which has the most scenarios."""
    leading = leading_forecast(unit)
    models = [leading] if leading else []
    if EQUAL_WEIGHTS in unit.forecasts and EQUAL_WEIGHTS not in (*unit.fits, leading):
        models.insert(0, EQUAL_WEIGHTS)
    models = [name for name in models if unit.status(name) == "ok" and scenarios_of(unit, name)]
    for model in models:
        for sentence in _outlook(results, unit, model):
            yield Finding(Place.FURTHER_FINDINGS, sentence)
    if EQUAL_WEIGHTS in models and EQUAL_WEIGHTS not in unit.fits:
        yield Finding(Place.FURTHER_FINDINGS, _preference(unit))


def _preference(unit: UnitResults) -> str:
    mixed = attributes(unit.forecasts[EQUAL_WEIGHTS], Forecast)["weights"]
    sentence = f"The {EQUAL_WEIGHTS} forecast takes equal shares from these models: "
    sentence += f"{listing(mixed, 12)}."
    if STACKED in unit.forecasts:
        sentence += (
            f" Prefer it to the {STACKED} one unless backtests show otherwise: stacking weights "
            "measure how well a model fills in a missed survey, not how well it forecasts."
        )
    return sentence


def _outlook(results: Results, unit: UnitResults, model: str) -> Iterator[str]:
    for title, forecast in scenarios_of(unit, model).items():
        end = forecast.isel(time=-1)
        opening = f"In the {model} forecast"
        if title != DEFAULT:
            opening = f"Under scenario {title}, in the {model} forecast"
        when = "in" if end["time"].dtype.kind == "M" else "at survey"
        sentence = (
            f"{opening}, the probability that mean {measures.noun(results.surveys)} is lower "
            f"{when} {end['time_label'].item()} than at the last survey is "
            f"{_risks(end, 'decline')}."
        )
        labels = attributes(end, Forecast)
        threshold = labels["threshold"]
        limit = _with_unit(results, unit, model, threshold) if threshold else "its threshold"
        crossed = [name for name, member in members(end).items() if is_crossed(member)]
        if below := _risks(end, "below", crossed):
            sentence += f" The risk that it falls below {limit} by then is {below}."
        if crossed and title == DEFAULT:
            whose = f" for {listing(crossed, 12)}" if any(crossed) else ""
            sentence += f" It was already below {limit} at the last survey{whose}."
        if (below or (crossed and title == DEFAULT)) and labels.get("empty_plots"):
            sentence += " That mean counts the plots where it was never found as zero."
        yield sentence


def is_crossed(forecast: xr.Dataset) -> bool:
    """Say whether one species was probably below its threshold already at the last survey."""
    threshold = attributes(forecast, Forecast)["threshold"]
    return bool(threshold and forecast["mean_latest"].sel(statistic="median") < threshold)


def _with_unit(results: Results, unit: UnitResults, model: str, threshold: float) -> str:
    """Write a threshold, with the surveys' unit unless the model has a scale of its own."""
    source = next(iter(attributes(unit.forecasts[model], Forecast).get("weights", [model])))
    labels = attributes(unit.fits[source]["fitted"], Fitted)
    if measures.is_share_of_hits(labels) or "value_name" in labels:
        return number(threshold)
    return measures.amount(results.surveys, threshold)


def _risks(end: xr.Dataset, risk: str, without: Sequence[str] = ()) -> str:
    """List the probability of `decline` or of falling `below`, for each species that has one."""
    phrases = []
    for species, member in members(end).items():
        value = member[f"mean_probability_{risk}"].item()
        if not np.isnan(value) and species not in without:
            phrases.append(f"{probability(value)} for {species}" if species else probability(value))
    return listing(phrases, 12)


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.outlook.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(csv={"outlook": outlook_table}, unit_page=unit_page, unit_figures=_draw)
