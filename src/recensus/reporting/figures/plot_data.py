"""Figures of what a kind of model hands over in the forms of `models/plot_data.py`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from scipy.spatial import KDTree

from recensus.ingest.labels import natural_key
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import number

MAX_PANELS = 12
MAX_NUMBERS = 200  # cells of a heat map that are written out
MAX_ROW_LABELS = 150
NO_DATA = "#bbbbbb"
DIVERGING = sns.color_palette("vlag", as_cmap=True)


def draw(results: Results, unit: UnitResults) -> Iterator[Drawn]:
    forms, recorded = {"paths": paths, "matrix": matrix, "map": maps}, False
    for model in unit.order:
        for name, group in unit.shown(model).items():
            about = group.attrs
            if not about.get("drawn", True) or (recorded and about.get("recorded")):
                continue
            figure, remark = forms[about["form"]](results, group)
            recorded |= (own := about.get("recorded", False))
            canvas.title(figure, unit, None if own else model)
            caption = f"{about['title']}. {about['caption']}"
            yield Drawn(name if own else f"{name}-{model}", figure, caption, remark)


def paths(results: Results, group: xr.Dataset) -> tuple[Figure, str]:
    count, times = min(group.sizes["path"], MAX_PANELS), group["time"].values
    columns = 1 if count <= 3 else 2 if count <= 8 else 3
    figure, axes = canvas.panels(count, columns, 1.05 + 0.6 * (count == 1), sharex=True)
    for k, ax in enumerate(axes):
        lower, median, upper = group["value"].values[:, k]
        ax.fill_between(times, lower, upper, color=canvas.BLUE, alpha=0.25, linewidth=0)
        ax.plot(times, median, color=canvas.BLUE, linewidth=1.2)
        label = str(group["path"].values[k])
        ax.set_title(canvas.wrap(label, 90 // columns), pad=2, style=_style(results, [label]))
        ax.locator_params(axis="y", nbins=3)
    canvas.time_axis(axes[0], times, group["time_label"].values, 8 // columns + (columns == 3))
    figure.supxlabel(canvas.time_name(group))
    figure.supylabel(group.attrs["axis"])
    return figure, canvas.first_of(count, group.sizes["path"], "states", "states")


def _style(results: Results, labels: list[str]) -> Any:
    species = tuple(results.surveys["species"].values.tolist())
    return "italic" if all(label.startswith(species) for label in labels) else "normal"


def matrix(results: Results, group: xr.Dataset) -> tuple[Figure, str]:
    kinds, about = group["row_group"].values.tolist(), group.attrs
    if not about["rows_are"]:
        names = group["row"].values.tolist()
        order = sorted(range(len(kinds)), key=lambda i: (kinds[i], natural_key(names[i])))
        group, kinds = group.isel(row=order), [kinds[i] for i in order]
    lower, median, upper = group["value"].values
    rows, columns = (group[name].values.tolist() for name in ("row", "column"))
    roomy = max(median.shape) <= 12 and len(columns) <= 6
    height = min(len(rows), MAX_ROW_LABELS) * (0.5 if roomy else 0.14) + 0.4 * bool(
        about["rows_are"]
    )
    figure, (ax,) = canvas.panels(1, 1, max(height, 1.2))
    mesh = ax.pcolormesh(
        median, cmap=DIVERGING, norm=CenteredNorm(), edgecolors="white", linewidth=0.4
    )
    figure.colorbar(mesh, label=about["axis"], shrink=min(1, 3 / height), aspect=25)
    clear, dark = lower * upper > 0, np.abs(median) > 0.65 * np.nanmax(np.abs(median))
    for i, j in np.argwhere(~np.isnan(median)):
        text = f"{median[i, j]:z.2f}" + f"\n{lower[i, j]:z.2f} to {upper[i, j]:z.2f}" * roomy
        if median.size <= MAX_NUMBERS or clear[i, j]:
            ax.text(
                j + 0.5, i + 0.5, text if median.size <= MAX_NUMBERS else "•",
                ha="center", va="center", fontsize=7, weight="bold" if clear[i, j] else "normal",
                color="white" if dark[i, j] else canvas.INK,
            )  # fmt: skip
    every = -(-len(rows) // MAX_ROW_LABELS)
    labels = [canvas.wrap(row, 22) if roomy else canvas.short(row, 45) for row in rows[::every]]
    ax.set_yticks(
        np.arange(len(rows))[::every] + 0.5, labels, style=_style(results, rows), fontsize=7
    )
    labels = [
        canvas.wrap(column, 14) if len(columns) <= 6 else canvas.short(column, 30)
        for column in columns
    ]
    style = {"style": _style(results, columns), "fontsize": 7, "rotation": 90 * (len(columns) > 6)}
    ax.set_xticks(np.arange(len(columns)) + 0.5, labels, **style)
    ax.set(ylim=(len(rows), 0), xlabel=about["columns_are"], ylabel=about["rows_are"])
    ax.tick_params(length=0)
    sns.despine(ax=ax, left=True, bottom=True)
    _bracket(ax, kinds)
    remarks = ["A dot stands for bold."] if median.size > MAX_NUMBERS else []
    if every > 1:
        remarks.append(f"One row in {every} is labelled.")
    return figure, " ".join(remarks)


def _bracket(ax: Axes, kinds: list[str]) -> None:
    """Rule off the groups of rows, and name each on the right."""
    if len(names := list(dict.fromkeys(kinds))) > 1:
        for name in names[1:]:
            ax.axhline(kinds.index(name), color=canvas.INK, linewidth=0.8)
        side = ax.secondary_yaxis("right")
        middles = [kinds.index(name) + kinds.count(name) / 2 for name in names]
        side.set_yticks(
            middles, [canvas.wrap(name or "unknown", 14) for name in names], fontsize=7.5
        )
        side.tick_params(length=0)
        side.spines["right"].set_visible(False)


def maps(results: Results, group: xr.Dataset) -> tuple[Figure, str]:
    about, xy = group.attrs, np.c_[group["x"], group["y"]]
    sites = group["series_site"].values if "series_site" in group.coords else np.full(len(xy), "")
    every = [
        (k, site) for site in dict.fromkeys(sites.tolist()) for k in range(group.sizes["panel"])
    ]
    shown, (lower, median, upper) = every[:MAX_PANELS], group["value"].values
    columns = min(len(shown), 2 if len(shown) <= 4 else 3)
    shape = np.clip(np.divide(*np.ptp(_tiles(xy[sites == sites[0]]), axis=(0, 1))[::-1]), 0.4, 1.3)
    figure, axes = canvas.panels(len(shown), columns, min(4.8 / columns * shape, 3.4) + 0.1)
    norm = (
        LogNorm(np.nanmin(median), np.nanmax(median))
        if about["recorded"]
        else CenteredNorm(0, np.nanmax(np.abs(median)))
    )
    colours = sns.color_palette("mako_r", as_cmap=True) if about["recorded"] else DIVERGING
    for ax, (k, site) in zip(axes, shown, strict=True):
        own = sites == site
        tiles = PolyCollection(
            _tiles(xy[own]).tolist(), array=median[k, own], norm=norm, lw=0, antialiased=False,
            cmap=colours.with_extremes(bad=NO_DATA), rasterized=own.sum() > 1000,
        )  # fmt: skip
        ax.add_collection(tiles)
        if not about["recorded"]:
            size = np.clip(45 / columns / np.sqrt(own.sum()), 0.6, 3)
            ax.plot(*xy[own & (lower[k] * upper[k] > 0)].T, "o", c=canvas.INK, ms=size, mew=0)
        ax.set(aspect="equal", xmargin=0, ymargin=0)
        ax.autoscale_view()
        ax.locator_params(nbins=4)
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.set_title(", ".join(filter(None, [site, str(group["panel"].values[k])])), pad=2)
    bar = figure.colorbar(tiles, ax=axes, label=about["axis"], shrink=0.8, aspect=25)
    if about["recorded"]:
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        if norm.vmax and norm.vmin and norm.vmax > 12 * norm.vmin:
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
        else:
            bar.ax.yaxis.set_minor_formatter(FuncFormatter(lambda value, _: number(value)))
    for ax in axes[::columns]:
        ax.set_ylabel(about["axes"][1])
    for ax in axes[-columns:]:
        ax.set_xlabel(about["axes"][0])
    table = "surveys" if about["recorded"] else "cells"
    return figure, canvas.first_of(len(shown), len(every), "maps", table)


def _tiles(xy: np.ndarray) -> np.ndarray:
    """Corners (cell, 4, 2): the grid's own cells or, off a grid, squares that seldom overlap."""
    steps = np.array([np.diff(np.unique(axis)).min(initial=np.inf) for axis in xy.T])
    near = np.median(KDTree(xy).query(xy, 2)[0][:, 1]) if len(xy) > 1 else 1.0
    size = steps if np.isfinite(steps).all() and steps.min() > near / 2 else np.full(2, near)
    return xy[:, None] + size * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
