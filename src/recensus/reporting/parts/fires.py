"""Findings, tables and figures of a fire history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from recensus.analyses.landscape.cells import cells_table
from recensus.numerals import in_full
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.parts import Stored
from recensus.reporting.words import number

TITLE = "Fire history"
SEASONS = {"spring": 2, "summer": 4, "autumn": 1, "winter": 0, "": 7}  # places in the palette
MAX_MAPS = 9


def exported(stored: Stored) -> dict[str, pd.DataFrame]:
    return {"fires": stored["events"], "grid": cells_table(stored.groups["/"])}


def methods(stored: Stored) -> str:
    s, grid = stored.section, stored.groups["/"].attrs
    small = " A fire that covered no centre counted in the cell that held it." * (
        s["small_fires"] == "count"
    )
    return (
        f"Fires up to {grid['as_of']} were counted on a grid of {in_full(grid['cell_size'])} m "
        f"cells in {grid['projection']}; a cell burnt if its centre lay in the fire's "
        f"polygon.{small} Seasons are by calendar month, and a fire with only a year counted in "
        f"none. Recent fires are those of the last {s['recent']} years."
    )


def findings(stored: Stored) -> Iterator[str]:
    fires, grid = stored["events"], stored.groups["/"]
    cells, counted = cells_table(grid), fires[fires["cells"] > 0]
    yield (
        f"{len(counted):,} of {len(fires):,} fires, from {fires['year'].min()} to "
        f"{fires['year'].max()}, fall on "
        f"{len(cells):,} cells of {number(grid.attrs['cell_size'], 4)} m. "
        f"{(cells['fires'] > 0).mean():.0%} of cells have "
        f"burnt, up to {cells['fires'].max():.0f} times."
    )
    if cells["mean_interval"].notna().any():
        yield (
            "Where a cell burnt at least twice, its mean interval is typically "
            f"{number(cells['mean_interval'].median())} "
            "years. That leaves out the cells that burn least, so it is shorter than the "
            "landscape's."
        )
    seasons = counted["season"].replace("", "no known season").value_counts()
    if len(seasons):
        yield f"By season: {', '.join(f'{n:,} in {name}' for name, n in seasons.items())}."


def tables(stored: Stored) -> Iterator[tuple[str, pd.DataFrame]]:
    cells = cells_table(stored.groups["/"]).drop(columns=["x", "y"])
    summary = cells.agg(["count", "min", "mean", "max"]).T.rename(columns={"count": "cells"})
    yield (
        "The layers of the grid. Models can use each by this name.",
        summary.rename_axis("layer").reset_index(),
    )


def figures(stored: Stored) -> Iterator[Drawn]:
    grid, seasons = stored.groups["/"], [f"{name}_fires" for name in SEASONS if name]
    yield _maps(
        "history",
        grid,
        ["fires", "recent_fires", "years_since_fire", "mean_interval"],
        2,
        f"Fires per cell, in all and in the last {stored.section['recent']} years, and their "
        f"timing in years at the end of {grid.attrs['as_of']}. Grey cells have too few fires "
        "for a value.",
    )
    yield _maps(
        "seasons",
        grid,
        seasons,
        2,
        "Fires per cell in each season. A fire with only a year is in none.",
    )
    others = [
        *stored.section["points"],
        *stored.section["rasters"],
        *(["northness"] * ("northness" in grid)),
    ]
    for part in canvas.parts(others, MAX_MAPS):
        columns, caption = 2 if len(others) <= 4 else 3, "Points per cell, and rasters on the grid."
        yield part.of(_maps("layers", grid, part.items, columns, caption))
    yield timeline(stored["events"])


def _maps(name: str, grid: xr.Dataset, layers: list[str], columns: int, caption: str) -> Drawn:
    shape = np.clip(grid.sizes["y"] / grid.sizes["x"], 0.3, 1.4)
    figure, axes = canvas.panels(
        len(layers), columns, 4.3 / columns * shape + 0.1, sharex=True, sharey=True
    )
    half, every = grid.attrs["cell_size"] / 2, -(-max(grid["fires"].shape) // 1000)
    extent = tuple(
        (f(grid[k].values) + s * half) / 1000 for k in "xy" for f, s in ((np.min, -1), (np.max, 1))
    )
    inside = grid["fires"].notnull().values[::every, ::every]
    for ax, layer in zip(axes, layers, strict=True):
        values = grid[layer].values[::every, ::every]
        style: dict[str, Any] = {"extent": extent, "interpolation": "nearest"}
        ax.imshow(np.where(inside, 0.25, np.nan), cmap="Greys", vmin=0, vmax=1, **style)
        counts = layer.endswith("fires")
        top = (
            max(grid[layers if name == "seasons" else [layer]].to_dataarray().max().item(), 1)
            if counts
            else None
        )
        colours = sns.color_palette("rocket_r" if counts else "mako_r", as_cmap=True)
        image = ax.imshow(values, cmap=colours, vmin=0 if counts else None, vmax=top, **style)
        figure.colorbar(image, ax=ax, shrink=0.85, ticks=MaxNLocator(5, integer=True))
        ax.set_title(layer.replace("_", " "), pad=2)
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.locator_params(nbins=3)
    figure.supxlabel(f"East (km, {canvas.short(grid.attrs['projection'], 60)})")
    figure.supylabel("North (km)")
    left_out = f"One row and column of cells in {every} is drawn; tables/grid.csv has them all."
    return Drawn(name, figure, caption, left_out if every > 1 else "")


def timeline(fires: pd.DataFrame) -> Drawn:
    figure, (ax,) = canvas.panels(1, 1, 1.5)
    area = fires.pivot_table("hectares", "year", "season", "sum", fill_value=0)
    bottom, handles = np.zeros(len(area)), {}
    for season in (name for name in SEASONS if name in area):
        colour = sns.color_palette("colorblind")[SEASONS[season]]
        ax.bar(area.index, area[season], bottom=bottom, color=colour, linewidth=0)
        bottom, handles[season or "unknown"] = bottom + area[season], Patch(color=colour)
    ax.set(xlabel="Year", ylabel="Area burnt (ha)")
    ax.locator_params(axis="x", integer=True)
    canvas.plain_numbers(ax)
    canvas.legend(figure, handles)
    return Drawn(
        "timeline",
        figure,
        "The area of each year's fires by season, including any beyond the boundary.",
    )
