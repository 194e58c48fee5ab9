"""The long run of n[t+1] = A n[t], for any matrix with no negative entry."""

import math
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-9  # relative difference below which two growth rates are one


class Structure(NamedTuple):
    reach: np.ndarray  # [i, j]: stage j leads to stage i, or is it
    classes: list[np.ndarray]  # sets of stages that all lead to one another
    radii: np.ndarray  # each class's own growth rate


class Asymptotics(NamedTuple):
    """Vectors are NaN, and `reason` has the code of why, where they are undefined."""

    growth_rate: float
    irreducible: bool
    period: int  # of the class that sets the growth rate; 1 if it does not cycle
    stable_stages: np.ndarray
    reproductive_value: np.ndarray  # scaled to 1 in the first stage that has any
    sensitivity: np.ndarray
    elasticity: np.ndarray
    reason: str


def growth_rates(matrices: np.ndarray) -> np.ndarray:
    """Return the dominant eigenvalue of each matrix (..., stage, stage).

    It is taken by its real part, since a periodic matrix has other eigenvalues of the same modulus.
    """
    return np.linalg.eigvals(matrices).real.max(axis=-1)


def structure(matrix: np.ndarray) -> Structure:
    """Split the life cycle graph into its strongly connected classes."""
    reach = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reach = reach @ reach
    classes = [np.flatnonzero(row) for row in np.unique(reach & reach.T, axis=0)]
    return Structure(
        reach, classes, np.array([growth_rates(matrix[np.ix_(c, c)]) for c in classes])
    )


def _period(links: np.ndarray) -> int:
    """Return an irreducible graph's period: the greatest common divisor of its cycles' lengths."""
    depth = np.where(np.arange(len(links)) == 0, 0, -1)
    for step in range(len(links)):
        depth[links[:, depth == step].any(axis=1) & (depth < 0)] = step + 1
    to, source = np.nonzero(links)
    return math.gcd(*(depth[source] + 1 - depth[to]).tolist()) or 1


def _eigenvector(matrix: np.ndarray, rate: float, fixed: int, support: np.ndarray) -> np.ndarray:
    """Solve for the eigenvector with 1 at `fixed`, only on its `support`, so zeros are exact."""
    is_fixed = np.arange(len(matrix)) == fixed
    vector = is_fixed.astype(float)
    free = support & ~is_fixed
    system = rate * np.eye(free.sum()) - matrix[np.ix_(free, free)]
    vector[free] = np.linalg.solve(system, matrix[free, fixed])
    return vector


def asymptotics(matrix: np.ndarray) -> Asymptotics:
    reach, classes, radii = structure(matrix)
    rate = float(radii.max())
    leading = classes[int(radii.argmax())]
    irreducible = len(classes) == 1 and rate > 0
    known = rate, irreducible, _period(matrix[np.ix_(leading, leading)] > 0)
    if rate <= 0 or np.sum(radii > rate * (1 - TOLERANCE)) > 1:
        reason = "parts_tie" if rate > 0 else "no_cycle"
        blank = np.full(matrix.shape, np.nan)
        return Asymptotics(*known, blank[0], blank[0], blank, blank, reason)
    stable = _eigenvector(matrix, rate, leading[0], reach[:, leading[0]])
    value = _eigenvector(matrix.T, rate, leading[0], reach[leading[0]])
    sensitivity = np.outer(value, stable) / (value @ stable)
    scaled = stable / stable.sum(), value / value[value > 0][0]
    return Asymptotics(*known, *scaled, sensitivity, sensitivity * matrix / rate, "")


def life_expectancy(survival: np.ndarray) -> np.ndarray:
    """Return the steps left to live from each stage, this one included; NaN if some never die."""
    reach, classes, radii = structure(survival)
    immortal = np.zeros(len(survival), bool)
    for stages, radius in zip(classes, radii, strict=True):
        immortal |= reach[stages[0]] & (radius > 1 - TOLERANCE)
    years = np.full(len(survival), np.nan)
    mortal = np.ix_(~immortal, ~immortal)
    years[~immortal] = np.linalg.solve(
        (np.eye(len(survival)) - survival)[mortal].T, np.ones(np.sum(~immortal))
    )
    return years
