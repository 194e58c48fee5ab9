"""The lines, points and bands of a panel, and how each is drawn."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

FAR = 1e5  # points beyond a sheet; the renderers cannot take much larger numbers
MANY_POINTS = 400
DOTS = 1.0, 1.65  # the length of a dot and of the gap after it, in widths of the line


class Style(NamedTuple):
    """Lengths are in points. A style with a marker draws points, and else a line or a band."""

    colour: Any = None  # of the line, or of the marker's edge
    width: float = 0
    fill: Any = None
    alpha: float = 1
    marker: str = ""
    size: float = 0
    dotted: bool = False
    square_ends: bool = False
    clipped: bool = True

    @property
    def is_band(self) -> bool:
        return self.fill is not None and not self.marker


class Mark(NamedTuple):
    """A NaN in `x` or `y` breaks a line, or leaves out a point."""

    x: np.ndarray
    y: np.ndarray
    style: Style


def draw(mark: Mark, renderer: RendererBase, points: Affine2D, frame: Bbox | None = None) -> None:
    """Draw a mark that has been placed on the sheet. `points` maps the sheet to the device."""
    style = mark.style
    xy = np.column_stack([mark.x, mark.y])
    present = np.isfinite(xy).all(axis=1)
    if not present.any():
        return
    xy = xy[present].clip(-FAR, FAR)
    context = _context(renderer, style)
    if frame is not None and style.clipped:
        context.set_clip_rectangle(frame.transformed(points))
    fill = None if style.fill is None else to_rgba(style.fill, style.alpha)
    if style.marker:
        if style.alpha == 1 and len(xy) > MANY_POINTS:  # many then hide each other wholly
            xy = xy[np.unique(np.round(8 * xy / style.size) @ [1, 1j], return_index=True)[1]]
        marker = MarkerStyle(style.marker)
        pixels: Any = renderer.points_to_pixels(style.size)
        size = marker.get_transform() + Affine2D().scale(pixels)
        context.set_snap(False)
        context.set_joinstyle("miter")
        renderer.draw_markers(context, marker.get_path(), size, Path(xy), points, fill)
    else:
        starts = np.r_[True, ~present[:-1]][present]
        codes = None if starts.sum() == 1 else np.where(starts, Path.MOVETO, Path.LINETO)
        if fill:
            context.set_snap(False)
        renderer.draw_path(context, Path(xy, codes), points, fill)


def _context(renderer: RendererBase, style: Style) -> GraphicsContextBase:
    context = renderer.new_gc()
    context.set_alpha(style.alpha)
    context.set_foreground(style.fill if style.colour is None else style.colour)
    context.set_linewidth(style.width)
    context.set_capstyle("butt" if style.square_ends or style.dotted else "round")
    if style.dotted:
        context.set_dashes(0, [length * style.width for length in DOTS])
    return context
