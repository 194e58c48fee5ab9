"""Fire indices and latent classes, on simulated data: `python benchmarks/landscape.py`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from common import Outcome, project, run

rng = np.random.default_rng(0)


def row(name: str, outcome: Outcome, rule: str) -> None:
    job, peak = outcome.jobs.loc[rule, "s"], outcome.jobs["max_rss"].max()
    print(f"| {name} | {job:.0f} | {outcome.seconds:.0f} | {peak:.0f} |", flush=True)


print("| Case | Its job (s) | Whole run (s) | Peak MB |\n|---|---|---|---|")
with project() as root:
    corner, angles = np.array([400_000, 6_300_000]), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    reach = rng.uniform(500, 10_000, (1000, 1, 1)) * rng.uniform(0.8, 1, (1000, 200, 1))
    rings = (
        corner
        + rng.uniform(0, 100_000, (1000, 1, 2))
        + reach * np.c_[np.cos(angles), np.sin(angles)]
    )
    dates = (np.datetime64("1950-01-01") + rng.integers(0, 25_000, 1000)).astype(str)
    gpd.GeoDataFrame({"date": dates}, geometry=shapely.polygons(rings), crs=32734).to_file(
        root / "f.gpkg"
    )
    gpd.GeoSeries([shapely.box(*corner, *corner + 100_000)], crs=32734).to_file(root / "b.gpkg")
    fires = {"file": "f.gpkg", "columns": {"date": "date"}, "boundary": "b.gpkg", "cell_size": 100}
    row("1,000 fires on 1,000,000 cells", run(root, {"fires": fires}), "analyse")

with project() as root:
    edges = rng.dirichlet(np.ones(4), (3, 15)).cumsum(axis=-1)[rng.integers(0, 3, 50_000)]
    items = [f"item_{k}" for k in range(15)]
    pd.DataFrame((rng.random((50_000, 15, 1)) > edges).sum(axis=-1), columns=items).to_csv(
        root / "t.csv", index=False
    )
    models = {"m": {"kind": "latent_class", "items": items, "classes": 3}}
    outcome = run(root, {"table": {"file": "t.csv"}, "models": models})
    assert outcome.table("diagnostics")["status"].tolist() == ["ok"]
    row("3 classes, 50,000 cells, 15 items, 50 starts", outcome, "fit")
