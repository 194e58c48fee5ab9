"""What growth models estimate: mean growth, contrasts between arms, slopes and steps."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recensus.errors import listing
from recensus.ingest.draft.design_words import are_periods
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
from recensus.reporting.doubts import doubts
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import INTERVAL, KEYS, model_table, stack, text_column, thesis_table
from recensus.reporting.words import direction, effect_name, percent, probability, variable_name
from recensus.store.schema import Effects, Fitted, attributes

RATES = ("growth", "contrast", "interaction")  # these are percentages per step
LEVELS = ("step", "observation")  # these are percentages of a level, once
COMPARISONS = ["contrast", "slope", "slope_contrast"]


def effects_table(results: Results) -> pd.DataFrame:
    """Rates and levels are on the log scale, and as percentages: 100 (exp(x) - 1)."""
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
                frame[name].where(frame["quantity"].isin(RATES + LEVELS))
            )
        traits = {f"species_{k}": v for k, v in results.traits(unit.unit.species).items()}
        frames.append(frame.assign(**unit.keys(model), status=unit.status(model), **traits))
    numbers = ["mean", "sd", *INTERVAL, "probability_positive", *(f"percent_{k}" for k in INTERVAL)]
    return stack(frames, [*KEYS, *labels, *numbers, "status", *traits])


class Answer(NamedTuple):
    """What a unit's models say of one effect."""

    row: Any  # of effects.csv, from the model that answers
    doubts: list[str]  # why its interval cannot be trusted
    sign: int  # 0 unless the effect is clear
    differing: list[str]  # the other sound models that find another sign


def _answers(unit: UnitResults, effects: pd.DataFrame) -> Iterator[Answer]:
    """Answer each question from the best-ranked model that converged and that nothing undermines.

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
    for _, table in asked.groupby(["quantity", "variable", "group", "reference"], sort=False):
        rows = sorted(table.itertuples(), key=lambda row: unit.order.index(row.model))
        rows = [row for row in rows if row.status == "ok"] or rows[:1]
        if rows[0].quantity == "growth":
            # Growth at the typical abundance is near zero even if a population rose to that level.
            rows = [row for row in rows if not _density_dependent(unit, row)] or rows
        reasons = {row.model: doubts(unit, row) for row in rows}
        best, *others = [row for row in rows if not reasons[row.model]] or rows[:1]
        sign = 0 if reasons[best.model] else direction(best)
        differing = [row.model for row in others if direction(row) != sign]
        yield Answer(best, reasons[best.model], sign, differing)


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


def is_level(row: Any) -> bool:
    """Say whether the effect is a single change in level, as a difference between steps is."""
    return row.quantity in LEVELS or (row.quantity == "interaction" and "change(" in row.variable)


def _step_by_arm(row: Any) -> tuple[str, str] | None:
    """Return the arms' attribute and what changes, if the row is a difference between steps."""
    found = re.fullmatch(r"(.+):change\((.+)\)(?:\[(.+)\])?", row.variable)
    if row.quantity != "step" or not found:
        return None
    return found[1], f"{found[2]} {found[3]}" if found[3] else found[2]


def _subject(row: Any) -> str:
    """Name the variable of a step, an interaction or an observation effect, with its levels."""
    name = variable_name(row)
    if row.quantity == "step" and name.startswith("change(") and name.endswith(")"):
        name = name.removeprefix("change(").removesuffix(")")
    own, other = (re.fullmatch(r"(.+ vs .+) \((.+)\)", x) for x in (row.group, row.reference))
    if row.quantity == "interaction" and own and other and own[1] == other[1]:
        return f"{own[1]} ({own[2]} against {other[2]})"
    levels = " against ".join(filter(None, [row.group, row.reference]))
    return f"{name} ({levels})" if levels else name


def effect_title(row: Any) -> str:
    """Name a row of effects.csv in a table or a figure."""
    if parts := _step_by_arm(row):
        return f"step with {parts[1]}: {row.group} against {row.reference}"
    own, other = (re.fullmatch(r"(.+) \((.+)\)", x) for x in (row.group, row.reference))
    if own and other and own[2] == other[2]:
        if row.quantity == "step":
            return f"{own[2]}: step from {other[1]} to {own[1]}"
        if row.quantity == "contrast" and ":" in row.variable:
            return f"{own[2]}: {own[1]} against {other[1]}"
    kinds = {"step": "step with", "interaction": "interaction", "observation": "recording with"}
    return f"{kinds[row.quantity]} {_subject(row)}" if row.quantity in kinds else effect_name(row)


def _claim(row: Any, sign: int) -> str:
    """Put an effect into words. Each set of phrases is indexed by the sign: 0, 1 or -1."""
    if parts := _step_by_arm(row):
        words = ("no clear one-off change", "a one-off rise", "a one-off fall")
        arms = f"in {row.group} relative to {row.reference} plots"
        return f"{words[sign]} {arms} at the change of {parts[1]}"
    if row.quantity == "step":
        words = ("no clear one-off change", "a one-off rise", "a one-off fall")
        return f"{words[sign]} with {_subject(row)}"
    if row.quantity == "interaction":
        words = ("no clear", "a positive", "a negative")
        changed = "the one-off change" if is_level(row) else "growth"
        return f"{words[sign]} interaction in {changed} for {_subject(row)}"
    if row.quantity == "observation":
        words = (
            "no clear change in recorded values",
            "higher recorded values",
            "lower recorded values",
        )
        return f"{words[sign]} with {_subject(row)}"
    if row.quantity == "contrast" and are_periods([row.group, row.reference]):
        words = ("no clear difference in growth between", "higher growth in", "lower growth in")
        joined = (
            f"period than in the {row.reference} period" if sign else f"and {row.reference} periods"
        )
        return f"{words[sign]} the {row.group} {joined}"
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
    claims: dict[tuple[bool, str, bool, str], list[tuple[Unit, bool]]] = {}
    for unit in results.units:
        for best, reasons, sign, differing in _answers(unit, effects_table(results.only(unit))):
            if best.status == "ok":
                text = _claim(best, sign)
                if reasons:
                    text += " (the model is in doubt; see the findings)"
                # Claims are sorted by effect, with the steps first, and then the clear ones.
                key = best.quantity != "step", effect_title(best), sign == 0, text
                claims.setdefault(key, []).append((unit.unit, bool(differing)))
    for (*_, text), units in sorted(claims.items()):
        yield Claim(text[0].upper() + text[1:], units)


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    effects = effects_table(results.only(unit))
    for answer in _answers(unit, effects):
        yield Finding(Place.MAIN_FINDINGS, _finding(unit, answer, results))
    if len(effects):
        yield _page_table(effects, results.step)


def _finding(unit: UnitResults, answer: Answer, results: Results) -> str:
    best = answer.row
    if best.status != "ok":
        return f"No result for {effect_title(best)}: the {best.model} model did not converge."
    is_rate = best.quantity in RATES and not is_level(best)
    if pd.notna(best.percent_median):
        size = percent(best.percent_median)
        if is_rate:
            size += f" per {results.step}"
        bounds = f"{percent(best.percent_lower)} to {percent(best.percent_upper)}"
    else:
        size = f"{number(best.median, 2)} in log growth per unit"
        bounds = f"{number(best.lower, 2)} to {number(best.upper, 2)}"
    if is_rate and _density_dependent(unit, best):
        size += " at its typical " if best.quantity == "growth" else " at the same "
        size += measures.noun(results.surveys)
    if best.quantity in (*LEVELS, "interaction") and not best.reference:
        size += " per unit"
    growth_of = attributes(unit.fits[best.model]["fitted"], Fitted)["growth_of"]
    if growth_of != "abundance":
        size += f", in the {growth_of}"
    sentences = [
        f"The {best.model} model finds {_claim(best, answer.sign)}: {size} (95% interval {bounds}; "
        f"probability that it is positive {probability(best.probability_positive)})."
    ]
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


def _page_table(effects: pd.DataFrame, step: str) -> Table:
    medians, intervals = [], []
    for row in effects.itertuples():
        if row.quantity in RATES + LEVELS:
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
    if effects["quantity"].isin(LEVELS).any():
        caption += " Steps and effects on recording are changes in level, not rates."
    columns = [
        text_column("Quantity", map(effect_title, effects.itertuples())),
        Column("Median", medians, numeric=True),
        Column("95% interval", intervals, numeric=True),
        Column("Probability positive", positive, numeric=True),
    ]
    return model_table(Place.ESTIMATES, caption, effects, columns)


def thesis_tables(results: Results) -> Iterator[ThesisTable]:
    rows = effects_table(results)
    rows["effect"] = [effect_title(row) for row in rows.itertuples()]
    rows["probability_positive"] = rows["probability_positive"].map(probability)
    caption = (
        "Growth and contrasts per step on the log scale, slopes and capacities: medians and "
        "95% intervals."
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
