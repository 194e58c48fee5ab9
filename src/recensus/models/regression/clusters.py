"""Cluster correlated variables by oblique principal components, and measure collinearity."""

import numpy as np
import pandas as pd

MAX_SECOND = 1.0  # a cluster whose second eigenvalue is above this holds more than one signal


def _components(correlation: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, largest first, and weights (variable, component) that give unit variance."""
    sizes, axes = np.linalg.eigh(correlation[np.ix_(members, members)])
    weights = np.zeros((len(correlation), len(sizes)))
    weights[members] = axes[:, ::-1] / np.sqrt(sizes[::-1].clip(1e-12))
    return sizes[::-1], weights * np.where(weights.sum(axis=0) < 0, -1, 1)


def cluster(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's cluster, and the weights (variable, cluster) of the first components.

    The cluster with the largest second eigenvalue is split along its first two components, after
    a quartimax rotation. Variables then move to the component they follow best, until none does.
    """
    owner = np.zeros(len(correlation), int)

    def each() -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            _components(correlation, np.flatnonzero(owner == k)) for k in range(owner.max() + 1)
        ]

    for _ in range(len(correlation)):
        seconds = [sizes[1] if len(sizes) > 1 else 0.0 for sizes, _ in each()]
        if max(seconds) <= MAX_SECOND + 1e-9:
            break
        members = np.flatnonzero(owner == (k := int(np.argmax(seconds))))
        loadings = (correlation @ each()[k][1][:, :2])[members] @ [1, 1j]
        turned = loadings * np.exp(-0.25j * np.angle(np.sum(loadings**4)))
        leaning = np.abs(turned.imag) - np.abs(turned.real)
        owner[members[(leaning > 0) | (leaning == leaning.max())]] = owner.max() + 1
        for _ in range(100):
            owner = pd.factorize(owner)[0]
            weights = np.array([own[:, 0] for _, own in each()]).T
            before, owner = owner, pd.factorize(np.argmax((correlation @ weights) ** 2, axis=1))[0]
            if (before == owner).all():
                break
    return owner, np.array([own[:, 0] for _, own in each()]).T


def inflation(rows: np.ndarray, term_of: np.ndarray) -> np.ndarray:
    """Variance inflation by term. With d columns, the generalised factor to the power 1/d."""
    correlation = np.atleast_2d(np.corrcoef(rows.T)) + 1e-12 * np.eye(len(term_of))
    inverse, factors = np.linalg.inv(correlation), []
    for term in np.unique(term_of):
        own = np.ix_(term_of == term, term_of == term)
        factors.append(
            np.abs(np.linalg.det(correlation[own] @ inverse[own])) ** (1 / np.sum(term_of == term))
        )
    return np.array(factors)
