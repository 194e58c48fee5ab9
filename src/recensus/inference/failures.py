"""Tell the numerical failures of linear algebra from faults in the code."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from recensus.errors import FitFailed

# NumPy raises LinAlgError for arrays of the wrong shape too, so only its words tell them apart.
CAUSES = {
    "singular": "singular",
    "not positive definite": "not_positive_definite",
    "did not converge": "not_decomposed",
    "infs or nans": "not_finite",
}


@contextmanager
def matrix_failures() -> Iterator[None]:
    """Raise FitFailed for a matrix whose numbers defeat a solver. It also serves as a decorator."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        for words, cause in CAUSES.items():
            if words in str(error).lower():
                raise FitFailed(cause) from error
        raise
