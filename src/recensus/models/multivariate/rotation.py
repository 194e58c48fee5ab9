"""A factor model's likelihood ignores rotation, so this module gives all draws one orientation."""

import numpy as np
import xarray as xr

from recensus.models.parameters import blocks


def _nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    """Return the nearest orthogonal matrix, which solves the Procrustes problem."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def varimax(loadings: np.ndarray) -> np.ndarray:
    """Return the rotation that makes each row, scaled to unit length, load on the fewest trends."""
    rows = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-300)
    size = rows.shape[1]
    rotator = np.eye(size)
    for _ in range(500):
        largest = 0.0
        for i, j in zip(*np.triu_indices(size, 1), strict=True):
            # In the plane of two trends the best angle has a closed form.
            squares = ((rows @ rotator)[:, [i, j]] @ [1, 1j]) ** 2
            angle = np.angle(np.mean(squares**2) - np.mean(squares) ** 2) / 4
            cos, sin = np.cos(angle), np.sin(angle)
            largest = max(largest, abs(angle))
            rotator[:, [i, j]] = rotator[:, [i, j]] @ [[cos, -sin], [sin, cos]]
        if largest < 1e-10:
            break
    return rotator


def rotations(
    data: xr.Dataset, values: np.ndarray, trends: np.ndarray, estimate_first: bool = False
) -> np.ndarray:
    """Return matrices (draw, trend, trend) by which to multiply the loadings and the trends.

    The trends are (draw, time, 1, trend). Draws are rotated and reflected onto their mean, or onto
    the estimate. That is then given the varimax rotation, signs that make its largest loadings
    positive, and the order of the trends' peaks.
    """
    loadings = values[:, blocks(data)["loading"]].reshape(len(values), -1, data.sizes["state"])
    target = loadings[0]
    orientations = _nearest_rotation(loadings.mT @ target)
    for _ in range(0 if estimate_first else 100):
        previous, target = target, (loadings @ orientations).mean(axis=0)
        orientations = _nearest_rotation(loadings.mT @ target)
        if np.abs(target - previous).max() < 1e-6 * np.abs(target).max():
            break
    final = varimax(target)
    final *= np.where(np.sum((target @ final) ** 3, axis=0) < 0, -1, 1)
    paths = (trends[:, :, 0] @ orientations[: len(trends)]).mean(axis=0) @ final
    return orientations @ final[:, np.argsort(paths.argmax(axis=0), kind="stable")]


def rotated(data: xr.Dataset, values: np.ndarray, orientations: np.ndarray) -> np.ndarray:
    """Return the parameter vectors with their loadings and first states rotated."""
    values, spans = values.copy(), blocks(data)
    for span in filter(None, map(spans.get, ("loading", "x0"))):
        block = values[:, span].reshape(len(values), -1, orientations.shape[-1])
        values[:, span] = (block @ orientations).reshape(len(values), -1)
    return values
