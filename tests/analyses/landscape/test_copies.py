"""A layer is read from its listed companions alone, and reading leaves them as they were."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from support.landscapes import SOUTH, UTM, WEST, box, layer

from recensus.analyses.landscape.grid import Grid
from recensus.analyses.landscape.layers import read_layer
from recensus.config.fires import Layer, Raster
from recensus.errors import UserError
from recensus.ingest.companions import with_companions
from recensus.ingest.log import Log

GRID = Grid(WEST, SOUTH + 200, 100, (2, 2), rasterio.CRS.from_epsg(UTM))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def archived(root, name):
    """Another folder, with only the files that an archive takes."""
    (other := root.with_name("archive")).mkdir()
    for file in with_companions(root, name):
        shutil.copy(root / file, other)
    return other


def years(root):
    return read_layer(root, Layer(file="f.gpkg"), {"year": "year"}, None, Log())["year"].tolist()


@pytest.fixture
def root(tmp_path):
    (folder := tmp_path / "project").mkdir()
    return folder


@pytest.mark.parametrize(("journal", "expected"), [("wal", ["2001"]), ("delete", ["2001", "2002"])])
def test_a_geopackage_left_open_by_a_gis(tmp_path, root, journal, expected):
    """A saved edit in the -wal counts. A half-written one is undone from the -journal."""
    layer([box(0, 0, 9, 9)] * 2, year=[2001, 2002]).to_file(tmp_path / "f.gpkg")
    with closing(sqlite3.connect(tmp_path / "f.gpkg", isolation_level=None)) as gis:
        gis.executescript(f"PRAGMA journal_mode={journal}; PRAGMA cache_size=1; BEGIN")
        gis.execute("DELETE FROM f WHERE year = 2002")
        gis.execute("CREATE TABLE filler AS SELECT zeroblob(500000)")  # spills to the disk
        if journal == "wal":
            gis.execute("COMMIT")
        for file in tmp_path.glob("f.gpkg*"):
            shutil.copy(file, root)
    before = contents(root)
    other = archived(root, "f.gpkg")
    assert years(root) == years(other) == expected
    assert contents(root) == before


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_raster_placed_scaled_and_masked_by_its_companions(root):
    shape = {"width": 2, "height": 2, "count": 1, "dtype": "int16"}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(root / "d.tif", "w", **shape) as file,
    ):
        file.write(np.array([[1, 2], [3, 4]]), 1)
        file.write_mask(np.array([[True, True], [True, False]]))
    (root / "D.TFW").write_text(f"100\n0\n0\n-100\n{WEST + 50}\n{SOUTH + 150}\n")
    (root / "d.tif.aux.xml").write_text(
        f'<PAMDataset><SRS>EPSG:{UTM}</SRS><PAMRasterBand band="1"><Scale>10</Scale>'
        "</PAMRasterBand></PAMDataset>"
    )
    before = contents(root)
    for folder in (root, archived(root, "d.tif")):
        assert_array_equal(GRID.resampled(folder, Raster(file="d.tif")), [[10, 20], [30, np.nan]])
    assert contents(root) == before


def test_a_link_must_bring_its_companions(tmp_path, root):
    layer([box(0, 0, 9, 9)], year=[2001]).to_file(tmp_path / "f.shp")
    (root / "f.shp").symlink_to(tmp_path / "f.shp")
    with pytest.raises(UserError, match=r"f\.shp is a link.*f\.dbf"):
        read_layer(root, Layer(file="f.shp"), {}, None, Log())
    for file in set(tmp_path.glob("f.*")) - {tmp_path / "f.shp"}:
        (root / file.name).symlink_to(file)
    assert len(read_layer(root, Layer(file="f.shp"), {}, None, Log())) == 1


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson", ".json"])
@pytest.mark.parametrize("stem", ["Fires: 2001 (v1.2)", "Forêt"])
def test_a_map_is_read_under_any_name_with_its_ending(root, stem, ending):
    layer([box(0, 0, 9, 9)] * 2, year=[2001, 2002]).to_file(root / f"f{ending}")
    for file in list(root.iterdir()):
        file.rename(root / f"{stem}{file.suffix.upper()}")
    read = read_layer(root, Layer(file=stem + ending.upper()), {"year": "year"}, None, Log())
    assert read["year"].tolist() == ["2001", "2002"]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.vrt"])
def test_a_map_cannot_bring_in_a_file_that_is_not_archived(root, name):
    layer([box(0, 0, 9, 9)], year=[2001]).to_file(root / "f.gpkg")
    source = f'<OGRVRTLayer name="f"><SrcDataSource>{root / "f.gpkg"}</SrcDataSource></OGRVRTLayer>'
    (root / name).write_text(f"<OGRVRTDataSource>{source}</OGRVRTDataSource>")
    with pytest.raises(UserError, match=name):
        read_layer(root, Layer(file=name), {"year": "year"}, None, Log())


def test_a_raster_without_its_ending_is_refused_since_its_companions_are_unknown(root):
    profile = {"width": 2, "height": 2, "count": 1, "dtype": "uint8", "crs": GRID.crs}
    with rasterio.open(root / "dem", "w", "GTiff", transform=GRID.transform(), **profile) as file:
        file.write(np.ones((1, 2, 2), "uint8"))
    with pytest.raises(UserError, match=r"\.tif"):
        GRID.resampled(root, Raster(file="dem"))


def test_a_shapefile_without_its_index_is_refused(root):
    layer([box(0, 0, 9, 9)], year=[2001]).to_file(root / "f.shp")
    (root / "f.shx").unlink()
    with pytest.raises(UserError, match=r"\.shx"):
        read_layer(root, Layer(file="f.shp"), {"year": "year"}, None, Log())
