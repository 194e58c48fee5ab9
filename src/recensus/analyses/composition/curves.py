"""Principal response curves (van den Brink and ter Braak 1999).

At each survey, log(1 + value) of every species is regressed on the arms. The curves are the first
axis of all those fits together: coefficient[arm, time] * weight[species] is the best such estimate
of the arm's difference from the reference. The axis is scaled symmetrically, as vegan's is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from recensus.analyses.composition.dissimilarity import TINY
from recensus.analyses.composition.permanova import Model


class Curves(NamedTuple):
    coefficients: np.ndarray  # (time, arm): NaN where an arm could not be compared
    weights: np.ndarray  # (species,)
    share: float  # of the arms' differences that lies along this axis


def differences(model: Model, values: np.ndarray) -> np.ndarray:
    """Regress values (unit, species) on the term, whose columns are the arms but the reference.

    The result is (arm, species). It is NaN for an arm that the units do not compare with the
    reference, directly or through other arms.
    """
    term = model.residuals(model.term)
    term[np.abs(term) < TINY] = 0
    inverse = np.linalg.pinv(term, 1e-8)
    is_estimable = np.isclose(np.diag(inverse @ term), 1)
    return np.where(is_estimable[:, None], inverse @ values, np.nan)


def response_curves(surveys: Sequence[tuple[Model, np.ndarray]]) -> Curves | None:
    """Take each survey's model and values (plot, species). Return None if the arms never differ.

    The axis is turned so that the largest coefficient is positive.
    """
    fitted, apart = [], []
    for model, values in surveys:
        logs = np.log1p(values)
        fitted.append(model.bases[1].T @ logs)
        apart.append(differences(model, logs))
    if (np.vstack(fitted) ** 2).sum() < TINY or np.isnan(apart).all():
        return None
    _, lengths, axes = svd(np.vstack(fitted), full_matrices=False, lapack_driver="gesvd")
    scale = np.sqrt(lengths[0])
    coefficients = np.array(apart) @ axes[0] / scale
    sign = np.sign(coefficients.flat[np.nanargmax(np.abs(coefficients).round(10))]) or 1
    share = float(lengths[0] ** 2 / (lengths**2).sum())
    return Curves(sign * coefficients, sign * scale * axes[0], share)
