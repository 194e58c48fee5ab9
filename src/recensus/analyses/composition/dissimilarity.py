"""Bray-Curtis dissimilarities, and the principal coordinates that they imply.

Gower's matrix G holds the inner products of points whose distances are the dissimilarities. Sums
of squares, centroids and coordinates all follow from it, even where no real points would do.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

AXES = 2
ROWS_AT_ONCE = 200
MAX_DENSE = 500  # samples; with more, only the leading axes are sought
TINY = 1e-12  # A sum of squares below this is rounding error.

TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda values: values,
    "sqrt": np.sqrt,
    "fourth_root": lambda values: values**0.25,
    "log1p": np.log1p,
    "relative": lambda values: _ratio(values, values.sum(axis=1, keepdims=True)),
    "presence": lambda values: (values > 0).astype(float),
}


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 0, below, 1))


def bray_curtis(values: np.ndarray) -> np.ndarray:
    """Return sum |a - b| / sum (a + b) for each pair of rows of values (sample, species).

    Two empty samples are alike, and an empty one differs wholly from any other.
    """
    values = np.ascontiguousarray(values, float)
    totals, found = values.sum(axis=1), np.empty((len(values), len(values)))
    for start in range(0, len(values), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        apart = cdist(values[rows], values[start:], "cityblock")
        block = _ratio(apart, totals[rows, None] + totals[start:])
        found[rows, start:], found[start:, rows] = block, block.T
    return found


def gower_matrix(values: np.ndarray) -> np.ndarray:
    """Return minus half the squared dissimilarities, centred by rows and by columns."""
    gower = bray_curtis(values)
    gower **= 2  # This is all done in place, since the matrix can take a gigabyte.
    gower *= -0.5
    means = gower.mean(axis=0)
    gower -= means
    gower -= (means - means.mean())[:, None]
    return gower


def principal_coordinates(gower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first coordinates (sample, axis), and their shares of the total sum of squares.

    An axis has no direction of its own, so each is turned to make its third moment positive.
    """
    size, total = len(gower), np.trace(gower)
    if total < TINY:
        return np.zeros((size, AXES)), np.zeros(AXES)
    if size <= MAX_DENSE:
        roots, vectors = eigh(gower)
    else:
        roots, vectors = eigsh(gower, AXES, which="LA", v0=np.cos(np.arange(size)))
    leading = np.argsort(-roots)[:AXES]
    roots, vectors = np.where(roots > TINY, roots, 0)[leading], vectors[:, leading]
    # The first sample decides where the points are symmetric.
    signs = np.where((vectors**3).sum(axis=0) + 1e-9 * vectors[0] < 0, -1, 1)
    return vectors * signs * np.sqrt(roots), roots / total


def distances_to_centroids(gower: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return each point's distance from its group's centroid, for groups (arrangement, point).

    Points lie nearer the centroid of a small group, so distances are scaled by sqrt(n / (n - 1)).
    """
    squares = np.zeros(groups.shape)
    for group in np.unique(groups[0]):
        own, size = groups == group, (groups[0] == group).sum()
        products = own.astype(float) @ gower / size
        centre = (products * own).sum(axis=1, keepdims=True) / size
        squares += own * (np.diag(gower) - 2 * products + centre) * size / (size - 1)
    return np.sqrt(np.where(squares > TINY, squares, 0))
