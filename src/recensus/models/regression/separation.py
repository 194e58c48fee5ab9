"""This module finds levels whose rows are all zeros, or that have no zero.

The likelihood of such a level's coefficient has no maximum, so it has no interval. Yet the level
may be the clearest result of all, which an exact test can show.
"""

from typing import Any

import numpy as np
import pandas as pd

from recensus.models.formula.design import Design

COLUMNS = ["factor", "level", "rows", "present", "other", "other_rows", "other_present"]


def uniform_levels(
    design: Design, fitted: np.ndarray, present: np.ndarray, has_zero_part: bool
) -> list[tuple[Any, ...]]:
    """Tally each such level beside the reference or, if it is the reference, beside the rest."""
    found = []
    for text, values in design.values.items():
        values = np.broadcast_to(values, fitted.shape)[fitted]
        if text in design.levels:
            levels = {level: values == level for level in design.levels[text]}
        elif values.dtype.kind == "f" and np.isin(values, (0, 1)).all():
            levels = {"0": values == 0, "1": values == 1}
        else:
            continue
        reference = next(iter(levels))
        for level, rows in levels.items():
            own = present[fitted][rows]
            other = "" if level == reference else reference
            others = present[fitted][levels[other] if other else ~rows]
            is_uniform = not own.any() or (has_zero_part and own.all())
            if is_uniform and len(own) and len(others):
                tallies = len(own), int(own.sum()), other, len(others), int(others.sum())
                found.append((text, level, *tallies))
    return found


def with_tests(levels: pd.DataFrame) -> pd.DataFrame:
    """Add the p value of Fisher's exact test of presence."""
    from scipy.stats import fisher_exact  # noqa: PLC0415 (the job graph does not need SciPy)

    present = levels[["present", "other_present"]].to_numpy(int)
    absent = levels[["rows", "other_rows"]].to_numpy(int) - present
    tables = np.stack([present, absent], axis=1)
    return levels.assign(p_value=[fisher_exact(table).pvalue for table in tables])
