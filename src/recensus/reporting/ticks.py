"""Axes are labelled with plain numbers, and log ratios as percentages or factors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, FuncFormatter, Locator, MaxNLocator

from recensus.numerals import number

WIDEST_PERCENT = np.log(4)  # beyond this span, round percentages would crowd at one end
LARGEST = 700.0  # the exponential of much more is not a number
MAX_BINS = 9
TIMES = "\N{MULTIPLICATION SIGN}"


def plain_numbers(axis: Axis) -> None:
    """Label an axis without exponents or trailing zeros, and with its thousands marked."""
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: Formatter.fix_minus(number(round(value, 12), 15)))
    )


def log_ratios(axis: Axis, percentages: bool = True) -> None:
    """Label an axis of log ratios with factors, or with `percentages` if the ratios are small."""

    def label(value: float, _: int) -> str:
        factor = np.exp(np.clip(value, -LARGEST, LARGEST))
        if percentages and _are_small(*axis.get_view_interval()):
            percent = round(100 * (factor - 1), 9)
            return Formatter.fix_minus(f"{'+' if percent > 0 else ''}{number(percent, 5)}%")
        return TIMES + (number(factor, 4) if 1e-4 <= factor < 1e6 else f"{factor:.3g}")

    axis.set_major_locator(RatioLocator())
    axis.set_major_formatter(FuncFormatter(label))


class RatioLocator(Locator):
    """It puts ticks at the logarithms of round percentages or factors."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        # Side by side, these labels need more room than matplotlib allows for a number.
        room = self.axis.get_tick_space() * (0.75 if self.axis is self.axis.axes.xaxis else 1)
        low, high = np.clip(sorted(self.axis.get_view_interval()), -LARGEST, LARGEST)
        factors = _round_factors(low, high, int(np.clip(room, 2, MAX_BINS)))
        return np.log(factors[factors > 0]).tolist()


def _are_small(start: float, end: float) -> bool:
    return max(abs(end - start), abs(start), abs(end)) <= WIDEST_PERCENT


def _round_factors(low: float, high: float, bins: int) -> np.ndarray:
    """Return factors whose logarithms lie between the limits, where about `bins` labels fit."""
    evenly = MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10])
    if _are_small(low, high):
        return 1 + np.asarray(evenly.tick_values(np.expm1(low), np.expm1(high)))
    powers = np.arange(np.floor(low / np.log(10)), high / np.log(10) + 1)
    for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3]):
        factors = np.outer(10.0**powers, steps).ravel()
        factors = factors[(np.log(factors) >= low) & (np.log(factors) <= high)]
        if len(factors) < 2 and high - low <= WIDEST_PERCENT:
            return np.asarray(evenly.tick_values(np.exp(low), np.exp(high)))
        if np.diff(np.log(factors)).min(initial=np.inf) >= 0.9 * (high - low) / bins:
            return factors
    every = np.ceil((high - low) / np.log(10) / (bins + 1))
    return 10.0 ** powers[powers % every == 0]
