"""What growth models estimate: mean growth, contrasts between arms, and slopes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from recensus.errors import listing
from recensus.models.base import Unit
from recensus.models.summaries import interval
from recensus.numerals import number
from recensus.reporting import measures
from recensus.reporting.content import (
    Block,
    Chart,
    Claim,
    Column,
    Finding,
    Place,
    Table,
    ThesisTable,
)
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import INTERVAL, KEYS, model_table, stack, text_column, thesis_table
from recensus.reporting.words import direction, effect_name, percent, probability, variable_name
from recensus.store.schema import Effects, Fitted, attributes

RATES = ("growth", "contrast")  # the quantities that are also given as percentages
COMPARISONS = ["contrast", "slope", "slope_contrast"]


def effects_table(results: Results) -> pd.DataFrame:
    """Growth and contrasts are on the log scale, and as percentages: 100 (exp(x) - 1)."""
    labels = ["quantity", "variable", "group", "reference"]
    frames = []
    traits = {}
    for unit, model, stored in results.each_fit("effects"):
        draws = stored["value"].values
        frame = (
            interval(draws, ("effect",))
            .to_pandas()
            .T.assign(
                **{name: stored[name].values for name in labels},
                mean=draws.mean(axis=(0, 1)),
                sd=draws.std(axis=(0, 1), ddof=1),
                probability_positive=(draws > 0).mean(axis=(0, 1)),
            )
        )
        # A ratio whose denominator may be near zero has no stable mean.
        frame.loc[frame["quantity"] == "carrying_capacity", ["mean", "sd"]] = np.nan
        for name in INTERVAL:
            frame[f"percent_{name}"] = 100 * np.expm1(
                frame[name].where(frame["quantity"].isin(RATES))
            )
        traits = {f"species_{k}": v for k, v in results.traits(unit.unit.species).items()}
        frames.append(frame.assign(**unit.keys(model), status=unit.status(model), **traits))
    numbers = ["mean", "sd", *INTERVAL, "probability_positive", *(f"percent_{k}" for k in INTERVAL)]
    return stack(frames, [*KEYS, *labels, *numbers, "status", *traits])


def _questions(unit: UnitResults, effects: pd.DataFrame) -> Iterator[tuple[Any, list[Any]]]:
    """For each contrast and slope, yield the best-ranked model's row and the other models'."""
    asked = effects[effects["quantity"].isin(COMPARISONS)]
    if asked.empty:
        asked = effects[effects["quantity"] == "growth"]
    for _, rows in asked.groupby(["quantity", "variable", "group", "reference"], sort=False):
        best, *others = sorted(rows.itertuples(), key=lambda row: unit.order.index(row.model))
        yield best, [row for row in others if row.status == "ok"]


def _claim(row: Any, sign: int) -> str:
    """Put an effect into words. Each set of phrases is indexed by the sign: 0, 1 or -1."""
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


def page(results: Results) -> Iterator[Block]:
    """Head the page with each claim, the species it holds for, and whether a model disagrees."""
    claims: dict[tuple[str, bool, str], list[tuple[Unit, bool]]] = {}
    for unit in results.units:
        for best, others in _questions(unit, effects_table(results.only(unit))):
            if best.status == "ok":
                sign = direction(best)
                # Claims are sorted by effect, with the clear ones first.
                key = effect_name(best), sign == 0, _claim(best, sign)
                disputed = any(direction(row) != sign for row in others)
                claims.setdefault(key, []).append((unit.unit, disputed))
    for (_, _, text), units in sorted(claims.items()):
        yield Claim(text[0].upper() + text[1:], units)


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    effects = effects_table(results.only(unit))
    for best, others in _questions(unit, effects):
        yield Finding(Place.MAIN_FINDINGS, _finding(unit, best, others, results))
    if len(effects):
        yield _page_table(effects, results.step)


def _finding(unit: UnitResults, best: Any, others: list[Any], results: Results) -> str:
    if best.status != "ok":
        return f"No result for {effect_name(best)}: the {best.model} model did not converge."
    sign = direction(best)
    fit = unit.fits[best.model]
    if pd.notna(best.percent_median):
        size = f"{percent(best.percent_median)} per {results.step}"
        bounds = f"{percent(best.percent_lower)} to {percent(best.percent_upper)}"
    else:
        size = f"{number(best.median, 2)} in log growth per unit"
        bounds = f"{number(best.lower, 2)} to {number(best.upper, 2)}"
    if best.quantity in RATES and attributes(fit["effects"], Effects)["density_dependent"]:
        size += " at the same " if best.reference else " at its typical "
        size += measures.noun(results.surveys)
    growth_of = attributes(fit["fitted"], Fitted)["growth_of"]
    if growth_of != "abundance":
        size += f", in the {growth_of}"
    sentence = (
        f"The {best.model} model finds {_claim(best, sign)}: {size} (95% interval {bounds}; "
        f"probability that it is positive {probability(best.probability_positive)})."
    )
    if differing := [row.model for row in others if direction(row) != sign]:
        sentence += f" This depends on the model: it does not hold in {listing(differing)}."
    return sentence


def _page_table(effects: pd.DataFrame, step: str) -> Table:
    medians, intervals = [], []
    for row in effects.itertuples():
        if row.quantity in RATES:
            medians.append(percent(row.percent_median))
            intervals.append(f"{percent(row.percent_lower)} to {percent(row.percent_upper)}")
        else:
            medians.append(number(row.median))
            intervals.append(f"{number(row.lower)} to {number(row.upper)}")
    positive = [probability(value) for value in effects["probability_positive"]]
    caption = (
        f"Growth is per {step}. With density dependence, mean growth is at the typical abundance. "
        "Slopes are in log growth per unit."
    )
    columns = [
        text_column("Quantity", map(effect_name, effects.itertuples())),
        Column("Median", medians, numeric=True),
        Column("95% interval", intervals, numeric=True),
        Column("Probability positive", positive, numeric=True),
    ]
    return model_table(Place.ESTIMATES, caption, effects, columns)


def thesis_tables(results: Results) -> Iterator[ThesisTable]:
    rows = effects_table(results)
    rows["effect"] = [effect_name(row) for row in rows.itertuples()]
    rows["probability_positive"] = rows["probability_positive"].map(probability)
    caption = (
        "Growth and contrasts per step on the log scale, slopes and capacities: medians and "
        "95% intervals."
    )
    columns = "effect median lower upper probability_positive"
    yield thesis_table("effects", caption, rows, columns)


def _draw(results: Results) -> Iterator[Chart]:
    from recensus.reporting.sections.effects.figures import draw  # noqa: PLC0415

    return draw(results)


SECTION = Section(
    csv={"effects": effects_table},
    page=page,
    unit_page=unit_page,
    figures=_draw,
    thesis_tables=thesis_tables,
)
