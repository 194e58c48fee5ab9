"""An axis of a panel: its limits, its ticks, and where a value lies along it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Transform

from recensus.numerals import number
from recensus.reporting.sheets.ratios import ratio_ticks

MAX_BINS = 9
STEPS = 1, 2, 2.5, 5, 10  # round ticks lie one of these apart, times a power of ten


def as_numbers(values: Any) -> np.ndarray:
    """Dates become days."""
    array = np.atleast_1d(values)
    if array.dtype.kind == "M":
        return (array - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return array.astype(float)


@dataclass(eq=False)
class Scale:
    """Several panels may share one. A limit that is not set follows from what is drawn."""

    label: str = ""
    start: float | None = None  # it may be above `end`, for rows that are read downwards
    end: float | None = None
    margin: float = 0.05
    bins: int | None = None  # the most intervals between ticks; by default as many as fit
    plain: bool = False  # whether ticks drop their trailing zeros and mark thousands
    ratios: bool = False  # whether values are log ratios, to be read as percentages or factors
    tick_size: float = 8
    italic: bool = False  # whether the ticks are names of species
    upright: bool = False  # whether the ticks' labels are turned
    warp: Transform | None = None  # for an axis that is not linear; set its limits and ticks too
    _ticks: list[tuple[float, str]] | None = field(default=None, init=False)
    _least: float = field(default=np.inf, init=False)
    _most: float = field(default=-np.inf, init=False)

    def include(self, values: Any) -> np.ndarray:
        """Make room for the values, and return them as numbers."""
        numbers = as_numbers(values)
        finite = numbers[np.isfinite(numbers)]
        self._least = finite.min(initial=self._least)
        self._most = finite.max(initial=self._most)
        return numbers

    def set_ticks(self, values: Any, labels: Iterable[str]) -> None:
        self._ticks = list(zip(self.include(values).tolist(), map(str, labels), strict=True))

    def set_rows(self, labels: list[str]) -> None:
        """Label the values 0, 1, 2 and so on, from the top down."""
        self.set_ticks(range(len(labels)), labels)
        self.start, self.end = len(labels) - 0.5, -0.5

    def set_surveys(self, times: np.ndarray, labels: np.ndarray, limit: int) -> None:
        """Put at most `limit` ticks, at real survey dates."""
        every = -(-len(times) // limit)
        self.set_ticks(times[::every], labels[::every])

    @property
    def limits(self) -> tuple[float, float]:
        least, most = (self._least, self._most) if self._least <= self._most else (0.0, 0.0)
        least, most = _apart(least, most)
        spare = self.margin * (most - least)
        start = least - spare if self.start is None else self.start
        return _apart(start, most + spare if self.end is None else self.end)

    def shares(self, values: Any) -> np.ndarray:
        """Return how far along the axis each value lies, from 0 to 1."""
        warped: Any = self.warp.transform if self.warp else np.asarray
        start, end = warped(np.array(self.limits))
        return (warped(np.asarray(values, float)) - start) / (end - start)

    @property
    def has_round_ticks(self) -> bool:
        return self._ticks is None and not self.ratios

    def bins_in(self, room: float) -> int:
        return self.bins or int(np.clip(room, 1, MAX_BINS))

    def tick_values(self, room: float) -> list[tuple[float, str]]:
        """Return each tick's value and label. `room` says how many intervals would fit."""
        bins = self.bins_in(room)
        if self._ticks is not None:
            ticks = self._ticks
        elif self.ratios:
            found = ratio_ticks(*self.limits, max(bins, 2))
            ticks = [(at, re.sub("^-", "\N{MINUS SIGN}", label)) for at, label in found]
        else:
            values = MaxNLocator(bins, steps=STEPS).tick_values(*self.limits)
            ticks = list(zip(values, _labels(np.asarray(values), self.plain), strict=True))
        shares = self.shares([value for value, _ in ticks])
        return list(compress(ticks, (shares >= -1e-9) & (shares <= 1 + 1e-9)))

    def ticks(self, room: float) -> list[tuple[float, str]]:
        """Return each tick's share of the axis, and its label."""
        ticks = self.tick_values(room)
        shares = self.shares([value for value, _ in ticks]).tolist()
        return list(zip(shares, (label for _, label in ticks), strict=True))


def _apart(start: float, end: float) -> tuple[float, float]:
    if abs(end - start) > 1e-12 * max(abs(start), abs(end)):
        return start, end
    spare = 0.05 * abs(start) or 0.05
    return start - spare, end + spare


def _labels(values: np.ndarray, plain: bool) -> list[str]:
    """Label evenly spaced values, with enough digits that each is exact."""
    step = values[1] - values[0]
    places = -int(np.floor(np.log10(step) + 1e-6))
    if abs(round(step, places) - step) > step / 100:
        places += 1
    rounded = [round(float(value), places) + 0.0 for value in values]
    if plain or not -12 < places < 9:
        labels = [number(value, 4) for value in rounded]
        if [float(label.replace(",", "")) for label in labels] != rounded:
            labels = [number(value, 15) for value in rounded]
    else:
        labels = [f"{value:.{max(places, 0)}f}" for value in rounded]
    return [label.replace("-", "\N{MINUS SIGN}") for label in labels]
