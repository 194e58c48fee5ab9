"""This module finds the redundant columns of a design, and what can be estimated without them."""

import numpy as np

TOLERANCE = 1e-7


def _sizes(rows: np.ndarray) -> np.ndarray:
    largest = np.abs(rows).max(axis=0, initial=0)
    return np.where(largest > 0, largest, 1.0)


def independent_columns(rows: np.ndarray) -> np.ndarray:
    """Mark each column that is not a linear combination of those before it."""
    count = rows.shape[1]
    if not rows.size:
        return np.zeros(count, bool)
    # The triangular factor has the same ranks as the rows, and is much smaller.
    triangle = np.linalg.qr(rows / _sizes(rows), mode="r")
    precision = max(rows.shape) * np.finfo(float).eps
    if np.linalg.matrix_rank(triangle, rtol=precision) == count:
        return np.ones(count, bool)
    ranks = [np.linalg.matrix_rank(triangle[:, : k + 1], rtol=precision) for k in range(count)]
    return np.asarray(np.diff(ranks, prepend=0) > 0)


class Aliases:
    """This says which columns are `kept`, and how the others follow from them when fitted.

    Penalised columns are always kept, and take no part in the comparison.
    """

    def __init__(self, rows: np.ndarray, penalised: np.ndarray) -> None:
        self.kept = penalised.copy()
        self.kept[~penalised] = independent_columns(rows[:, ~penalised])
        self._free = self.kept & ~penalised
        self._sizes = _sizes(rows)
        scaled = rows / self._sizes
        self._combination = np.linalg.lstsq(scaled[:, self._free], scaled[:, ~self.kept])[0]

    def estimable(self, weights: np.ndarray) -> np.ndarray:
        """Mark the weights (..., column) whose value does not depend on which columns went."""
        scaled = weights / self._sizes
        error = scaled[..., ~self.kept] - scaled[..., self._free] @ self._combination
        size = np.abs(scaled).max(axis=-1, keepdims=True, initial=0)
        return np.asarray((np.abs(error) <= TOLERANCE * size).all(axis=-1))
