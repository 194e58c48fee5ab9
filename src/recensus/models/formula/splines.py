"""This module writes the penalised part of a natural cubic spline as a random effect."""

import numpy as np

MAX_KNOTS = 10  # two fewer columns are penalised, because a straight line costs nothing


def wiggles(values: np.ndarray, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the penalised columns (..., column) at `values`, and their derivatives.

    The sum of the squared coefficients is proportional to the curve's integrated squared second
    derivative, so coefficients with one normal prior give a smoothing spline. Over the values
    that are `fitted`, the columns are orthogonal to a constant, to a line and to each other, and
    coefficients with SD 1 give a curve whose expected mean square is 1. Beyond those values the
    columns are straight.
    """
    used = values[fitted & ~np.isnan(values)]
    nothing = np.zeros((*values.shape, 0))
    if not used.size or not (width := np.ptp(used)):
        return nothing, nothing
    x, seen = (values - used.min()) / width, (used - used.min()) / width
    distinct = np.unique(seen.round(9))
    if len(distinct) < 3:
        return nothing, nothing
    knots = np.quantile(distinct, np.linspace(0, 1, min(MAX_KNOTS, len(distinct))))

    # A sum of |x - knot|^3 is a natural spline if its weights are orthogonal to a line.
    natural = np.linalg.qr(_line(knots), mode="complete").Q[:, 2:]
    roughness, directions = np.linalg.eigh(natural.T @ _cubes(knots, knots) @ natural)
    kept = roughness > 1e-12 * roughness.max()
    weights = natural @ directions[:, kept] / np.sqrt(roughness[kept])

    at_seen = _cubes(seen, knots) @ weights
    trend = np.linalg.lstsq(_line(seen), at_seen)[0]
    rest = at_seen - _line(seen) @ trend
    rotation = np.linalg.svd(rest, full_matrices=False).Vh.T
    # The sign of a singular vector is arbitrary, so each column is made positive at the low end.
    rotation *= np.where(rest[seen.argmin()] @ rotation < 0, -1.0, 1.0)
    rotation /= np.sqrt((rest**2).sum(axis=1).mean())

    inside = x.clip(0, 1)
    distance = inside[..., None] - knots
    slopes = (3 * distance * np.abs(distance) @ weights - trend[1]) @ rotation
    columns = (_cubes(inside, knots) @ weights - _line(inside) @ trend) @ rotation
    return columns + (x - inside)[..., None] * slopes, slopes / width


def _line(x: np.ndarray) -> np.ndarray:
    return np.stack([np.ones_like(x), x], axis=-1)


def _cubes(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(x[..., None] - knots) ** 3)
