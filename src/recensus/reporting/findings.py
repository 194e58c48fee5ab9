"""A study's results and warnings in plain words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from recensus.errors import listing
from recensus.evaluation.comparison import k_limit_in_words, k_limits
from recensus.models.base import Unit
from recensus.reporting import advice, outlook, static
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import (
    UNRELIABLE,
    direction,
    effect_name,
    number,
    percent,
    probability,
    variable_name,
)


def _questions(unit: UnitResults, effects: pd.DataFrame) -> Iterator[tuple[Any, list[Any]]]:
    """For each contrast and slope: the best-ranked model's answer, and the other models'."""
    mine = effects[(effects["species"] == unit.unit.species) & (effects["site"] == unit.unit.site)]
    asked = mine[mine["quantity"].isin(["contrast", "slope", "slope_contrast"])]
    if asked.empty:
        asked = mine[mine["quantity"] == "growth"]
    for _, rows in asked.groupby(["quantity", "variable", "group", "reference"], sort=False):
        best, *others = sorted(rows.itertuples(), key=lambda row: unit.order.index(row.model))
        yield best, [row for row in others if row.status == "ok"]


def _claim(row: Any, sign: int) -> str:
    if row.quantity == "contrast":
        words = ("no clear difference in growth between", "higher growth in", "lower growth in")
        return f"{words[sign]} {row.group} {'than in' if sign else 'and'} {row.reference} plots"
    if row.quantity == "slope_contrast":
        words = ("no clearly different", "a more positive", "a more negative")
        arms = f"in {row.group} than in {row.reference} plots"
        return f"{words[sign]} response to {variable_name(row)} {arms}"
    if row.quantity == "slope":
        words = ("no clear response of growth to", "growth rising with", "growth falling with")
        return f"{words[sign]} {variable_name(row)}" + (
            f" in {row.group} plots" if row.group else ""
        )
    return ("no clear trend", "an increase", "a decline")[sign]


def headlines(results: Results, effects: pd.DataFrame) -> list[tuple[str, list[tuple[Unit, bool]]]]:
    """Each claim, with the species it holds for and whether another model disagrees."""
    claims: dict[tuple[str, bool, str], list[tuple[Unit, bool]]] = {}
    for unit in results.units:
        for best, others in _questions(unit, effects):
            if best.status == "ok":
                sign = direction(best)
                key = effect_name(best), not sign, _claim(best, sign)
                disputed = any(direction(row) != sign for row in others)
                claims.setdefault(key, []).append((unit.unit, disputed))
    return [(key[2][0].upper() + key[2][1:], claims[key]) for key in sorted(claims)]


def unit_findings(unit: UnitResults, effects: pd.DataFrame, step: str) -> list[str]:
    sentences = []
    for best, others in _questions(unit, effects):
        if best.status != "ok":
            sentences.append(
                f"No result for {effect_name(best)}: the {best.model} model did not converge."
            )
            continue
        sign, fit = direction(best), unit.fits[best.model]
        if pd.notna(best.percent_median):
            size = f"{percent(best.percent_median)} per {step}"
            bounds = f"{percent(best.percent_lower)} to {percent(best.percent_upper)}"
        else:
            size = f"{number(best.median, 2)} in log growth per unit"
            bounds = f"{number(best.lower, 2)} to {number(best.upper, 2)}"
        if best.quantity in ("growth", "contrast") and fit["effects"].attrs["density_dependent"]:
            size += " at the same abundance" if best.reference else " at its typical abundance"
        if (of := fit["fitted"].attrs["growth_of"]) != "abundance":
            size += f", in the {of}"
        sentence = (
            f"The {best.model} model finds {_claim(best, sign)}: {size} (95% interval {bounds}; "
            f"probability that it is positive {probability(best.probability_positive)})."
        )
        if differing := [row.model for row in others if direction(row) != sign]:
            sentence += f" This depends on the model: it does not hold in {listing(differing)}."
        sentences.append(sentence)
    if not unit.order:
        return ["No model was fitted."]
    sentences += [*own_findings(unit), *unit.verdicts, *static.held_out_sentences(unit)]
    sentences += [*outlook.forecast_sentences(unit), *outlook.backtest_sentences(unit)]
    model = next((name for name in unit.order if name in unit.checks), "")
    if model and unit.status(model) == "ok" and "observation_share" in unit.checks[model]:
        sentences.append(
            f"Observation error is {advice.observation_share(unit.checks[model])} of the variance "
            f"of one survey's process and observation error together, in the {model} model."
        )
    return [*sentences, *outlook.power_sentences(unit, step)]


def own_findings(unit: UnitResults) -> Iterator[str]:
    """What the leading models of the other kinds say for themselves."""
    for model in unit.leaders:
        if "derived" in (fit := unit.fits[model]) and unit.status(model) != "ok":
            yield f"No result from the {model} model, which did not converge."
        elif "derived" in fit and fit["derived"].attrs["findings"]:
            yield f"From the {model} model: " + " ".join(fit["derived"].attrs["findings"])


def unit_headlines(results: Results) -> list[tuple[Unit, list[str]]]:
    """For the units whose findings are their own, not claims that species can share."""
    found = []
    for unit in results.units:
        if any("derived" in unit.fits[model] for model in unit.order):
            said = [*unit.verdicts * (len(unit.order) > 1), *static.held_out_sentences(unit)]
            found.append((unit.unit, [*said, *own_findings(unit)]))
    return [(unit, sentences) for unit, sentences in found if sentences]


def backtest_headlines(results: Results) -> list[tuple[str, list[tuple[Unit, bool]]]]:
    claims: dict[str, list[tuple[Unit, bool]]] = {}
    for unit in results.units:
        for model, scores in unit.scored.items():
            if (scores["status"] == "ok").all():
                rivals = " or the ".join(outlook.unbeaten(scores))
                claim = f"do not beat the {rivals}" if rivals else "beat both naive rules"
                key = f"In backtests, the {model} model's forecasts {claim}"
                claims.setdefault(key, []).append((unit.unit, False))
    return sorted(claims.items())


def unit_advice(checks: pd.DataFrame) -> list[str]:
    """A sentence for each flagged check of a unit's models, and what to do."""
    said: dict[str, list[str]] = {}
    for row in checks[checks["flagged"]].itertuples():
        label = row.model + " (not converged)" * (row.status != "ok")
        said.setdefault(row.advice.removeprefix("Here "), []).append(label)
    return [f"In {listing(models)}, {text}" for text, models in said.items()]


def warnings(results: Results) -> list[str]:
    """The gravest first. Fits with the same message share one line."""
    said: dict[tuple[int, str], dict[Unit, list[str]]] = {}
    for unit, model, _ in results.each_fit():
        for text in _fit_warnings(unit, model):
            said.setdefault(text, {}).setdefault(unit.unit, []).append(model)
    lines = []
    for key in sorted(said):
        fits = (f"{unit} ({', '.join(models)})" for unit, models in said[key].items())
        lines.append(f"{key[1]} Applies to {listing(fits, 12)}.")
    return lines


def _fit_warnings(unit: UnitResults, model: str) -> Iterator[tuple[int, str]]:
    """Each with its rank of gravity."""
    fit = unit.fits[model]
    status, reason = fit["/"].attrs["status"], fit["/"].attrs["reason"]
    longer = "Simplify the model, or raise sampler.warmup and sampler.draws."
    if "likelihood" in fit["/"].attrs:
        longer = "Simplify the model, raise `starts`, or use `method: nuts`."
    yield from ((2, text) for text in fit["/"].attrs.get("warnings", []))
    if status == "failed":
        yield 0, f"The fit failed: {reason}."
    if status == "unreliable":
        yield 1, f"{UNRELIABLE} ({reason}). {longer}"
    if status == "skipped":
        yield 3, f"Skipped, because {reason}."
    if "constant_data" in fit:
        yield from ((2, text) for text in fit["constant_data"].attrs["warnings"])
    if model in unit.scored and (unit.scored[model]["status"] != "ok").any():
        yield 4, f"A backtest's fit did not converge, so its scores are not to be used. {longer}"
    compared = len(unit.fits) > 1 or "effects" in fit
    if status == "ok" and compared and unit.comparison["high_k"].sel(model=model) > 0:
        limit = k_limit_in_words(k_limits(unit.comparison.sel(model=model)))
        fault = f"LOO is unreliable for some observations (Pareto k above {limit})"
        yield 4, f"{fault}, and refits did not settle them all. Raise comparison.refits."
    if status == "ok" and model in unit.checks:
        checks = unit.checks[model]
        flagged = checks["check"].values[checks["flagged"].values]
        for topic in dict.fromkeys(advice.ADVICE[name].topic for name in flagged):
            yield from [(5, f"{topic}; see the species' checks for what to do.")] * bool(topic)
    for stored in (unit.backtests, unit.forecasts):
        yield from ((6, text) for text in (stored[model].attrs["notes"] if model in stored else []))
