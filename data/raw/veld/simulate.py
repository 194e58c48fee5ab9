"""Make this folder's simulated landscape: `python data/raw/veld/simulate.py`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.special import expit

HERE = Path(__file__).parent
WEST, SOUTH, CELL, COLUMNS, ROWS = 320_000, 6_400_000, 500, 40, 30
# Log count where present, and log odds of presence: intercept, autumn fires, km of elevation.
COUNT, PRESENCE, SIZE = (0.8, -0.3, 0.6), (0.2, -0.5, 1.0), 3.0
rng = np.random.default_rng(1)


def save(name: str, shapes: list[shapely.Geometry], properties: list[dict[str, str]]) -> None:
    features = [
        {"type": "Feature", "properties": own, "geometry": shapely.geometry.mapping(shape)}
        for shape, own in zip(shapes, properties, strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32734"}}
    layer = {
        "type": "FeatureCollection",
        "name": "Simulated data",
        "crs": crs,
        "features": features,
    }
    (HERE / name).write_text(json.dumps(layer) + "\n")


def blob(x: float, y: float, width: float, height: float, rough: float) -> shapely.Polygon:
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    reach = 1 - rough * rng.random(16)
    ring = np.c_[
        WEST + x + width * reach * np.cos(angles), SOUTH + y + height * reach * np.sin(angles)
    ]
    return shapely.Polygon(ring.round())


boundary = blob(10_000, 7_500, 10_000, 7_500, 0.12)
save("boundary.geojson", [boundary], [{"name": "Simulated reserve"}])

# The west burns in summer and the east in autumn.
east, north = rng.uniform(1_000, 19_000, 60), rng.uniform(2_000, 13_000, 60)
months = np.where(
    rng.random(60) < expit((east - 10_000) / 2_500),
    rng.integers(3, 6, 60),
    rng.choice([12, 1, 2, 2, 1, 10], 60),
)
fires = [blob(x, y, *rng.uniform(1_500, 4_500, 2), 0.35) for x, y in zip(east, north, strict=True)]
dates = [f"{rng.integers(1975, 2021)}-{month:02}-{rng.integers(1, 29):02}" for month in months]
save("fires.geojson", fires, [{"fire": f"F{k + 1}", "date": date} for k, date in enumerate(dates)])

x, y = np.meshgrid(CELL * (np.arange(COLUMNS) + 0.5), CELL * (np.arange(ROWS)[::-1] + 0.5))
elevation = (
    400 + 1_300 * np.exp(-(((y - 8_000) / 4_500) ** 2)) * (0.8 + 0.2 * np.sin(x / 2_500))
).round()
place = rasterio.Affine(CELL, 0, WEST, 0, -CELL, SOUTH + ROWS * CELL)
with rasterio.open(
    HERE / "elevation.tif", "w", "GTiff", COLUMNS, ROWS, 1, "EPSG:32734", place, "int16"
) as file:
    file.write(elevation.astype("int16"), 1)

x, y = x + WEST, y + SOUTH
autumn = sum(
    shapely.contains_xy(fire, x, y)
    for fire, month in zip(fires, months, strict=True)
    if 3 <= month <= 5
)
terms = np.stack([np.ones_like(x), autumn, elevation / 1000], axis=-1)
counts = np.zeros(x.shape, int)
while not counts.all():
    counts = np.where(
        counts > 0, counts, rng.negative_binomial(SIZE, SIZE / (SIZE + np.exp(terms @ COUNT)))
    )
counts *= (rng.random(x.shape) < expit(terms @ PRESENCE)) & shapely.contains_xy(boundary, x, y)
trees = np.repeat(np.c_[x.ravel(), y.ravel()], counts.ravel(), axis=0)
trees += rng.integers(-CELL // 2 + 1, CELL // 2, trees.shape)
pd.DataFrame(trees.astype(int), columns=["east", "north"]).to_csv(
    HERE / "simulated_trees.csv", index=False
)
