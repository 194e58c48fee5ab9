"""The band that holds at all surveys at once says when an effect came, and whether it lasted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recensus.findings.rows import Row, direction


class Timing(NamedTuple):
    """Each of the first four fields is the row of one survey."""

    first: Row  # the first and the last at which the effect was clear
    last: Row
    peak: Row
    final: Row
    has_faded: bool  # whether the final effect is clearly smaller than that at the peak
    has_reversed: bool  # whether it is clearly the opposite


def size_of(row: Row) -> float:
    """Return an estimate's median or, if it has only a bound, that."""
    bounds = (x for x in (row.median, row.lower, row.upper) if np.isfinite(x))
    return float(next(bounds, np.nan))


def timing(course: Sequence[Row]) -> Timing | None:
    """Follow one comparison through its surveys, or return None if it is clear at none."""
    signs = [direction(row.band_lower, row.band_upper) for row in course]
    if not (clear := [row for row, sign in zip(course, signs, strict=True) if sign]):
        return None
    peak, final = max(clear, key=lambda row: abs(size_of(row))), course[-1]
    sign = direction(peak.band_lower, peak.band_upper)
    clear = [row for row, own in zip(course, signs, strict=True) if own == sign]
    # The peak was picked as the largest, so only its band says how large it surely was.
    has_faded = final.upper < peak.band_lower if sign > 0 else final.lower > peak.band_upper
    return Timing(clear[0], clear[-1], peak, final, bool(has_faded), signs[-1] == -sign)
