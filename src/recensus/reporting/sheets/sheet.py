"""The figure that draws a grid of panels."""

import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox

from recensus.reporting.sheets import lettering, marks
from recensus.reporting.sheets.layout import PAD, Grid, Layout
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.scale import Scale

POINTS = 72  # per inch


class Sheet(Figure):
    """Fill in `grid`, and then save it like any figure. It is laid out once, when first needed."""

    def __init__(
        self,
        size: tuple[float, float],
        count: int,
        widths: Sequence[float],
        share_x: bool = False,
        share_y: bool = False,
    ) -> None:
        super().__init__(size)
        x, y = Scale(), Scale()
        panels = [Panel(x if share_x else Scale(), y if share_y else Scale()) for _ in range(count)]
        self.grid = Grid(panels, widths)
        self._points = POINTS * size[0], POINTS * size[1]
        self._fonts: Path | None = None

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.grid, *self._points)

    @cached_property
    def _placed(self) -> list[tuple[marks.Mark, Bbox | None]]:
        """These are in the order of drawing. Points that may overhang an axis lie on top of it."""
        framed = zip(self.grid.panels, self.layout.frames, strict=True)
        inside = [(mark, frame) for panel, frame in framed for mark in panel.placed(frame)]
        return [
            *(each for each in inside if each[0].style.clipped),
            *((mark, None) for mark in self.layout.marks),
            *(each for each in inside if not each[0].style.clipped),
        ]

    def add_footnote(self, words: lettering.Words) -> None:
        self.layout.words.append(lettering.Placed(words, 1.5 * PAD, self._extent().y0 - PAD, 0, 1))

    def _extent(self) -> Bbox:
        return Bbox.union([lettering.extent(self.layout.words), *self.layout.frames])

    def get_tightbbox(self, *_: Any, **__: Any) -> Bbox:
        return self._extent().transformed(Affine2D().scale(1 / POINTS))

    def savefig(self, fname: Any, **options: Any) -> None:
        if not str(fname).endswith(".pdf"):
            return super().savefig(fname, **options)
        with tempfile.TemporaryDirectory(prefix="recensus-") as folder:
            self._fonts = Path(folder)
            try:
                return super().savefig(fname, **options)
            finally:
                self._fonts = None

    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)
        shares = Affine2D().scale(1 / self._points[0], 1 / self._points[1])
        points = Affine2D((shares + self.transFigure).get_matrix())
        for mark, frame in self._placed:
            marks.draw(mark, renderer, points, frame)
        pen = lettering.Pen(renderer, points, self._fonts)
        for placed in self.layout.words:
            pen.write(placed)
