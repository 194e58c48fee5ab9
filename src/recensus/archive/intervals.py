"""The estimates in any table of fits, set against a rerun's, and the cells that this leaves.

No draws are read, so errors are those of the least effective sample size that an `ok` fit has.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from recensus.archive.likeness import ROUNDING
from recensus.archive.summary import KEYS, Number, proportion_error, read_table
from recensus.config.evaluation import STACKED
from recensus.inference.diagnostics import MIN_ESS

# A row is named by the keys of its fit, and by as many of these as it takes to tell it apart.
LABELS = (
    *("parameter", "quantity", "variable", "group", "reference", "attribute", "level", "against"),
    *("scenario", "state", "trend", "series", "interval", "plot", "time", "within", "period"),
)
# Their quantiles may be of whole numbers or of classes, and so may jump.
JUMPING = ("forecast", "cell_predictions", "derived")
# A normal's 97.5% quantile has this Monte Carlo error, in half-widths, from one effective draw.
TAIL_ERROR = 1.36
MAX_SKEW = 50  # if one half of an interval is longer by more than this, its end is barely known


class Paired(NamedTuple):
    then: pd.DataFrame  # as a summary has them
    now: pd.DataFrame
    unchecked: list[str]  # the columns in which other cells differ


def pair(old: Path, new: Path, compared: Collection[tuple[str, str, str]]) -> Paired:
    """Line up two copies of a table. `compared` has the table, row and column of cells to skip."""
    then, now = (_named_rows(table, read_table(new)) for table in map(read_table, (old, new)))
    now = now.reindex(then.index)
    numbers = [table.apply(pd.to_numeric, errors="coerce").astype(float) for table in (then, now)]
    errors: list[dict[str, pd.Series]] = [{}, {}]
    usable = pd.Series(False, then.index)
    named = not isinstance(then.index, pd.RangeIndex)
    if named and old.stem not in JUMPING and {"model", "status"} <= {*then} & {*now}:
        usable = (then["status"] == "ok") & (now["status"] == "ok") & (then["model"] != STACKED)
        with np.errstate(all="ignore"):
            errors = [dict(_errors(table)) for table in numbers]
    sides: list[list[pd.DataFrame]] = [[], []]
    unchecked, summarised = [], {(table, column) for table, _, column in compared}
    for column in then:
        if "model" not in then and (old.stem, column) in summarised:
            continue  # the summary has every row of an analysis
        if column not in now:
            unchecked.append(column)
            continue
        done = np.array([(old.stem, row, column) in compared for row in then.index], bool)
        a, b = (table[column] for table in numbers)
        if all(column in each for each in errors):
            chosen = (usable & ~done & (errors[1][column] > 0) & np.isfinite(a + b)).to_numpy()
            for side, table, error in zip(sides, (then, now), errors, strict=True):
                side.append(_numbers(old.stem, table[column][chosen], error[column][chosen]))
            done |= chosen
        same = (then[column] == now[column]) | np.isclose(a, b, ROUNDING, 1e-12)
        if not (same | done).all():
            unchecked.append(column)
    none = pd.DataFrame(columns=Number._fields)
    return Paired(pd.concat(sides[0] or [none]), pd.concat(sides[1] or [none]), unchecked)


def _named_rows(table: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    """Index a table by the labels that tell apart the rows of `model`, if they do so in both."""
    keys = [name for name in KEYS if name in model]
    for name in (name for name in LABELS if name in model):
        if not keys or model.duplicated(keys).any():
            keys.append(name)
    if not keys or not set(keys) <= set(table):
        return table
    if table.duplicated(keys).any() or model.duplicated(keys).any():
        return table
    return table.set_axis([" / ".join(filter(None, row)) for row in table[keys].to_numpy()])


def _errors(table: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Yield the Monte Carlo errors of each column that has any, as NaN where they are unknown."""
    root = np.sqrt(MIN_ESS)
    for column in table:
        if column.startswith("probability_"):
            yield column, proportion_error(table[column], MIN_ESS)
        elif column == "mean" and "sd" in table:
            yield column, table["sd"] / root
        elif column.endswith("median"):
            lower, upper = (column.removesuffix("median") + end for end in ("lower", "upper"))
            if lower in table and upper in table:
                below, above = table[column] - table[lower], table[upper] - table[column]
                yield column, (central := (below + above) / root / 3)
                for end, own, other in ((lower, below, above), (upper, above, below)):
                    # A shifted lognormal with these halves is this much steeper at its far end.
                    skew = (own / other).clip(lower=1 + 1e-6)
                    steepness = np.log(skew) / (1 - 1 / skew)
                    error = np.maximum(TAIL_ERROR * own * steepness / root, central)
                    yield end, error.where(skew < MAX_SKEW)


def _numbers(table: str, cells: pd.Series, errors: pd.Series) -> pd.DataFrame:
    slack = ROUNDING * cells.astype(float).abs().to_numpy()
    columns = table, cells.index, cells.name, cells.to_numpy(), errors.fillna(0).to_numpy(), slack
    return pd.DataFrame(dict(zip(Number._fields, columns, strict=True)))
