"""Vector files are read as sound geometries in one projection, and the log lists each feature."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from recensus.analyses.landscape.copies import private_copy
from recensus.config.fires import Layer, Points
from recensus.config.tables import Table
from recensus.errors import UserError, listing, suggest
from recensus.ingest.columns import plain_table
from recensus.ingest.companions import GEOPACKAGE, SHAPEFILE
from recensus.ingest.labels import find_label
from recensus.ingest.log import Log


def projection(text: str, where: str) -> Any:
    try:
        return CRS.from_user_input(int(text) if text.isdigit() else text)
    except CRSError:
        raise UserError(
            f"{where}: there is no projection '{text}'. Write it like EPSG:32734."
        ) from None


def in_degrees(crs: Any, bounds: np.ndarray) -> bool:
    """Say whether the coordinates are plausible: a geographic projection needs degrees."""
    return not (crs.is_geographic and (np.abs(bounds) > [360, 90, 360, 90]).any())


def _open(copy: Path, name: str, layer: str | None, log: Log) -> gpd.GeoDataFrame:
    # GDAL opens whatever it recognises, including files that point at others, so the path holds
    # it to one format. Of a folder, it opens only the shapefile.
    ending = copy.suffix.lower()
    paths = {SHAPEFILE: str(copy.parent), GEOPACKAGE: f'GPKG:"{copy}"'}
    path = paths.get(ending, f"GeoJSON:{copy}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # unclosed rings and the like are reported by row
            tables = dict(pyogrio.list_layers(path).tolist())
            layers = [table for table, geometry in tables.items() if geometry]
            if not layers:
                raise ValueError("it holds no shapes")
            log.holds(name, "layers", tables)
            if ending == GEOPACKAGE and (layer or len(layers) != 1):
                layer = find_label(layer or "", layers)
                if layer is None:
                    raise UserError(
                        f"{name} has the layers {listing(layers, 20)}. Name one under `layer`."
                    )
                log.holds(name, "layers", [layer], used=True)
                return gpd.read_file(path, layer=layer, on_invalid="fix", datetime_as_string=True)
            log.holds(name, "layers", layers[:1], used=True)
            frame = gpd.read_file(path, on_invalid="fix", datetime_as_string=True)
            if ending not in paths:
                _check_whole(copy, name, len(frame))
            return frame
    except (RuntimeError, ValueError) as error:
        reason = str(error).replace(path, name).replace(f"{copy.parent}/", "")[:200]
        raise UserError(
            f"{name}: this is not a GeoPackage (.gpkg), shapefile (.shp) or GeoJSON file that can "
            f"be read ({reason}). Export it as one; a shapefile needs its .shx and .dbf beside "
            "it. For a table of points, name its `coordinates`."
        ) from None


def _check_whole(copy: Path, name: str, count: int) -> None:
    """GDAL skips a GeoJSON feature that it does not understand, and says nothing."""
    listed = len(json.loads(copy.read_bytes()).get("features") or [])
    if listed > count:
        raise UserError(
            f"{name}: only {count} of its {listed} features can be read. Export it again."
        )


def read_layer(
    root: Path, layer: Layer, columns: Mapping[str, str], crs: Any, log: Log
) -> gpd.GeoDataFrame:
    """Read `row`, `geometry` and the columns by role, in `crs` or the first file's projection."""
    frames = []
    for name in layer.file:
        if layer.file.count(name) > 1:
            raise UserError(f"{name} is listed twice under `file`. Remove one.")
        if isinstance(layer, Points) and layer.coordinates:
            frame = _table_of_points(root, name, layer.coordinates, log)
        else:
            with private_copy(root, name) as copy:
                frame = _features(_open(copy, name, layer.layer, log), name, columns, log)
        frame = _with_projection(frame, name, layer.crs, log)
        crs = crs or frame.crs
        if frame.crs != crs:
            log.note(f"{name} was moved from the projection {frame.crs.name} to {crs.name}.")
        frames.append(frame.to_crs(crs))
    return pd.concat(frames, ignore_index=True)


def _features(
    frame: gpd.GeoDataFrame, name: str, columns: Mapping[str, str], log: Log
) -> gpd.GeoDataFrame:
    if frame.empty or not isinstance(frame, gpd.GeoDataFrame):
        raise UserError(f"{name}: there are no shapes in it. Export it again.")
    kept = {"row": log.register(name, np.arange(len(frame)) + 1)}
    known = frame.columns[:-1].tolist()
    log.holds(name, "columns", known)
    for role, column in columns.items():
        # A shapefile keeps only the first ten letters of a name.
        found = find_label(column, known) or find_label(column[:10], known)
        if found is None:
            raise UserError(f"{name}: there is no column '{column}'. {suggest(column, known)}")
        log.holds(name, "columns", [found], used=True)
        kept[role] = (
            frame[found]
            .astype(object)
            .where(frame[found].notna(), "")
            .astype(str)
            .str.strip()
            .str.removesuffix(".0")
        )
    return gpd.GeoDataFrame(kept, geometry=frame.geometry.force_2d())


def _table_of_points(root: Path, name: str, coordinates: list[str], log: Log) -> gpd.GeoDataFrame:
    numbers = dict(zip("xy", coordinates, strict=True))
    table = plain_table(root, Table.model_validate({"file": name}), {}, numbers, log)
    points = gpd.GeoSeries.from_xy(table["x"], table["y"]).where(
        table[["x", "y"]].notna().all(axis=1)
    )
    return gpd.GeoDataFrame(table[["row"]], geometry=points)


def _with_projection(
    frame: gpd.GeoDataFrame, name: str, given: str | None, log: Log
) -> gpd.GeoDataFrame:
    if (empty := frame.geometry.isna() | frame.geometry.is_empty).all():
        raise UserError(f"{name}: nothing in it has a position that can be read. Export it again.")
    if empty.any():
        log.warn(f"{log.where(frame['row'][empty])}: no position is given, so it is left out.")
        frame = log.drop(frame, empty, "has no position")
    # GeoJSON is taken to be in degrees unless it says otherwise, whatever it holds.
    if (
        frame.crs is not None
        and "undefined" not in frame.crs.name.lower()
        and in_degrees(frame.crs, frame.total_bounds)
    ):
        return frame
    if not given:
        raise UserError(
            f"{name}: its projection is missing or does not suit its coordinates. Give it under "
            "`crs`, as in `crs: EPSG:32734`; longitude and latitude are EPSG:4326."
        )
    crs = projection(given, name)
    if not in_degrees(crs, frame.total_bounds):
        raise UserError(
            f"{name}: its coordinates are not longitude and then latitude. Correct `crs` or "
            "their order."
        )
    log.note(f"{name} has no projection of its own, and was taken to be in {crs.name}.")
    return frame.set_crs(crs, allow_override=True)


def polygons(frame: gpd.GeoDataFrame, log: Log) -> gpd.GeoDataFrame:
    """Repair invalid rings, keeping all that they enclose, and drop shapes with no area."""
    if (other := ~frame.geom_type.isin(["Polygon", "MultiPolygon", "GeometryCollection"])).any():
        raise UserError(
            f"{log.where(frame['row'][other])}: a {frame.geom_type[other].iloc[0]} has no area. "
            "Use polygons."
        )
    shapes = frame.geometry.to_numpy().copy()
    if (invalid := ~shapely.is_valid(shapes)).any():
        log.note(f"{log.where(frame['row'][invalid])}: rings that cross or overlap were repaired.")
        shapes[invalid] = shapely.make_valid(
            shapes[invalid], method="structure", keep_collapsed=False
        )
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    if (flat := ~(shapely.area(shapes) > 0)).any():
        log.warn(f"{log.where(frame['row'][flat])}: the polygon has no area, so it is left out.")
    return log.drop(
        frame.set_geometry(gpd.GeoSeries(shapes, frame.index, frame.crs)), flat, "has no area"
    )
