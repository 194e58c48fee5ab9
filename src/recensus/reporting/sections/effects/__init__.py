"""What growth models estimate: mean growth, contrasts between arms, slopes and steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recensus.errors import listing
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
from recensus.reporting.doubts import doubts
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.effects.wording import (
    COMPARISONS,
    LEVELS,
    RATES,
    claim,
    effect_title,
    is_level,
    span,
)
from recensus.reporting.sections.trends.readings import comparisons_of
from recensus.reporting.tables import INTERVAL, KEYS, model_table, stack, thesis_table
from recensus.reporting.words import RATIOS, direction, probability, relative_change, times
from recensus.store.schema import Effects, Fitted, attributes


def effects_table(results: Results) -> pd.DataFrame:
    """Rates, levels and ratios are on the log scale, and as percentages: 100 (exp(x) - 1)."""
    labels = ["quantity", "variable", "group", "reference"]
    frames = []
    traits = {}
    for unit, model, stored in results.each_fit("effects"):
        draws, quantities = stored["value"].values, stored["quantity"].values
        lower, median, upper = interval(draws, ("effect",)).values
        # A capacity is a ratio whose denominator may be near zero, so it has no stable mean.
        has_mean = quantities != "carrying_capacity"
        columns = {name: stored[name].values for name in labels} | {
            "mean": np.where(has_mean, draws.mean(axis=(0, 1)), np.nan),
            "sd": np.where(has_mean, draws.std(axis=(0, 1), ddof=1), np.nan),
            "median": median,
            "lower": lower,
            "upper": upper,
            "probability_positive": (draws > 0).mean(axis=(0, 1)),
        }
        has_percent = np.isin(quantities, RATES + LEVELS + RATIOS)
        with np.errstate(over="ignore"):
            for name in INTERVAL:
                percent = 100 * np.expm1(columns[name])
                columns[f"percent_{name}"] = np.where(has_percent, percent, np.nan)
        traits = {f"species_{k}": v for k, v in results.traits(unit.unit.species).items()}
        keys = unit.keys(model) | {"status": unit.status(model)} | traits
        frames.append(pd.DataFrame(columns | keys))
    numbers = ["mean", "sd", *INTERVAL, "probability_positive", *(f"percent_{k}" for k in INTERVAL)]
    return stack(frames, [*KEYS, *labels, *numbers, "status", *traits])


class Answer(NamedTuple):
    """What a unit's models say of one effect."""

    row: Any  # of effects.csv, from the model that answers
    doubts: list[str]  # why its interval cannot be trusted
    sign: int  # 0 unless the effect is clear
    differing: list[str]  # the other sound models that find another sign


def _answers(unit: UnitResults, effects: pd.DataFrame) -> Iterator[Answer]:
    """Answer each question from the primary model, or else from the first sound one that asks it.

    Mean growth is a question only where no model compares growth between arms or covariates.
    """
    # A model that fixes an effect, as `growth: "~ 0"` does, is no evidence about it.
    effects = effects[effects["lower"] != effects["upper"]]
    questions = [*COMPARISONS, "interaction"]
    if not effects["quantity"].isin(questions).any():
        questions = ["growth"]
    asked = effects[effects["quantity"].isin([*questions, *LEVELS])]
    asked = asked[[not _is_detail(row, asked) for row in asked.itertuples()] or slice(0)]
    # An impact is the question of a study that has one, so the steps come first.
    asked = asked.sort_values("quantity", key=lambda kinds: kinds != "step", kind="stable")
    emptied = _emptied(unit)
    for keys, table in asked.groupby(["quantity", "variable", "group", "reference"], sort=False):
        rows = {row.model: row for row in table.itertuples()}
        if keys[0] == "growth" or _has_ratio(effects, *keys):
            # At a given abundance, growth says little of what a population did.
            free = {k: row for k, row in rows.items() if not _density_dependent(unit, row)}
            rows = free or (rows if keys[0] == "growth" and not unit.trends else {})
        if not rows or _is_emptied(next(iter(rows.values())), emptied):
            continue
        best = rows.pop(unit.choose(list(rows)))
        reasons = doubts(unit, best)
        sign = 0 if reasons else direction(best)
        sound = (row for row in rows.values() if row.status == "ok" and not doubts(unit, row))
        yield Answer(best, reasons, sign, [row.model for row in sound if direction(row) != sign])


def _has_ratio(effects: pd.DataFrame, quantity: str, *arms: str) -> bool:
    ratios = effects.loc[effects["quantity"].isin(RATIOS), ["variable", "group", "reference"]]
    return quantity == "contrast" and list(arms) in ratios.values.tolist()


def _emptied(unit: UnitResults) -> set[tuple[str, str]]:
    """Return the variable and level of each arm that has lost the species."""
    return {
        (each.arms.variable, str(plots["level"]))
        for each in comparisons_of(unit)
        for plots in each.emptied
    }


def _is_emptied(row: Any, emptied: set[tuple[str, str]]) -> bool:
    """Say whether an effect's size rests on how far below one individual an empty arm has sunk."""
    return any((row.variable, level) in emptied for level in (row.group, row.reference))


def _is_detail(row: Any, effects: pd.DataFrame) -> bool:
    """Say whether another row sums this one up, so that it is left to the table.

    That holds for a contrast within one level or interval, and for the step of one arm.
    """
    others = effects.loc[effects["quantity"] == row.quantity, "variable"].unique()
    if row.quantity == "contrast":
        return any(row.variable.startswith(f"{other}:") for other in others)
    own = effects.loc[effects["model"] == row.model, "variable"].unique()
    return row.quantity == "step" and any(f":{row.variable}" in other for other in own)


def _density_dependent(unit: UnitResults, row: Any) -> bool:
    return attributes(unit.fits[row.model]["effects"], Effects)["density_dependent"]


def _claim(unit: UnitResults, answer: Answer) -> str:
    return claim(answer.row, answer.sign, unit.prepared(answer.row.model).get("arms"))


def page(results: Results) -> Iterator[Block]:
    """Head the page with what the trends and ratios leave unsaid, and the species it holds for.

    A step is an answer in its own right, and comes with its size. So is a difference between the
    arms' slopes, which is what a model with that interaction asks.
    """
    claims: dict[tuple[bool, str, bool, str], list[tuple[UnitResults, Answer]]] = {}
    for unit in results.units:
        effects = effects_table(results.only(unit))
        for answer in _answers(unit, effects):
            best = answer.row
            keys = best.quantity, best.variable, best.group, best.reference
            is_told = unit.trends and (best.quantity == "growth" or _has_ratio(effects, *keys))
            if best.status == "ok" and not is_told:
                text = _claim(unit, answer)
                if answer.doubts:
                    text += " (the model is in doubt; see the warnings)"
                # Claims are sorted by effect, with the answers first, and then the clear ones.
                is_further = best.quantity not in ("step", "slope_contrast")
                key = is_further, effect_title(best), answer.sign == 0, text
                claims.setdefault(key, []).append((unit, answer))
    for (is_further, *_, text), found in sorted(claims.items()):
        opening = text[0].upper() + text[1:]
        if found[0][0].trends and len(results.units) == 1:
            size = _size(results, *found[0])
            yield Finding(Place.HEADLINES if is_further else Place.ANSWERS, f"{opening}: {size}.")
        elif found[0][0].trends and found[0][1].row.quantity == "step":
            sizes = (f"{x.unit} {relative_change(_scaled(x, y.row)[0])}" for x, y in found)
            yield Finding(Place.ANSWERS, f"{opening}: {listing(sizes, 4)}.")
        else:
            yield Claim(opening, [(unit.unit, bool(answer.differing)) for unit, answer in found])


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    effects = effects_table(results.only(unit))
    for answer in _answers(unit, effects):
        # The trend has already answered, and mean growth is another quantity.
        if answer.row.quantity != "growth" or not unit.trends:
            yield Finding(Place.MAIN_FINDINGS, _finding(unit, answer, results))
    for model, rows in effects.groupby("model", sort=False):
        table = _page_table(unit, rows, results.step)
        is_primary = model == unit.order[0]
        yield table if is_primary else replace(table, place=Place.MODEL_RESULTS, model=str(model))


def _scaled(unit: UnitResults, row: Any) -> tuple[float, float, float, str]:
    """Return the median and interval over the covariate's range, and a phrase for that range."""
    size, phrase = span(row, unit.prepared(row.model).get("ranges", {}))
    return size * row.median, size * row.lower, size * row.upper, phrase


def _size(results: Results, unit: UnitResults, answer: Answer) -> str:
    best = answer.row
    median, lower, upper, phrase = _scaled(unit, best)
    size = relative_change(median)
    if not is_level(best):
        size += f" per {results.step}"
        if _density_dependent(unit, best):
            size += " at its typical " if best.quantity == "growth" else " at the same "
            size += measures.noun(results.surveys)
    size = f"{size} {phrase}".strip()
    growth_of = attributes(unit.fits[best.model]["fitted"], Fitted)["growth_of"]
    if growth_of != "abundance":
        size += f", in the {growth_of}"
    return (
        f"{size} (95% interval {relative_change(lower)} to {relative_change(upper)}; "
        f"probability that it is positive {probability(best.probability_positive)})"
    )


def _finding(unit: UnitResults, answer: Answer, results: Results) -> str:
    best = answer.row
    if best.status != "ok":
        return f"No result for {effect_title(best)}: the {best.model} model did not converge."
    size = _size(results, unit, answer)
    sentences = [f"The {best.model} model finds {_claim(unit, answer)}: {size}."]
    if best.quantity == "interaction":
        sentences.append("This is how much one variable's effect changes with the other.")
    if best.quantity == "observation":
        sentences.append("This changes what a survey records, not the population.")
    elif is_level(best):
        sentences.append(f"It is a single change in level, not a rate per {results.step}.")
    if answer.doubts and direction(best):
        sentences.append("The interval excludes zero, but cannot be trusted.")
    sentences += answer.doubts
    if answer.differing:
        models = listing(answer.differing)
        sentences.append(f"This depends on the model: it does not hold in {models}.")
    return " ".join(sentences)


def _cells(unit: UnitResults, row: Any, emptied: set[tuple[str, str]]) -> list[str]:
    """Return a row's title, median, interval and probability of being positive."""
    title, positive = effect_title(row), probability(row.probability_positive)
    if _is_emptied(row, emptied):
        return [title, "", "not given: too many plots ended empty", ""]
    if row.quantity == "carrying_capacity":
        return [title, number(row.median), f"{number(row.lower)} to {number(row.upper)}", positive]
    if row.quantity in RATIOS:
        bounds = f"{times(row.lower)} to {times(row.upper)}"
        return [title, f"{times(row.median)} times", bounds, positive]
    *values, phrase = _scaled(unit, row)
    median, lower, upper = map(relative_change, values)
    if row.quantity in RATES and not is_level(row) and _density_dependent(unit, row):
        phrase = f"{phrase} at {'typical' if row.quantity == 'growth' else 'the same'} abundance"
    return [f"{title} {phrase.strip()}".strip(), median, f"{lower} to {upper}", positive]


def _page_table(unit: UnitResults, effects: pd.DataFrame, step: str) -> Table:
    emptied = _emptied(unit)
    cells = zip(*(_cells(unit, row, emptied) for row in effects.itertuples()), strict=True)
    headings = "Quantity", "Median", "95% interval", "Probability positive"
    columns = [
        Column(heading, each, numeric=heading != "Quantity")
        for heading, each in zip(headings, cells, strict=True)
    ]
    caption = (
        f"What the coefficients say of a new plot. Growth and slopes are per {step}; mean growth "
        "is a typical plot's in the long run, and not the trend in these plots."
    )
    if effects["quantity"].isin(LEVELS).any():
        caption += " Steps and effects on recording are changes in level, not rates."
    return model_table(Place.ESTIMATES, caption, effects, columns)


def thesis_tables(results: Results) -> Iterator[ThesisTable]:
    rows = effects_table(results)
    rows["effect"] = [effect_title(row) for row in rows.itertuples()]
    rows["probability_positive"] = rows["probability_positive"].map(probability)
    caption = (
        "Growth and contrasts per step and ratios between arms, all on the log scale, with slopes "
        "and capacities: medians and 95% intervals."
    )
    if rows["quantity"].isin(LEVELS).any():
        caption += " Steps and effects on recording are changes in level, on the log scale."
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
