"""The peak of a log density, and its curvature there, from the density and its gradient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

# Of a vector in units of each parameter's typical size.
type Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

IMPOSSIBLE = 1e12  # stands in for an infinite cost, from which a line search cannot back off
STEP = 1e-4
FLAT = 1e-4  # less curvature than this is a standard error of over 100 typical sizes
NEWTON_STEPS = 40


class Peak(NamedTuple):
    at: np.ndarray
    height: float


class Optimum(NamedTuple):
    at: np.ndarray
    height: float
    curvature: np.ndarray  # the negative Hessian
    rise: float  # how much higher a quadratic through this point would go


def maximise(objective: Objective, start: np.ndarray, tolerance: float = 1e-11) -> Peak:
    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(x)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient) if finite else (IMPOSSIBLE, np.zeros_like(x))

    options = {"maxiter": 3000, "maxcor": 20, "maxls": 40, "ftol": tolerance}
    found = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    return Peak(found.x, -found.fun if found.fun < IMPOSSIBLE else -np.inf)


def curvature(objective: Objective, at: np.ndarray) -> np.ndarray:
    rows = [objective(at - step)[1] - objective(at + step)[1] for step in STEP * np.eye(len(at))]
    matrix = np.nan_to_num(rows, posinf=0, neginf=0) / (2 * STEP)
    return (matrix + matrix.T) / 2


def newton_refine(objective: Objective, peak: Peak) -> Optimum:
    """Newton steps, which finish a climb along a ridge and lead off a saddle."""
    at, height = peak
    for _ in range(NEWTON_STEPS):
        matrix = curvature(objective, at)
        sizes, axes = np.linalg.eigh(matrix)
        slopes = axes.T @ objective(at)[1]
        steps = slopes / np.maximum(np.abs(sizes), FLAT)
        steps += np.where(sizes < -10 * FLAT, np.copysign(1.0, slopes), 0.0)
        summit = Optimum(at, height, matrix, float(slopes @ steps - sizes @ steps**2 / 2))
        if not summit.rise > 1e-8:
            break
        tried = (at + axes @ steps / 2**k for k in range(30))
        better = next((x for x in tried if objective(x)[0] > height + 1e-10), None)
        if better is None:
            break
        at, height = maximise(objective, better)
    return summit
