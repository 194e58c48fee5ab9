"""Starting values from the data, and the directions in which loadings are triangular."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.multivariate.coordinates import Coordinates, mirrored
from recensus.models.parameters import blocks


def _by_row(data: xr.Dataset, how: Coordinates) -> np.ndarray:
    """(row, time): the series less their offsets, in units of the loadings' prior; 0 in gaps."""
    y = pd.DataFrame(data["y"].values).interpolate(axis=1, limit_direction="both")
    if "offset" in blocks(data):
        y = y.sub(y.mean(axis=1), axis=0)
    return y.groupby(data["row_of"].values).mean().fillna(0.0).to_numpy() / how.row_scale


def first_guess(data: xr.Dataset, how: Coordinates) -> tuple[Coordinates, np.ndarray]:
    """Values of all the coordinates. Loadings start at the principal components."""
    guess = data["guess"].values.copy()
    if "loading" not in blocks(data):
        return how, guess
    left, sizes, right = np.linalg.svd(_by_row(data, how), full_matrices=False)
    count = data.sizes["state"]
    # A trend's steps have unit variance, and about half of a component's is observation error.
    steps = np.sqrt(np.mean(np.diff(right[:count]) ** 2, axis=1) / 2)
    return aligned(
        data, how, guess, how.row_scale * left[:, :count] * (sizes[:count] * steps + 1e-6)
    )


def aligned(
    data: xr.Dataset, how: Coordinates, guess: np.ndarray, loadings: np.ndarray
) -> tuple[Coordinates, np.ndarray]:
    """Coordinates in which these loadings are triangular, and their trends are uncorrelated."""
    spans, scaled, guess = blocks(data), loadings / how.row_scale, guess.copy()
    trends = np.linalg.lstsq(scaled, _by_row(data, how), rcond=1e-3)[0]
    scaled = scaled @ np.linalg.eigh(trends @ trends.T)[1]
    strength = np.sum(scaled**2, axis=0)
    mirrors, triangle = mirrored(scaled[:, np.argsort(strength)])
    guess[spans["loading"]] = triangle.ravel()
    return how._replace(mirrors=mirrors), guess
