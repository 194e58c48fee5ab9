"""Tell the numerical failures of linear algebra from faults in the code."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from recensus.errors import FitFailed

# NumPy raises LinAlgError for arrays of the wrong shape too, so only its words tell them apart.
CAUSES = {
    "singular": "a matrix is singular",
    "not positive definite": "a covariance matrix is not positive definite",
    "did not converge": "a matrix could not be decomposed",
    "infs or nans": "a matrix holds numbers that are not finite",
}


@contextmanager
def matrix_failures() -> Iterator[None]:
    """Raise FitFailed for a matrix whose numbers defeat a solver. It also serves as a decorator."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        for words, cause in CAUSES.items():
            if words in str(error).lower():
                raise FitFailed(
                    f"{cause}; simplify the model, or check the data for extreme values"
                ) from error
        raise
