"""Forecasts, their backtests and the power of other designs, in plain words."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import DEFAULT, STACKED
from recensus.errors import listing
from recensus.reporting.results import UnitResults
from recensus.reporting.words import UNRELIABLE, effect_name, number, percent, probability

FORECASTERS = {"model": "model", "last_value": "last value", "historical_mean": "historical mean"}
SCORES = ["crps", "log_score", "coverage", "absolute_error"]


def members(forecast: xr.Dataset) -> dict[str, xr.Dataset]:
    """The forecast of each species, under the name "" if there is only one."""
    limits = forecast.attrs.get("thresholds", {})
    parts = {k: forecast.sel(member=k).assign_attrs(threshold=x) for k, x in limits.items()}
    return parts or {"": forecast}


def leading_forecast(unit: UnitResults) -> str | None:
    """The forecast to show: converged, under the most scenarios, and stacked if it can be."""
    names = [name for name in (STACKED, *unit.order) if name in unit.forecasts]
    names = [name for name in names if unit.forecasts[name]["mean_abundance"].count()]
    under = {name: sum(name in each for each in unit.scenarios.values()) for name in names}
    return min(names, key=lambda name: (unit.status(name) != "ok", -under[name]), default=None)


def scenarios_of(unit: UnitResults, model: str) -> dict[str, xr.Dataset]:
    """Each scenario in which the model has a forecast, as far as that goes."""
    found = {title: each[model] for title, each in unit.scenarios.items() if model in each}
    known = {k: np.atleast_2d(v["mean_probability_decline"].notnull()) for k, v in found.items()}
    cut = {k: v.isel(time=known[k].all(axis=0)) for k, v in found.items()}
    return {title: forecast for title, forecast in cut.items() if forecast.sizes["time"]}


def forecast_sentences(unit: UnitResults) -> Iterator[str]:
    model = leading_forecast(unit)
    if model is None or unit.status(model) != "ok":
        return
    for title, forecast in scenarios_of(unit, model).items():
        end = forecast.isel(time=-1)
        opening = f"In the {model} forecast" if title == DEFAULT else f"Under scenario {title}"
        when = "in" if end["time"].dtype.kind == "M" else "at survey"
        ends = members(end)

        def each(risk: str, ends: dict[str, xr.Dataset] = ends) -> str:
            values = {name: own[f"mean_probability_{risk}"].item() for name, own in ends.items()}
            known = (name for name in values if not np.isnan(values[name]))
            return listing((probability(values[k]) + f" for {k}" * bool(k) for k in known), 12)

        sentence = (
            f"{opening}, the probability that mean abundance is lower {when} "
            f"{end['time_label'].item()} than at the last survey is {each('decline')}."
        )
        if risks := each("below"):
            limit = number(end.attrs["threshold"]) if end.attrs["threshold"] else "its threshold"
            sentence += f" The risk that it falls below {limit} by then is {risks}."
        yield sentence


def mean_scores(scores: xr.Dataset, by_horizon: bool) -> pd.DataFrame:
    """`skill` is the share by which the model's CRPS is below this forecaster's."""
    rows = scores.to_dataframe()
    groups = rows.assign(horizon=rows["horizon"] * by_horizon).groupby(
        ["horizon", "forecaster"], sort=False
    )
    table = (
        groups[SCORES].mean().assign(forecasts=groups.size(), origins=groups["origin"].nunique())
    )
    own = table["crps"].xs("model", level="forecaster")
    table["skill"] = (1 - own / table["crps"]).drop("model", level="forecaster")
    converged = (rows["status"] == "ok").all()
    return table.reset_index().assign(status="ok" if converged else "unreliable")


def unbeaten(scores: xr.Dataset) -> list[str]:
    """The baselines whose CRPS is no worse than the model's."""
    table = mean_scores(scores, False).query("forecaster != 'model'")
    return [FORECASTERS[name] for name in table["forecaster"][~(table["skill"] > 0)]]


def backtest_sentences(unit: UnitResults) -> Iterator[str]:
    for model, scores in unit.scored.items():
        own, *rivals = mean_scores(scores, False).itertuples()
        if own.status != "ok":
            yield f"Backtest of the {model} model. {UNRELIABLE}."
            continue
        steps, claims = mean_scores(scores, True), []
        for rival in rivals:
            beats = rival.skill > 0
            size = f"CRPS {100 * abs(rival.skill):.0f}% {'lower' if beats else 'higher'}"
            behind = steps["horizon"][
                (steps["forecaster"] == rival.forecaster) & ~(steps["skill"] > 0)
            ]
            if beats and len(behind):
                size += f", though not at horizon {' or '.join(map(str, behind))}"
            verb = "beats" if beats else "does not beat"
            claims.append(f"{verb} the {FORECASTERS[rival.forecaster]} ({size})")
        origins = f"{own.origins} past survey{'s' * (own.origins > 1)}"
        yield (
            f"In {own.forecasts} forecasts from {origins}, the {model} model "
            f"{' and '.join(claims)}. Its 95% intervals held {own.coverage:.0%} of what was then "
            "recorded."
        )


def design_name(row: pd.Series) -> str:
    repeats = f", each counted {row['repeats']:.0f} times" * bool(row["repeats"] > 1)
    return f"{row['plots']:.0f} plots and {row['surveys']:.0f} surveys{repeats}"


def power_sentences(unit: UnitResults, step: str) -> Iterator[str]:
    for model, stored in unit.power.items():
        if "power" not in stored:
            yield f"There is no power analysis, because the {model} model has no converged fit."
            continue
        table, sought = (
            stored.to_dataframe(),
            effect_name(SimpleNamespace(**stored.attrs["sought"])),
        )
        now, best = table.iloc[0], table.loc[table["power"].idxmax()]
        sentence = (
            f"In simulated studies of {design_name(now)}, the {model} model detects "
            f"{percent(stored.attrs['effect'])} per {step} ({sought}) "
            f"{now['power']:.0%} of the time."
        )
        if best["lower"] > now["upper"]:
            sentence += f" The best design tried, {design_name(best)}, reaches {best['power']:.0%}."
        elif len(table) > 1:
            sentence += " No other design tried is clearly better."
        if lost := int(np.sum(table["unfitted"])):
            sentence += f" {lost} simulated studies could not be fitted, and count as misses."
        if doubtful := int(np.sum(table["doubtful"])):
            sentence += (
                f" In {doubtful} of {table['simulations'].sum()}, sampling had not converged."
            )
        yield sentence
