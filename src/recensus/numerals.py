"""Numbers as people read them: without an exponent, unless they are extreme."""

import math

import numpy as np
import pandas as pd

SMALLEST, LARGEST = 1e-6, 1e12


def number(value: float, figures: int = 3) -> str:
    """To a few significant figures, though a longer whole part is kept: 0.0123, 999, 12,346."""
    if pd.isna(value):
        return ""
    rounded = float(f"{value:.{figures}g}")
    if rounded and not SMALLEST <= abs(rounded) < LARGEST:
        return f"{value:.{figures}g}"
    if abs(rounded) >= 10**figures:
        return f"{value:,.0f}"
    return np.format_float_positional(rounded + 0.0, trim="-")  # adding zero turns -0 into 0


def in_full(value: float) -> str:
    """A number that the user gave, with all its digits but no rounding error: 0.3, 1234567.5."""
    return number(value, 12) if math.isfinite(value) else str(value)
