"""A regression's slopes over spans that mean something: one SD, and the range of the data.

A slope per unit says nothing if the unit is a square metre of a catchment.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from recensus.errors import listing
from recensus.models.regression.families import RegressionFamily, Zeros
from recensus.numerals import number

# These are the kinds of column that a design has.
NUMBER = "number"
SWITCH = "switch"  # a number that is only ever 0 or 1
CONTRAST = "contrast"  # it marks a level, which is compared with the reference level
LEVEL = "level"  # it marks a level that has an intercept of its own
MAX_SENTENCES = 4  # for each part
MAX_LOG = 700


def describe_columns(design: np.ndarray, names: np.ndarray, terms: np.ndarray) -> pd.DataFrame:
    """Give the spread and the kind of each column of the fitted rows (row, column)."""
    is_binary = np.isin(design, (0, 1)).all(axis=0)
    is_whole = [(design[:, terms == term].sum(axis=1) == 1).all() for term in terms]
    kinds = [~is_binary, np.array(is_whole, bool), names == terms]
    return pd.DataFrame(
        {
            "term_sd": design.std(axis=0),
            "term_least": design.min(axis=0),
            "term_greatest": design.max(axis=0),
            "term_kind": np.select(kinds, [NUMBER, LEVEL, SWITCH], CONTRAST),
        }
    )


def outcome(part: str, zeros: Zeros) -> str:
    """Name what a part's coefficients act on."""
    if zeros is Zeros.HURDLE:
        return {"count": "the count where present", "zero": "the odds of presence"}[part]
    return {"mean": "the mean", "count": "the count", "zero": "the odds of an extra zero"}[part]


def size(row: Any, span: float) -> np.ndarray:
    """Return (lower, estimate, upper) of the change in the mean over a span, or of its factor."""
    change = span * np.array([row.lower, row.estimate, row.upper])
    return change if row.part == "mean" else np.exp(change.clip(max=MAX_LOG))


def figures(values: np.ndarray) -> list[str]:
    """Write (lower, estimate, upper) with enough digits that a factor near 1 is not just 1."""
    digits = next((k for k in range(3, 8) if "1" not in (number(x, k) for x in values)), 3)
    return [number(x, digits) for x in values]


def ends(row: Any) -> tuple[str, str]:
    """Write a term's least and greatest value, with enough digits to show what lies between."""
    span, largest = row.term_greatest - row.term_least, max(-row.term_least, row.term_greatest)
    digits = 3 + int(np.log10(max(largest / span, 1))) if span else 3
    return number(row.term_least, digits), number(row.term_greatest, digits)


def _amount(row: Any, span: float) -> str:
    """Write `1.5 times as high (95% interval 1.2 to 1.9)`, or `3 lower (95% interval 1 to 5)`."""
    values, word = size(row, span), "times as high"
    if row.part == "mean":
        values, word = np.sort(np.abs(values)), "higher" if row.estimate > 0 else "lower"
    lower, estimate, upper = figures(values)
    return f"{estimate} {word} (95% interval {lower} to {upper})"


def _sentence(row: Any, subject: str) -> str:
    opening = f"{subject.capitalize()} {'are' if row.part == 'zero' else 'is'}"
    than = "than" if row.part == "mean" else "as"
    if row.term_kind == CONTRAST:
        return f"{opening} {_amount(row, 1)} for {row.term} {than} for the reference level."
    least, greatest = ends(row)
    whole = _amount(row, row.term_greatest - row.term_least)
    if row.term_kind == SWITCH:
        return f"{opening} {whole} where {row.term} is 1 {than} where it is 0."
    return (
        f"{opening} {_amount(row, row.term_sd)} where {row.term} is one SD "
        f"({number(row.term_sd)}) greater, and {whole} at its greatest value ({greatest}) {than} "
        f"at its least ({least})."
    )


def findings(coefficients: pd.DataFrame, family: RegressionFamily) -> Iterator[str]:
    """Give each part's terms whose interval excludes zero, with the strongest first."""
    slopes = coefficients[coefficients["term_kind"] != LEVEL]
    if slopes.empty:
        yield "It has no term besides its intercept."
    for part, rows in slopes.groupby("part", sort=False):
        subject = outcome(str(part), family.zeros)
        clear = rows[np.sign(rows["lower"]) * np.sign(rows["upper"]) > 0]
        strength = (clear["estimate"] * clear["term_sd"]).abs().to_numpy()
        clear = clear.iloc[np.argsort(-strength, kind="stable")]
        if clear.empty:
            yield f"No term is clearly associated with {subject}."
        for row in clear.head(MAX_SENTENCES).itertuples():
            yield _sentence(row, subject)
        if len(others := clear["term"].iloc[MAX_SENTENCES:]):
            yield f"Also clearly associated with {subject}: {listing(others, 8)}."
    if (np.sign(slopes["lower"]) * np.sign(slopes["upper"]) > 0).any():
        held = ", with the other terms held fixed" * bool(slopes["part"].duplicated().any())
        yield f"These are associations{held}; the regression alone does not show a cause."
