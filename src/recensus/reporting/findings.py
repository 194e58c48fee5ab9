"""A study's results and warnings in plain words."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from recensus.errors import listing
from recensus.evaluation import HIGH_K
from recensus.models.interface import Unit
from recensus.reporting.results import Results, UnitResults

UNRELIABLE = "NOT CONVERGED: do not use these numbers"


def number(value: float, figures: int = 3) -> str:
    """To a few significant figures, without an exponent unless it is extreme."""
    if pd.isna(value):
        return ""
    if 10**figures <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.{figures}g}"


def percent(value: float) -> str:
    digits = 1 if abs(value) < 10 or -100 <= value < -99 else 0
    return f"{value:+,.{digits}f}%" if abs(value) < 1e7 else f"{value:+.1e}%"


def probability(value: float) -> str:
    """Draws cannot show certainty."""
    return "above 0.99" if value > 0.99 else "below 0.01" if value < 0.01 else f"{value:.2f}"


def direction(row: Any) -> int:
    """The sign that the whole 95% interval has, or 0."""
    return 1 if row.lower > 0 else -1 if row.upper < 0 else 0


def variable_name(row: Any) -> str:
    """`abundance('A', 'B')` in words."""
    whole = re.fullmatch(r"abundance\('([^'()]*(?:', '[^'()]*)*)'\)", row.variable)
    return "abundance of " + " + ".join(whole[1].split("', '")) if whole else str(row.variable)


def effect_name(row: Any) -> str:
    if row.quantity == "contrast":
        return f"{variable_name(row)}: {row.group} against {row.reference}"
    if row.quantity == "slope_contrast":
        return f"slope on {variable_name(row)}: {row.group} against {row.reference}"
    name = {"slope": f"slope on {variable_name(row)}", "growth": "mean growth"}.get(row.quantity)
    return (name or row.quantity.replace("_", " ")) + (f" in {row.group}" if row.group else "")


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
    return (
        [*sentences, unit.comparison.attrs["verdict"]] if unit.order else ["No model was fitted."]
    )


def warnings(results: Results) -> list[str]:
    """The gravest first. Fits with the same message share one line."""
    said: dict[tuple[int, str], list[str]] = {}
    for unit, model, root in results.each_fit():
        status, reason = root.attrs["status"], root.attrs["reason"]
        texts = {
            "failed": [(0, f"The fit failed: {reason}.")],
            "unreliable": [
                (
                    1,
                    f"{UNRELIABLE} ({reason}). "
                    "Simplify the model, or raise sampler.warmup and sampler.draws.",
                )
            ],
            "skipped": [(3, f"Skipped, because {reason}.")],
        }.get(status, [])
        if "constant_data" in unit.fits[model]:
            texts += [(2, text) for text in unit.fits[model]["constant_data"].attrs["warnings"]]
        if model in unit.forecasts:
            texts += [(5, text) for text in unit.forecasts[model].attrs["notes"]]
        if unit.comparison["high_k"].sel(model=model) > 0:
            texts.append((4, f"LOO is unreliable for some observations (Pareto k above {HIGH_K})."))
        for text in texts:
            said.setdefault(text, []).append(f"{unit.unit} ({model})")
    notes = results.cleaned["cleaning_notes"]
    return [f"{key[1]} Applies to {listing(said[key], 12)}." for key in sorted(said)] + [
        str(text) for text in notes["text"].values[notes["level"].values == "warning"]
    ]
