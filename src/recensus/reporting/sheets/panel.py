"""One panel of a sheet, which collects what is drawn in it in the units of the data."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.transforms import Bbox

from recensus.reporting.sheets.lettering import NO_WORDS, Words
from recensus.reporting.sheets.marks import Mark, Style
from recensus.reporting.sheets.scale import Scale

TITLE_SIZE = 8.5


@dataclass
class Panel:
    """Bands lie behind lines and points. Otherwise later marks lie on top."""

    x: Scale
    y: Scale
    title: Words = NO_WORDS
    note: Words = NO_WORDS  # it stands in the middle, in place of data
    marks: list[Mark] = field(default_factory=list)
    levels: list[tuple[float, Style]] = field(default_factory=list)
    rules: list[tuple[float, Style]] = field(default_factory=list)
    strips: list[tuple[np.ndarray, Style]] = field(default_factory=list)

    def head(self, text: str, size: float = TITLE_SIZE, **style: Any) -> None:
        self.title = Words(text, size, **style)

    def line(self, x: Any, y: Any, colour: Any, width: float, **style: Any) -> None:
        self._add(x, y, Style(colour, width, **style))

    def points(
        self, x: Any, y: Any, fill: Any, size: float, edge: Any = None, **style: Any
    ) -> None:
        width = 0 if edge is None else 1
        self._add(x, y, Style(edge, width, fill, marker="o", size=size)._replace(**style))

    def bars(self, x: Any, lower: Any, upper: Any, colour: Any, width: float) -> None:
        """Draw a vertical line from `lower` to `upper` at each `x`."""
        x, lower, upper = self.x.include(x), self.y.include(lower), self.y.include(upper)
        y = np.column_stack([lower, upper, np.full(len(x), np.nan)]).ravel()
        self._add(np.repeat(x, 3), y, Style(colour, width, square_ends=True))

    def spans(self, y: Any, lower: Any, upper: Any, colour: Any, width: float) -> None:
        """Draw a horizontal line from `lower` to `upper` at each `y`."""
        y, lower, upper = self.y.include(y), self.x.include(lower), self.x.include(upper)
        x = np.column_stack([lower, upper, np.full(len(y), np.nan)]).ravel()
        self._add(x, np.repeat(y, 3), Style(colour, width, square_ends=True))

    def cells(self, where: np.ndarray, colour: Any) -> None:
        """Fill the unit squares about the points (column, row) that a mask (row, column) marks."""
        rows, edges = np.nonzero(np.diff(where, prepend=False, append=False))
        row, left, right = rows[::2], edges[::2] - 0.5, edges[1::2] - 0.5
        gap = np.full(len(row), np.nan)
        x = np.column_stack([left, right, right, left, gap])
        y = np.column_stack([row - 0.5, row - 0.5, row + 0.5, row + 0.5, gap])
        self._add(x.ravel(), y.ravel(), Style(fill=colour))

    def band(self, x: Any, lower: Any, upper: Any, colour: Any, alpha: float) -> None:
        """Fill between two curves, wherever both are finite."""
        x, lower, upper = self.x.include(x), self.y.include(lower), self.y.include(upper)
        known = np.isfinite(lower) & np.isfinite(upper)
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
        for run in map(slice, edges[::2], edges[1::2]):
            around = np.r_[x[run], x[run][::-1]], np.r_[lower[run], upper[run][::-1]]
            self.marks.append(Mark(*around, Style(fill=colour, alpha=alpha)))

    def level(self, y: float, colour: Any, width: float, **style: Any) -> None:
        """Draw a line across the whole panel, behind the data."""
        self.y.include(y)
        self.levels.append((y, Style(colour, width, square_ends=True, **style)))

    def rule(self, x: float, colour: Any, width: float, **style: Any) -> None:
        """Draw a line up the whole panel, behind the data."""
        self.x.include(x)
        self.rules.append((x, Style(colour, width, square_ends=True, **style)))

    def strip(self, left: float, right: float, colour: Any, alpha: float) -> None:
        """Shade the whole height between two values of x."""
        self.strips.append((self.x.include([left, right]), Style(fill=colour, alpha=alpha)))

    def _add(self, x: Any, y: Any, style: Style) -> None:
        self.marks.append(Mark(self.x.include(x), self.y.include(y), style))

    def placed(self, frame: Bbox) -> Iterator[Mark]:
        """Yield the marks from back to front, in points on the sheet."""
        shares = [
            *(
                (np.repeat(self.x.shares(sides), 2), np.array([0, 1, 1, 0]), style)
                for sides, style in self.strips
            ),
            *((np.array([0, 1]), self.y.shares([y, y]), style) for y, style in self.levels),
            *((self.x.shares([x, x]), np.array([0, 1]), style) for x, style in self.rules),
            *(
                (self.x.shares(x), self.y.shares(y), style)
                for x, y, style in sorted(self.marks, key=lambda mark: not mark.style.is_band)
            ),
        ]
        left, bottom, width, height = frame.bounds
        for x, y, style in shares:
            yield Mark(left + width * x, bottom + height * y, style)
