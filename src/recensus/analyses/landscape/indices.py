"""Fire indices, point counts and rasters on one grid, by the CF conventions."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from recensus.analyses.landscape.grid import Grid, terrain
from recensus.analyses.landscape.history import SEASONS, read_fires
from recensus.analyses.landscape.layers import polygons, read_layer
from recensus.config.fires import Fires
from recensus.errors import UserError, listing
from recensus.ingest.log import Log

UNITS = {"years_since_fire": "year", "mean_interval": "year", "slope": "degree", "aspect": "degree"}
NO_COUNT = -1


def landscape(root: Path, section: Fires, log: Log) -> tuple[xr.Dataset, pd.DataFrame]:
    """Return the layers (y, x), which are missing outside the boundary, and a table of fires."""
    fires = read_fires(root, section, log)
    area = shapely.box(*fires.total_bounds)
    if section.boundary:
        area = polygons(read_layer(root, section.boundary, {}, fires.crs, log), log).union_all()
    else:
        log.warn(
            "There is no `boundary`, so all of the rectangle around the fires counts as mapped."
        )
    grid = Grid.around(area.bounds, section.cell_size, fires.crs)
    as_of = section.as_of or fires["year"].max()
    inside = np.zeros(grid.shape, bool)
    inside.flat[grid.covered(area)] = True
    if not inside.any():
        raise UserError(
            "fires.cell_size: no cell's centre lies within the boundary. Use smaller cells."
        )
    burnt, notes = _footprints(fires, area, grid, inside, section, log)
    layers = fire_indices(fires, burnt, grid.shape, as_of, section.recent)
    counts = {
        name: _point_counts(root, name, section, grid, inside, log) for name in section.points
    }
    rasters = {name: grid.resampled(root, raster) for name, raster in section.rasters.items()}
    for name, values in rasters.items():
        if gaps := int(np.isnan(values[inside]).sum()):
            if gaps == inside.sum():
                raise UserError(
                    f"{section.rasters[name].file}: it covers none of the grid. Check its "
                    "projection."
                )
            log.warn(f"{section.rasters[name].file} has no value for {gaps:,} cells.")
    derived = terrain(rasters["elevation"], grid.size) if "elevation" in rasters else {}
    names = [*layers, *counts, *rasters, *derived, "x", "y", "crs"]
    if taken := [name for name in names if names.count(name) > 1]:
        raise UserError(
            f"fires: the name '{taken[0]}' is taken. Choose another under `points` or `rasters`."
        )
    table = pd.DataFrame(fires[["name", "date", "year", "season", "polygons"]])
    table = table.assign(hectares=fires.area / 1e4, cells=list(map(len, burnt)), note=notes)
    dataset = _dataset(layers | counts | rasters | derived, grid, inside)
    dataset = dataset.assign_attrs(as_of=int(as_of), cell_size=grid.size, projection=grid.crs.name)
    return dataset, table


def _footprints(
    fires: gpd.GeoDataFrame, area: Any, grid: Grid, inside: np.ndarray, section: Fires, log: Log
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the cells that each fire burnt, and a note on each that covers no centre."""
    burnt = [
        cells[inside.flat[cells]].astype(np.int32) for cells in map(grid.covered, fires.geometry)
    ]
    outside = ~fires.intersects(area).to_numpy()
    if outside.all():
        raise UserError(
            f"{listing(section.file)}: no fire lies within the boundary. Check each file's "
            "projection."
        )
    log.mark(fires["row"][outside], "dropped", "outside the boundary")
    small = np.array([not len(cells) for cells in burnt]) & ~outside
    notes = np.where(outside, "outside the boundary", "").astype(object)
    if section.small_fires == "count":
        places = grid.cells_at(
            shapely.get_coordinates(fires[small].intersection(area).representative_point())
        )
        for k, cell in zip(np.flatnonzero(small), places, strict=True):
            if cell >= 0 and inside.flat[cell]:
                burnt[k] = np.array([cell])
                notes[k] = "small; counted in its cell"
                small[k] = False
    if small.any():
        notes[small] = "covers no cell's centre"
        log.warn(
            f"{small.sum()} fires cover no cell's centre within the boundary, so they count "
            f"nowhere ({log.where(fires['row'][small])}). Lower `cell_size`, or set "
            "`small_fires: count`."
        )
    return burnt, notes


def fire_indices(
    fires: pd.DataFrame, burnt: list[np.ndarray], shape: tuple[int, int], as_of: int, recent: int
) -> dict[str, np.ndarray]:
    """Return fire counts, years since fire and mean interval, as layers of the given shape.

    `fires` must be in order of time, and `burnt` holds the flat indices of each one's cells.
    """
    decades = range(fires["year"].min() // 10 * 10, as_of + 1, 10)
    names = [
        f"{when}{season}fires"
        for when in ("", "recent_")
        for season in ("", *(f"{s}_" for s in SEASONS))
    ]
    counts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape[0] * shape[1], np.int16))
    layers = {name: counts[name] for name in [*names, *(f"fires_{decade}s" for decade in decades)]}
    first, last = np.full((2, shape[0] * shape[1]), np.nan)
    for fire, cells in zip(fires.itertuples(), burnt, strict=True):
        tallies = ["fires"]
        if fire.season:
            tallies.append(f"{fire.season}_fires")
        if fire.year > as_of - recent:
            tallies += [f"recent_{name}" for name in tallies]
        for name in [*tallies, f"fires_{fire.year // 10 * 10}s"]:
            counts[name][cells] += 1
        first[cells] = np.fmin(first[cells], fire.time)
        last[cells] = fire.time
    layers["years_since_fire"] = as_of + 1 - last
    layers["mean_interval"] = (last - first) / np.where(
        counts["fires"] > 1, counts["fires"] - 1, np.nan
    )
    return {name: values.reshape(shape) for name, values in layers.items()}


def _point_counts(
    root: Path, name: str, section: Fires, grid: Grid, inside: np.ndarray, log: Log
) -> np.ndarray:
    points = read_layer(root, section.points[name], {}, grid.crs, log).explode(ignore_index=True)
    if (other := points.geom_type != "Point").any():
        raise UserError(f"{log.where(points['row'][other])}: this is not a point. Use its centre.")
    cells = grid.cells_at(np.nan_to_num(shapely.get_coordinates(points.geometry), posinf=1e15))
    if (lost := (cells < 0) | ~inside.flat[cells]).all():
        raise UserError(
            f"{listing(section.points[name].file)}: no point lies on the grid. Check `crs`, and "
            "that east comes before north."
        )
    if lost.any():
        log.warn(
            f"{lost.sum():,} of {len(lost):,} {name} lie in no cell within the boundary, and "
            "are left out."
        )
        log.drop(points, lost, "in no cell within the boundary")
    return np.bincount(cells[~lost], minlength=inside.size).reshape(grid.shape).astype(np.int32)


def _dataset(layers: dict[str, np.ndarray], grid: Grid, inside: np.ndarray) -> xr.Dataset:
    dataset = xr.Dataset(
        coords={
            name: (
                name,
                values,
                {
                    "standard_name": f"projection_{name}_coordinate",
                    "units": "m",
                    "axis": name.upper(),
                },
            )
            for name, values in (("y", grid.y), ("x", grid.x))
        },
        attrs={"Conventions": "CF-1.8"},
    )
    for name, values in layers.items():
        cf_attributes: dict[str, Any] = {"long_name": name.replace("_", " "), "grid_mapping": "crs"}
        if name in UNITS:
            cf_attributes["units"] = UNITS[name]
        if values.dtype.kind == "i":
            cf_attributes["_FillValue"] = values.dtype.type(NO_COUNT)
        dataset[name] = (
            ("y", "x"),
            np.where(inside, values, cf_attributes.get("_FillValue", np.nan)),
            cf_attributes,
        )
    mapping = grid.crs.to_cf() | {
        "GeoTransform": " ".join(map(str, map(float, grid.transform().to_gdal())))
    }
    return dataset.assign(crs=((), np.int8(0), mapping))
