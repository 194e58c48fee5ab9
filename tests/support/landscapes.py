"""Fire layers written out in a test, in UTM zone 34S from a fixed corner."""

import geopandas as gpd
import shapely

from recensus.analyses.landscape.indices import landscape
from recensus.config.fires import Fires
from recensus.ingest.log import Log

WEST, SOUTH, UTM = 400_000, 6_400_000, 32734


def box(west, south, east, north):
    return shapely.box(WEST + west, SOUTH + south, WEST + east, SOUTH + north)


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)


def mapped(root, fires=None, **keys):
    """The grid of 100 m cells in a square km, the table of fires, and the log's text."""
    layer([box(0, 0, 1000, 1000)]).to_file(root / "boundary.gpkg")
    if fires is not None:
        fires.to_file(root / "fires.gpkg")
    section = {"file": "fires.gpkg", "columns": {"date": "date"}, "boundary": "boundary.gpkg"}
    grid, table = landscape(root, Fires(**section | {"cell_size": 100} | keys), log := Log())
    return grid, table, "\n".join(log.notes)
