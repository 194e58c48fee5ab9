"""A landscape has a square grid, on which shapes, points and rasters fall."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import shapely
from rasterio import features, vrt, warp
from rasterio.errors import RasterioError

from recensus.analyses.landscape.copies import private_copy
from recensus.analyses.landscape.layers import projection
from recensus.config.fires import Raster
from recensus.errors import UserError
from recensus.ingest.companions import TIFF

MAX_CELLS = 10_000_000


class Grid(NamedTuple):
    """Rows run from north to south. Edges lie on multiples of the cell size."""

    west: float
    north: float
    size: float
    shape: tuple[int, int]
    crs: Any

    @classmethod
    def around(cls, bounds: Any, size: float, crs: Any) -> "Grid":
        west, south = np.floor(np.divide(bounds[:2], size))
        east, north = np.ceil(np.divide(bounds[2:], size))
        cells = (north - south) * (east - west)
        if not cells <= MAX_CELLS:
            raise UserError(
                f"fires.cell_size: the grid would have {cells:,.0f} cells, and the limit "
                f"is {MAX_CELLS:,}. Use larger cells, and check each file's projection."
            )
        return cls(west * size, north * size, size, (int(north - south), int(east - west)), crs)

    @property
    def x(self) -> np.ndarray:
        return self.west + self.size * (np.arange(self.shape[1]) + 0.5)

    @property
    def y(self) -> np.ndarray:
        return self.north - self.size * (np.arange(self.shape[0]) + 0.5)

    def transform(self, row: int = 0, column: int = 0) -> Any:
        return rasterio.Affine(
            self.size,
            0,
            self.west + column * self.size,
            0,
            -self.size,
            self.north - row * self.size,
        )

    def cells_at(self, xy: np.ndarray) -> np.ndarray:
        """Return the flat index of the cell of each point (point, 2), or -1 off the grid."""
        row = np.floor((self.north - xy[:, 1]) / self.size)
        column = np.floor((xy[:, 0] - self.west) / self.size)
        on = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(on, row * self.shape[1] + column, -1).astype(int)

    def covered(self, shape: Any) -> np.ndarray:
        """Return the flat indices of the cells whose centres lie in a polygon."""
        west, south, east, north = shapely.bounds(shape)
        rows = np.searchsorted(-self.y, [-north, -south], "left") + np.array([0, 1])
        columns = np.searchsorted(self.x, [west, east], "left") + np.array([0, 1])
        (top, bottom), (left, right) = rows.clip(0, self.shape[0]), columns.clip(0, self.shape[1])
        if top == bottom or left == right:
            return np.zeros(0, int)
        window = features.rasterize(
            [shape],
            (bottom - top, right - left),
            transform=self.transform(top, left),
            dtype="uint8",
        )
        row, column = np.nonzero(window)
        return (row + top) * self.shape[1] + column + left

    def resampled(self, root: Path, raster: Raster) -> np.ndarray:
        """Resample a raster to this grid, with NaN where it has no value."""
        if Path(raster.file).suffix.lower() not in TIFF:
            raise UserError(
                f"{raster.file}: this is not a GeoTIFF, whose name ends in .tif. Export it as one."
            )
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                private_copy(root, raster.file) as copy,
                rasterio.open(copy, driver="GTiff") as source,
            ):
                if source.transform.is_identity or not (source.crs or raster.crs):
                    raise UserError(
                        f"{raster.file}: it has no position or no projection. Export it with "
                        "both, or give `crs`."
                    )
                if raster.band > source.count:
                    raise UserError(
                        f"{raster.file}: it has only {source.count} bands. Lower `band`."
                    )
                crs = source.crs or projection(raster.crs or "", raster.file)
                with vrt.WarpedVRT(
                    source, src_crs=crs, crs=self.crs, transform=self.transform(),
                    height=self.shape[0], width=self.shape[1],
                    resampling=warp.Resampling[raster.resampling], dtype="float64", nodata=np.nan,
                ) as moved:  # fmt: skip
                    values = moved.read(raster.band)
                return values * source.scales[raster.band - 1] + source.offsets[raster.band - 1]
        except RasterioError:
            raise UserError(
                f"{raster.file}: this is not a GeoTIFF that can be read. Export it as one."
            ) from None


def terrain(elevation: np.ndarray, size: float) -> dict[str, np.ndarray]:
    """Return slope and aspect in degrees, and northness and eastness (0 on flat ground)."""
    if min(elevation.shape) > 1:
        south, east = np.gradient(elevation, size)
    else:
        south = east = np.nan * elevation
    steepness = np.hypot(south, east)
    facing = {"northness": south, "eastness": -east}
    return {
        "slope": np.degrees(np.arctan(steepness)),
        "aspect": np.where(steepness > 0, np.degrees(np.arctan2(-east, south)) % 360, np.nan),
    } | {name: fall / np.where(steepness == 0, 1, steepness) for name, fall in facing.items()}
