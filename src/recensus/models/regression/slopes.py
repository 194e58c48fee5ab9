"""A regression's slopes are said over spans that mean something: one SD, and the range of the data.

A slope per unit says nothing if the unit is a square metre of a catchment.
"""

import numpy as np
import pandas as pd

# These are the kinds of column that a design has.
NUMBER = "number"
SWITCH = "switch"  # a number that is only ever 0 or 1
CONTRAST = "contrast"  # it marks a level, which is compared with the reference level
LEVEL = "level"  # it marks a level that has an intercept of its own
# `term_step` is the span that an effect is said over: one, for a few whole numbers, or else an SD.
SPREAD = ("term_sd", "term_least", "term_greatest", "term_step")
FEW = 20


def describe_columns(design: np.ndarray, names: np.ndarray, terms: np.ndarray) -> pd.DataFrame:
    """Give the spread and the kind of each column of the fitted rows (row, column)."""
    is_binary = np.isin(design, (0, 1)).all(axis=0)
    is_whole = [(design[:, terms == term].sum(axis=1) == 1).all() for term in terms]
    kinds = [~is_binary, np.array(is_whole, bool), names == terms]
    sd, least, greatest = design.std(axis=0), design.min(axis=0), design.max(axis=0)
    is_few = (design % 1 == 0).all(axis=0) & (greatest - least <= FEW)
    spread = dict(zip(SPREAD, [sd, least, greatest, np.where(is_few, 1.0, sd)], strict=True))
    return pd.DataFrame(spread | {"term_kind": np.select(kinds, [NUMBER, LEVEL, SWITCH], CONTRAST)})
