"""The check of variability, for many short series with exact posteriors of their variances."""

import numpy as np
import pytest

from recensus.evaluation import checks

SERIES, CHANGES, DRAWS = 240, 12, 400


def is_flagged(rng, variances, excess=1.0):
    squares = rng.chisquare(CHANGES, SERIES)
    posterior = squares / rng.chisquare(CHANGES - 1, (DRAWS, SERIES))  # with a flat prior on the SD
    replicated = np.sqrt(np.mean(posterior * rng.chisquare(CHANGES, (DRAWS, SERIES)), axis=1))
    widened = checks._as_for_one(replicated, variances)
    tails = checks._tail_probabilities(widened, excess * np.sqrt(squares.mean()))
    return 2 * min(tails) < checks.MIN_P


@pytest.mark.parametrize(
    ("variances", "excess", "flagged"), [(1, 1, True), (SERIES, 1, False), (SERIES, 1.5, True)]
)
def test_a_variance_for_each_series_is_not_itself_a_fault(variances, excess, flagged):
    rng = np.random.default_rng(0)
    assert all(is_flagged(rng, variances, excess) == flagged for _ in range(10))
