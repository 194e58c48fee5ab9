"""Maximise a log density, and find its curvature there, from the density and its gradient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

# An objective gives a value and its gradient. Its argument is in units of typical sizes.
type Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

IMPOSSIBLE = 1e12  # stands in for an infinite cost, from which a line search cannot back off
STEP = 1e-4  # of the finite differences
FLAT = 1e-4  # less curvature than this is a standard error of over 100 typical sizes
NEWTON_STEPS = 40


class Peak(NamedTuple):
    """A local maximum, and the objective's value there."""

    position: np.ndarray
    value: float


class Optimum(NamedTuple):
    """A local maximum after Newton refinement."""

    position: np.ndarray
    value: float
    curvature: np.ndarray  # the negative Hessian
    rise: float  # how much higher a quadratic through this point would go


def maximise(objective: Objective, start: np.ndarray, tolerance: float = 1e-11) -> Peak:
    """Maximise by L-BFGS-B. The height is -inf if no finite value was found."""

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(x)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient) if finite else (IMPOSSIBLE, np.zeros_like(x))

    options = {"maxiter": 3000, "maxcor": 20, "maxls": 40, "ftol": tolerance}
    found = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    return Peak(found.x, -found.fun if found.fun < IMPOSSIBLE else -np.inf)


def curvature(objective: Objective, at: np.ndarray) -> np.ndarray:
    """Return the negative Hessian, by central differences of the gradient."""
    rows = [objective(at - step)[1] - objective(at + step)[1] for step in STEP * np.eye(len(at))]
    matrix = np.nan_to_num(rows, posinf=0, neginf=0) / (2 * STEP)
    return (matrix + matrix.T) / 2


def newton_refine(objective: Objective, peak: Peak) -> Optimum:
    """Take Newton steps, which make headway along a ridge and lead off a saddle point."""
    at, height = peak
    for _ in range(NEWTON_STEPS):
        matrix = curvature(objective, at)
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        slopes = eigenvectors.T @ objective(at)[1]
        steps = slopes / np.maximum(np.abs(eigenvalues), FLAT)
        steps += np.where(eigenvalues < -10 * FLAT, np.copysign(1.0, slopes), 0.0)
        optimum = Optimum(at, height, matrix, float(slopes @ steps - eigenvalues @ steps**2 / 2))
        if not optimum.rise > 1e-8:
            break
        tried = (at + eigenvectors @ steps / 2**k for k in range(30))
        better = next((x for x in tried if objective(x)[0] > height + 1e-10), None)
        if better is None:
            break
        at, height = maximise(objective, better)
    return optimum
