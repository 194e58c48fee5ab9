import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose, assert_array_equal
from support.landscapes import SOUTH, UTM, WEST, box, layer, mapped
from support.studies import ROOT

from recensus.analyses.landscape.grid import Grid
from recensus.analyses.landscape.indices import landscape
from recensus.config.fires import Fires
from recensus.config.surveys import Surveys
from recensus.errors import UserError
from recensus.ingest.log import Log
from recensus.pipeline.sources import cleaned_surveys
from recensus.store import netcdf

SHAPES = [box(0, 0, 600, 1000), box(400, 0, 1000, 500), box(0, 0, 1000, 200)]
DATES = ["1995-04-10", "2005-01-15", "2015-07-02"]


def at(grid, x, y):
    return {k: v.item() for k, v in grid.sel(x=WEST + x, y=SOUTH + y).items()}


def holds(shape, centres):
    """By matplotlib's ray casting, which shares no code with GDAL."""
    inside = np.zeros(len(centres), bool)
    for part in shapely.get_parts(shape):
        own = Outline(part.exterior.coords).contains_points(centres)
        for hole in part.interiors:
            own[own] = ~Outline(hole.coords).contains_points(centres[own])
        inside |= own
    return inside


def test_indices_by_hand(tmp_path):
    grid, _, _ = mapped(tmp_path, layer(SHAPES, date=DATES), as_of=2020)
    thrice, once, never = at(grid, 450, 50), at(grid, 50, 950), at(grid, 950, 950)
    assert {k for k, v in thrice.items() if "fires" in k and v == 1} == {
        *("autumn_fires", "summer_fires", "winter_fires", "recent_fires", "recent_winter_fires"),
        *("fires_1990s", "fires_2000s", "fires_2010s"),
    }
    assert [cell["fires"] for cell in (thrice, once, never)] == [3, 1, 0]
    assert thrice["years_since_fire"] == pytest.approx(5.5, abs=0.01)
    assert thrice["mean_interval"] == pytest.approx((2015.5 - 1995.273) / 2, abs=0.01)
    assert np.isnan([once["mean_interval"], never["years_since_fire"]]).all()
    north, _, _ = mapped(tmp_path, hemisphere="north")
    assert_array_equal(north["spring_fires"], grid["autumn_fires"])


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_a_cell_burns_when_its_centre_is_inside(seed):
    rng, grid = np.random.default_rng(seed), Grid(0, 1000, 50, (20, 30), None)
    shape = shapely.make_valid(shapely.Polygon(rng.uniform(-300, 1700, (7, 2))), method="structure")
    centres = np.stack(np.meshgrid(grid.x, grid.y), axis=-1).reshape(-1, 2)
    assert_array_equal(grid.covered(shape), np.flatnonzero(holds(shape, centres)))


@pytest.mark.parametrize(("name", "crs"), [("b.shp", 3857), ("b.geojson", 4326), ("b.gpkg", 32733)])
def test_format_and_projection_change_nothing(tmp_path, name, crs):
    fires = layer(SHAPES, date=DATES)
    expected, _, _ = mapped(tmp_path, fires)
    fires[1:].to_crs(crs).to_file(tmp_path / name)
    grid, _, notes = mapped(tmp_path, fires[:1], file=["fires.gpkg", name])
    assert grid.equals(expected)
    assert f"{name} was moved from the projection" in notes


def test_a_missing_projection_is_asked_for(tmp_path):
    layer(SHAPES, date=DATES).to_file(tmp_path / "f.shp")
    (tmp_path / "f.prj").unlink()
    with pytest.raises(UserError, match=r"f\.shp: its projection is missing"):
        mapped(tmp_path, file="f.shp")
    assert mapped(tmp_path, file="f.shp", crs=f"EPSG:{UTM}")[0]["fires"].sum() == 60 + 30 + 20


def test_crossed_rings_parts_of_one_fire_and_small_fires(tmp_path):
    corners = np.array([[0, 0], [400, 410], [400, 0], [0, 410]]) + np.array([WEST, SOUTH])
    shapes = [
        shapely.Polygon(corners),
        box(500, 0, 800, 100),
        box(700, 0, 1000, 100),
        box(10, 910, 30, 930),
    ]
    fires = layer(
        shapes, date=["2000-03-01", "2001-03-02", "2001-03-01", "2002-03-01"], id=list("abbc")
    )
    columns = {"date": "date", "id": "id"}
    grid, table, notes = mapped(tmp_path, fires, columns=columns)
    assert grid["fires"].max() == 1
    assert [at(grid, x, 150)["fires"] for x in (50, 350)] == [1, 1]
    assert table[["date", "polygons", "cells"]].values[1:].tolist() == [
        ["2001-03-01", 2, 5],
        ["2002-03-01", 1, 0],
    ]
    assert "fires.gpkg, row 1: rings that cross" in notes
    assert "1 fires cover no cell's centre" in notes
    assert at(mapped(tmp_path, columns=columns, small_fires="count")[0], 50, 950)["fires"] == 1


def test_a_fire_with_only_a_year_is_in_no_season(tmp_path):
    fires = layer(SHAPES, date=["1899-12-30", "2005", None], year=[1995, 2005, 2015])
    grid, _, notes = mapped(tmp_path, fires, columns={"date": "date", "year": "year"})
    cell = at(grid, 450, 50)
    assert [cell[k] for k in ("fires", "fires_1990s", "summer_fires", "winter_fires")] == [
        3,
        1,
        0,
        0,
    ]
    assert "1 fire polygons have a placeholder date" in notes
    assert "2 fire polygons have only a year" in notes
    with pytest.raises(UserError, match="rows 1, 3: the fire has no year"):
        mapped(tmp_path)


@pytest.mark.parametrize(("others", "summer"), [(["03-09"], 0), (["02-01"] * 4, 10)])
def test_a_heap_of_fires_on_1_january_is_in_no_season(tmp_path, others, summer):
    """Unless the first of each month stands for that month."""
    dates = [f"{1990 + k}-{day}" for k, day in enumerate(["01-01"] * 6 + others)]
    cell = at(mapped(tmp_path, layer(SHAPES[:1] * len(dates), date=dates))[0], 50, 50)
    assert (cell["fires"], cell["summer_fires"]) == (len(dates), summer)


@pytest.mark.parametrize(("date", "count"), [("2005-03-04", 1), ("2005", 3)])
def test_no_cell_burns_twice_in_a_day(tmp_path, date, count):
    grid, table, _ = mapped(tmp_path, layer(SHAPES, date=[date] * 3))
    assert at(grid, 450, 50)["fires"] == len(table) == count


def test_points_rasters_and_aspect_are_stored_where_gdal_finds_them(tmp_path):
    x, y = np.meshgrid(np.arange(25, 1000, 50), np.arange(975, 0, -50))
    place = rasterio.Affine(50, 0, WEST, 0, -50, SOUTH + 1000)
    with rasterio.open(
        tmp_path / "z.tif", "w", "GTiff", 20, 20, 1, f"EPSG:{UTM}", place, "float64"
    ) as file:
        file.write(0.3 * x + 0.4 * y, 1)
    points = layer(shapely.points([[WEST + 110, SOUTH + 290]] * 2 + [[WEST - 50, SOUTH]]))
    points.to_crs(4326).to_file(tmp_path / "p.geojson")
    grid, _, notes = mapped(
        tmp_path,
        layer(SHAPES, date=DATES),
        points={"trees": "p.geojson"},
        rasters={"elevation": "z.tif"},
    )
    cell = at(grid, 150, 250)
    found = [cell[k] for k in ("trees", "elevation", "slope", "aspect", "northness")]
    assert_allclose(found, [2, 145, 26.565, 216.870, -0.8], atol=1e-3)
    assert "1 of 3 trees lie in no cell" in notes
    netcdf.write(tmp_path / "g.nc", "fires", {"/": grid.assign_attrs(settings={})}, {})
    with rasterio.open(f"netcdf:{tmp_path / 'g.nc'}:trees") as file:
        assert file.crs.to_epsg() == UTM
        assert next(file.sample([(WEST + 110, SOUTH + 290)])).item() == 2


def test_a_file_that_points_at_others_is_not_opened(tmp_path):
    (tmp_path / "f.gpkg").write_text("<OGRVRTDataSource></OGRVRTDataSource>")
    with pytest.raises(UserError, match="not a GeoPackage"):
        mapped(tmp_path, file="f.gpkg")


def fire_history(root, times, **keys):
    """Plot a burnt on DATES, and plot b never."""
    mapped(root, layer(SHAPES, date=DATES))
    rows = [
        (p, WEST + x, SOUTH + y, t, 5)
        for p, x, y in (("a", 450, 300), ("b", 950, 950))
        for t in times
    ]
    pd.DataFrame(rows, columns=["plot", "e", "n", "year", "count"]).to_csv(
        root / "t.csv", index=False
    )
    surveys = Surveys(
        file="t.csv",
        columns={"plot": "plot", "time": "year", "value": "count"},
        plot_attributes=["e", "n"],
    )
    fires = Fires(
        file="fires.gpkg",
        columns={"date": "date"},
        boundary="boundary.gpkg",
        plots={"coordinates": ["e", "n"], "crs": str(UTM)} | keys,
    )
    found = cleaned_surveys(root, surveys, fires, {})["/"]["covariate"]
    return {name: found.sel(covariate_name=name).values for name in found["covariate_name"].values}


def test_plots_get_their_fire_history_as_covariates(tmp_path):
    found = fire_history(tmp_path, range(2003, 2008), survey_month=7)
    assert found["fire_count"].tolist() == [[1, 1, 2, 2, 2], [0] * 5]
    assert found["burnt"][0].tolist() == [0, 1, 0, 0, 0]
    since = [[8.27, 9.27, 0.5, 1.5, 2.5], [np.nan] * 5]
    assert_allclose(found["years_since_fire"], since, atol=0.01)


@pytest.mark.parametrize(
    ("times", "keys", "counts"),
    [
        ([f"{year}-01-25" for year in range(2003, 2008)], {}, [1, 1, 2, 2, 2]),
        ([f"{year}-01-05" for year in range(2003, 2008)], {}, [1, 1, 1, 2, 2]),
        (range(2003, 2008), {"ties": "fire_first"}, [1, 1, 2, 2, 2]),
        (range(2003, 2008), {"ties": "survey_first"}, [1, 1, 1, 2, 2]),
    ],
)
def test_a_fire_is_before_or_after_a_survey_by_their_real_dates(tmp_path, times, keys, counts):
    assert fire_history(tmp_path, times, **keys)["fire_count"][0].tolist() == counts


@pytest.mark.parametrize("keys", [{}, {"survey_month": 1}])
def test_a_fire_that_may_be_before_or_after_a_survey_stops_the_run(tmp_path, keys):
    with pytest.raises(UserError, match=r"plot a burnt before or after .* survey of 2005"):
        fire_history(tmp_path, range(2003, 2008), **keys)


def test_yosemite_against_ray_casting(reference_data):
    text = (ROOT / "docs/examples/yosemite.yaml").read_text().replace("data/raw/yosemite/", "")
    grid, _ = landscape(
        reference_data / "fire", Fires(**yaml.safe_load(text)["fires"]), log := Log()
    )
    assert "61 fire polygons have a placeholder date (1899-12-30" in "".join(log.warnings)
    fires = gpd.read_file(reference_data / "fire/yosemite_fires.gpkg", layer="fires")
    centres = np.stack(np.meshgrid(grid["x"], grid["y"]), axis=-1).reshape(-1, 2)
    start, total, winter = pd.to_datetime(fires["STARTDATE"]), 0, 0
    named = fires["FIRE_ID"].fillna("").astype(str).str.strip()
    for _, parts in fires.groupby(
        [named.mask(named.isin(["", "0"]), "row " + fires.index.astype(str)), "YEAR"]
    ):
        burnt = np.any([holds(shape, centres) for shape in parts.geometry], axis=0)
        first = start[parts.index][start.dt.year > 1899].min()
        total, winter = total + burnt, winter + burnt * (first.month in (12, 1, 2))
    inside = grid["fires"].values.ravel() >= 0
    assert_array_equal(grid["fires"].values.ravel()[inside], total[inside])
    assert_array_equal(grid["winter_fires"].values.ravel()[inside], winter[inside])


def test_a_feature_that_gdal_would_skip_is_an_error(tmp_path):
    text = layer(SHAPES, date=DATES).to_json().replace('"Feature"', '"feature."', 1)
    (tmp_path / "f.geojson").write_text(text)
    with pytest.raises(UserError, match="only 2 of its 3 features"):
        mapped(tmp_path, file="f.geojson")
