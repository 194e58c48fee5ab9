"""A regression's slopes over spans that mean something: one SD, and the range of the data.

A slope per unit says nothing if the unit is a square metre of a catchment.
"""

from typing import Any

import numpy as np
import pandas as pd

from recensus.models.regression.families import Zeros
from recensus.numerals import number

# These are the kinds of column that a design has.
NUMBER = "number"
SWITCH = "switch"  # a number that is only ever 0 or 1
CONTRAST = "contrast"  # it marks a level, which is compared with the reference level
LEVEL = "level"  # it marks a level that has an intercept of its own
# `term_step` is the span that an effect is said over: one, for a few whole numbers, or else an SD.
SPREAD = ("term_sd", "term_least", "term_greatest", "term_step")
FEW = 20
MAX_LOG = 700


def describe_columns(design: np.ndarray, names: np.ndarray, terms: np.ndarray) -> pd.DataFrame:
    """Give the spread and the kind of each column of the fitted rows (row, column)."""
    is_binary = np.isin(design, (0, 1)).all(axis=0)
    is_whole = [(design[:, terms == term].sum(axis=1) == 1).all() for term in terms]
    kinds = [~is_binary, np.array(is_whole, bool), names == terms]
    sd, least, greatest = design.std(axis=0), design.min(axis=0), design.max(axis=0)
    is_few = (design % 1 == 0).all(axis=0) & (greatest - least <= FEW)
    spread = dict(zip(SPREAD, [sd, least, greatest, np.where(is_few, 1.0, sd)], strict=True))
    return pd.DataFrame(spread | {"term_kind": np.select(kinds, [NUMBER, LEVEL, SWITCH], CONTRAST)})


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
