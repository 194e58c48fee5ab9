"""Surveys dated so far from the others that a year was probably mistyped."""

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import Problems
from recensus.ingest.campaigns import YEAR, step_days
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.grid import Grid
from recensus.ingest.log import Log

STRAY_GAP = 5  # steps
LIFETIME = 80  # years


def check_dates(frame: pd.DataFrame, grid: Grid, surveys: Surveys, log: Log) -> None:
    """Stop at an unusual gap, if beyond it lies the future, another century or a few rows.

    A resurvey of old plots has a long gap too, but has whole surveys on both sides of it.
    """
    steps = grid.snap(frame["tick"].to_numpy())
    used, sizes = np.unique(steps, return_counts=True)
    gaps, dated = np.diff(used), grid.unit != "N"
    future = dated & (grid.days(used) > np.datetime64("today").astype(int) + YEAR / 2)
    per_year = YEAR / step_days(grid) if dated else 1
    usual = np.quantile(gaps, 0.5, method="lower") if len(gaps) > 1 else 1
    doubts = {used[0]: (steps >= 0, "lies in the future")} if future[0] else {}
    for i in np.flatnonzero(gaps > 2 * usual):
        late = future[i + 1] or sizes[i + 1 :].sum() <= sizes[: i + 1].sum()
        side = np.arange(len(used)) > i if late else np.arange(len(used)) <= i
        few_rows = sizes[side].sum() <= np.median(sizes[~side]) / 4
        far = max(STRAY_GAP, per_year, 3 * usual) if few_rows else LIFETIME * per_year
        if (side.sum() <= 2 and gaps[i] >= far) or future[i + 1] > future[i]:
            before, after = grid.labels(used[i : i + 2])
            why = f"leaves no survey between {before} and {after}"
            doubts[used[i + late]] = np.isin(steps, used[side]), why
    problems = Problems()
    for step, (rows, why) in doubts.items():
        label = grid.labels(np.array([step]))[0]
        with problems.gather():
            stop_unless_confirmed(
                f"{log.where(frame['row'][rows])}: the date {label} {why}. Correct it, or leave "
                "it out with `period`.",
                f"survey {label}",
                surveys,
                log,
            )
    problems.stop_if_any()
