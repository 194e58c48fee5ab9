"""Advice on several values for one species, plot and survey."""

import pandas as pd

from recensus.config.surveys import Surveys
from recensus.ingest.axes import Axes
from recensus.ingest.log import Log

MAX_EXAMPLES = 5


def duplicate_advice(repeated: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log) -> list[str]:
    groups = repeated.groupby(["s", "p", "step", "sub"], sort=False)
    messages = []
    for _, ((species, plot, step, _), rows) in zip(range(MAX_EXAMPLES), groups, strict=False):
        fix = "Remove the duplicate, or set `duplicates` to sum or mean"
        if rows["tick"].nunique() > 1:
            fix = (
                f"Their dates fall in one step of {axes.grid.step_name}: shorten `step`, or set "
                "`duplicates` to sum or mean"
            )
        messages.append(
            f"{log.where(rows['row'])}: {len(rows)} values for {axes.species[species]}, "
            f"{axes.cell_name(plot, step)}. {fix}."
        )
    if groups.ngroups > MAX_EXAMPLES:
        messages[-1] += f" There are {groups.ngroups - MAX_EXAMPLES:,} more such duplicates."
    return messages
