"""Numbers that cannot be taken at face value: codes for no data, and slips of the keyboard."""

import re

import numpy as np
import pandas as pd

from recensus.config.tables import Table
from recensus.errors import Problems, listing
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.log import Log

# Besides runs of one digit, these are the fill values of loggers, rasters and NetCDF files.
CODE = re.compile(
    r"-9(\.9+)?|-?9{2,}(\.9+)?|-(8{3,}|7{3,}|6{3,}|999\.25|6999|7999|9998)|8{4,}|7{4,}"
    r"|-?3276[78]|65535|-?214748364[78]|-?[\d.]+e\+3\d"
)
# How many times the next largest a number must be. An outbreak among Portal's annual plants
# reaches 10 times. Several such numbers bear each other out, and so need more.
FAR, FAR_TOGETHER = 100, 300
FEW = 10  # Beside ones and twos a flock is no surprise, so smaller numbers count as this.


def check_numbers(
    numbers: pd.Series, frame: pd.DataFrame, name: str, table: Table, log: Log
) -> None:
    """Stop at a code, or at a number far above the others.

    `frame` gives each number its `row`. If it has the species `s`, each is judged on its own.
    """
    meant = check_codes(numbers, frame["row"], name, table, log)
    far = _far_above(numbers.mask(numbers.isin(meant)), frame)
    if far.any():
        largest = numbers[far].abs().max()
        shown = listing(f"{number:.15g}" for number in numbers[far].unique())
        stop_unless_confirmed(
            f"{log.where(frame['row'][far])}: {name} is {shown}, over {FAR} times as large as "
            "elsewhere. Correct it, or list it under `missing_values`.",
            f"{name} up to {largest:.15g}",
            table,
            log,
        )


def check_codes(
    numbers: pd.Series, rows: pd.Series, name: str, table: Table, log: Log
) -> list[float]:
    """Stop at a number such as -9999 that stands apart from the rest. Return those confirmed."""
    found = numbers.dropna().unique()
    codes = [number for number in found[np.abs(found) >= 9] if CODE.fullmatch(f"{number:.15g}")]
    others = np.setdiff1d(found, codes)
    problems = Problems()
    codes = [code for code in sorted(codes) if _stands_apart(code, others)]
    for code in codes:
        with problems.gather():
            stop_unless_confirmed(
                f"{log.where(rows[numbers == code])}: {name} is {code:.15g}, which looks like a "
                f"code for no data. If it is one, write `missing_values: [{code:.15g}]`.",
                f"{name} {code:.15g}",
                table,
                log,
            )
    problems.stop_if_any()
    return codes


def _stands_apart(code: float, others: np.ndarray) -> bool:
    """The shorter a code is, the likelier it is a real number, and the further off it must lie."""
    if abs(code) < 100 and len(others) < 3:
        return False
    if code < -10:
        return bool(code < 1.5 * others.min(initial=0))
    if code < 0:
        return bool(others.min() >= 0)
    return bool(len(others) and code > (5 if code < 100 else 2) * np.abs(others).max())


def _far_above(numbers: pd.Series, frame: pd.DataFrame) -> np.ndarray:
    sizes = numbers.abs().to_numpy()
    filled = np.flatnonzero(sizes > 0)
    far = np.zeros(len(sizes), bool)
    if not len(filled):
        return far
    least: float = FEW
    if (sizes[filled] % 1).any():
        least = min(FEW, np.quantile(sizes[filled], 0.75, method="lower"))
    plots = frame["p"].to_numpy() if "p" in frame else None

    def beyond_a_gap(cells: np.ndarray) -> np.ndarray:
        high = cells[sizes[cells] > _top_of_the_rest(np.sort(sizes[cells]), least)]
        if plots is None or len(high) < 3:
            return high
        # A plot that is high in most of its surveys is simply a large one.
        here = pd.Series(plots[high])
        times = here.map(here.value_counts())
        return np.asarray(
            high[(times < 3) | (2 * times <= here.map(pd.Series(plots[cells]).value_counts()))]
        )

    far[beyond_a_gap(filled)] = True
    if "s" in frame:
        for own in pd.Series(filled).groupby(frame["s"].to_numpy()[filled]).indices.values():
            if len(own) >= 3:
                far[filled[own]] = False
                far[beyond_a_gap(filled[own])] = True
    return far


def _top_of_the_rest(ordered: np.ndarray, least: float) -> float:
    """Find the number below the lowest gap in the top third that is wider than the rest's range."""
    count = len(ordered)
    below = np.arange(count - 1 - count // 3, count - 1)
    gap = ordered[below + 1] / np.maximum(ordered[below], least)
    needed = np.where(count - 1 - below < 3, FAR, FAR_TOGETHER)
    wide = gap > np.maximum(needed, ordered[below] / ordered[below // 4])
    return float(ordered[below[wide][0]]) if wide.any() else np.inf
