"""Ticks for an axis whose values are log ratios, labelled as percentages or as factors."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from recensus.numerals import number

WIDEST_PERCENT = np.log(4)  # beyond this span, round percentages would crowd at one end
LARGEST = 700.0  # the exponential of much more is not a number
TIMES = "\N{MULTIPLICATION SIGN}"


def ratio_ticks(start: float, end: float, bins: int) -> list[tuple[float, str]]:
    """Return log ratios between the limits, with their labels. About `bins` labels would fit."""
    low, high = np.clip(sorted([start, end]), -LARGEST, LARGEST)
    if high - low <= WIDEST_PERCENT and max(-low, high) <= WIDEST_PERCENT:
        return _percentages(low, high, bins)
    for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3]):
        powers = np.arange(np.floor(low / np.log(10)), high / np.log(10) + 1)
        factors = np.outer(10.0**powers, steps).ravel()
        factors = factors[(np.log(factors) >= low) & (np.log(factors) <= high)]
        if len(factors) < 2 and high - low <= WIDEST_PERCENT:
            factors = _round_values(np.exp(low), np.exp(high), bins)
            break
        if np.diff(np.log(factors)).min(initial=np.inf) >= 0.9 * (high - low) / bins:
            break
    else:
        every = np.ceil((high - low) / np.log(10) / (bins + 1))
        factors = 10.0 ** powers[powers % every == 0]
    return [(np.log(factor), TIMES + _factor(factor)) for factor in factors if factor > 0]


def _round_values(low: float, high: float, bins: int) -> np.ndarray:
    return np.asarray(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _percentages(low: float, high: float, bins: int) -> list[tuple[float, str]]:
    values = _round_values(100 * np.expm1(low), 100 * np.expm1(high), bins)
    values[np.abs(values) < 1e-6 * np.ptp(values)] = 0
    return [
        (np.log1p(value / 100), f"{'+' if value > 0 else ''}{number(value, 5)}%")
        for value in values[values > -100]
    ]


def _factor(factor: float) -> str:
    return number(factor, 4) if 1e-4 <= factor < 1e6 else f"{factor:.3g}"
