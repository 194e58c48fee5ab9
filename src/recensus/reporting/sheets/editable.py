"""Draw a sheet again with ordinary matplotlib axes, which someone in a notebook can restyle."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox, TransformedBbox

from recensus.numerals import number
from recensus.reporting.sheets.layout import LABEL_SIZE, PAD
from recensus.reporting.sheets.lettering import Words, add_heading
from recensus.reporting.sheets.marks import DOTS, Style
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.scale import STEPS, Scale
from recensus.reporting.sheets.sheet import POINTS, Sheet

FAR = 1000  # lengths of an axis beyond its ends; the renderers cannot take much larger numbers
OVERHANG = 0.04  # the share of an axis by which a point that lies on its end may stick out


def with_axes(sheet: Sheet) -> Figure:
    """Return the same picture with an `Axes` for each panel, laid out whenever it is drawn."""
    grid, layout = sheet.grid, sheet.layout
    size = np.maximum(sheet.get_size_inches(), sheet.get_tightbbox().size)
    figure = Figure(tuple(size), layout="constrained")
    cells = figure.add_gridspec(
        1 + max(layout.places)[0],
        len(grid.widths),
        width_ratios=grid.widths,
        height_ratios=grid.heights or None,
    )
    first_with: dict[Scale, Axes] = {}
    for k, (panel, frame) in enumerate(zip(grid.panels, layout.frames, strict=True)):
        shared = {"sharex": first_with.get(panel.x), "sharey": first_with.get(panel.y)}
        ax = figure.add_subplot(cells[layout.places[k]], **shared)
        first_with = {panel.x: ax, panel.y: ax} | first_with
        _draw(ax, panel)
        _set_scales(ax, panel)
        _set_ticks(ax.xaxis, panel.x, frame.width / (4 * panel.x.tick_size))
        _set_ticks(ax.yaxis, panel.y, frame.height / (2 * panel.y.tick_size))
        ax.tick_params(labelbottom=layout.labels_x(k), labelleft=layout.labels_y(k))
        title = f"{layout.letters[k].text} {layout.titles[k].text}".strip()
        ax.set_title(title, pad=PAD, **layout.titles[k].font)
    for words, members in grid.banners:
        _add_banner(figure, words, [figure.axes[k] for k in members])
    if grid.heading.text:
        add_heading(figure, grid.heading, grid.details)
    if grid.x_label:
        figure.supxlabel(grid.x_label)
    if grid.y_label:
        figure.supylabel(grid.y_label)
    if grid.legend:
        samples = [Line2D([], [], **_line_options(style)) for style in grid.legend.values()]
        figure.legend(samples, list(grid.legend), loc="outside right center")
    return figure


def _draw(ax: Axes, panel: Panel) -> None:
    for (left, right), style in panel.strips:
        ax.axvspan(left, right, facecolor=style.fill, alpha=style.alpha, linewidth=0, zorder=0)
    for x, y, style in panel.marks:
        points = np.column_stack([_within_reach(x, panel.x), _within_reach(y, panel.y)])
        if style.is_band:
            options: dict[str, Any] = {"facecolor": style.fill, "alpha": style.alpha}
            ax.add_collection(PolyCollection(_runs(points), linewidth=0, **options))
        elif _runs(points):
            (line,) = ax.plot(*points.T, in_layout=False, **_line_options(style))
            if not style.clipped:
                line.set_clip_box(TransformedBbox(Bbox.unit().padded(OVERHANG), ax.transAxes))
    for add_line, lines in ((ax.axhline, panel.levels), (ax.axvline, panel.rules)):
        for value, style in lines:
            add_line(value, zorder=0.5, **_line_options(style))
    if panel.note.text:
        middle: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
        ax.text(0.5, 0.5, panel.note.text, **middle, **panel.note.font)


def _within_reach(values: np.ndarray, scale: Scale) -> np.ndarray:
    low, high = sorted(scale.limits)
    near = values.clip(low - FAR * (high - low), high + FAR * (high - low))
    return np.where(np.isfinite(values), near, np.nan)


def _runs(points: np.ndarray) -> list[np.ndarray]:
    """Split the corners of several shapes at the NaNs between them."""
    edges = np.flatnonzero(np.diff(~np.isnan(points).any(axis=1), prepend=False, append=False))
    return [points[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _line_options(style: Style) -> dict[str, Any]:
    colour = style.fill if style.colour is None else style.colour
    options = {"color": colour, "alpha": style.alpha}
    if style.marker:
        return options | {
            "linestyle": "none",
            "marker": style.marker,
            "markersize": style.size,
            "markeredgewidth": style.width,
            "markerfacecolor": "none" if style.fill is None else style.fill,
            "zorder": 2 if style.clipped else 3,
        }
    return options | {
        "linewidth": style.width,
        "linestyle": (0, DOTS) if style.dotted else "-",
        "solid_capstyle": "butt" if style.square_ends else "round",
    }


def _set_scales(ax: Axes, panel: Panel) -> None:
    for set_scale, warp in ((ax.set_xscale, panel.x.warp), (ax.set_yscale, panel.y.warp)):
        if warp:
            set_scale("function", functions=(warp.transform, warp.inverted().transform))
    ax.set(xlim=panel.x.limits, ylim=panel.y.limits)


def _set_ticks(axis: Axis, scale: Scale, room: float) -> None:
    """Ticks at round numbers follow any change of the limits. Others stay where they are."""
    axis.set_label_text(scale.label, fontsize=LABEL_SIZE)
    axis.set_tick_params(labelsize=scale.tick_size, labelrotation=90 if scale.upright else 0)
    if scale.has_round_ticks:
        axis.set_major_locator(MaxNLocator(scale.bins_in(room), steps=STEPS))
        if scale.plain:
            axis.set_major_formatter(FuncFormatter(lambda x, _: number(round(x, 12), 15)))
    else:
        ticks = scale.tick_values(room)
        style = "italic" if scale.italic else "normal"
        axis.set_ticks([x for x, _ in ticks], [label for _, label in ticks], fontstyle=style)


def _add_banner(figure: Figure, words: Words, members: list[Axes]) -> None:
    """Head several panels with one underlined name, wherever the layout puts them."""

    def above(renderer: Any) -> Bbox:
        span = Bbox.union([ax.bbox for ax in members])
        top = max(span.y1, *(ax.title.get_window_extent(renderer).y1 for ax in members))
        return Bbox.from_bounds(span.x0, top + PAD * figure.dpi / POINTS, span.width, 0)

    line = {"arrowstyle": "-", "color": words.colour, "lw": 1.2, "shrinkA": 0, "shrinkB": 0}
    name: dict[str, Any] = {"size": words.size, "ha": "center", "va": "bottom"}
    for artist in (
        Annotation("", (1, 0), (0, 0), above, above, line, annotation_clip=False),
        Annotation(words.text, (0.5, 0), (0, 1), above, "offset points", None, False, **name),
    ):
        figure.add_artist(artist)
    # The layout makes room only for what belongs to one panel, so each gets a blank of that height.
    blank = "\n".join(" " * len(words.lines))
    for ax in members:
        ax.annotate(blank, (0.5, 1), (0, 2 * PAD), ax.title, "offset points", **name)
