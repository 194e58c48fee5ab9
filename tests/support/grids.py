"""A grid of cells, simulated without any of the package's model code."""

import numpy as np
import pandas as pd

from support.series import prepared
from support.studies import surveys_of

TRUTH = {"a": 0.9, "b": 0.7, "sigma_process": 0.2, "sigma_spatial": 0.3}


def unit_covariance(xy, reach=1.1):
    """Of the field, by the pseudo-inverse of the graph's Laplacian; an island has variance 1."""
    near = (np.linalg.norm(xy[:, None] - xy, axis=-1) < reach) & ~np.eye(len(xy), dtype=bool)
    return np.linalg.pinv(
        np.diag(np.maximum(near.sum(axis=1), 1)) - near, hermitian=True, rtol=1e-10
    )


def grid(side, years, seed=0):
    """Two blocks of cells and an island."""
    rng, xy = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1).T
    xy = np.r_[xy[xy[:, 0] != 2], [[side + 1, 0]]]
    field = rng.multivariate_normal(0 * xy[:, 0], 0.09 * unit_covariance(xy), method="eigh")
    x, frames = rng.normal(1, 0.7, len(xy)), []
    for year in range(max(years) + 1):
        columns = {
            "plot": np.arange(len(xy)),
            "x": 10 * xy[:, 0],
            "y": 10 * xy[:, 1],
            "field": field,
        }
        frames += [pd.DataFrame(columns | {"year": 2000 + year, "count": np.exp(x)})] * (
            year in years
        )
        x = 0.9 + 0.7 * x + field + rng.normal(0, 0.2, len(xy))
    return pd.concat(frames, ignore_index=True).assign(species="shrub")


def ready(table, **keys):
    surveys = surveys_of(table, plot_attributes=["x", "y"])
    return prepared(table, surveys, kind="spatial_gompertz", **keys)
