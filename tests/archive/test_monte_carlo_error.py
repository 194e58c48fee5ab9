import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, special

from recensus.archive import monte_carlo_error
from recensus.archive.compare import compare


def test_quantile_errors_are_the_spread_of_repeated_runs():
    noise = np.random.default_rng(0).normal(size=(4, 1000, 300))
    draws = np.exp(signal.lfilter([1], [1, -0.6], noise, axis=1))
    spread = np.quantile(draws, [0.025, 0.5, 0.975], axis=(0, 1)).std(axis=1)
    assert_allclose(monte_carlo_error.of_quantiles(draws).mean(), spread, rtol=0.15)


def test_the_error_of_elpd_is_the_spread_of_repeated_runs():
    rng = np.random.default_rng(0)
    y = rng.normal(size=30)
    runs = -0.5 * (y - rng.normal(y.mean(), 30**-0.5, (2000, 4, 250, 1))) ** 2
    spread = special.logsumexp(-runs, axis=(1, 2)).sum(axis=1).std()
    assert np.mean(
        [monte_carlo_error.of_elpd(xr.DataArray(run)) for run in runs[:200]]
    ) == pytest.approx(spread, rel=0.15)


def summary(values, error):
    rows = {"table": "t", "row": np.arange(len(values)).astype(str), "column": "c"}
    return {
        "s": pd.DataFrame(rows | {"value": np.array(values, str), "error": error, "slack": 1e-6})
    }


def test_the_limit_allows_for_many_comparisons_but_not_for_a_real_change():
    one, other = np.random.default_rng(0).normal(size=(2, 20_000))
    verdict = compare(summary(one, 1.0), summary(other, 1.0))
    assert (verdict.differences, verdict.largest > 3.65) == ([], True)
    assert len(compare(summary([0], 1.0), summary([3.7 * 2**0.5], 1.0)).differences) == 1
    found = compare(
        summary([1, 1, np.nan, 1, 1], 0.0), summary([1 + 1e-7, 1.0001, np.nan, np.nan], 0.0)
    )
    assert [text.split("is now ")[1] for text in found.differences] == [
        "1.0001.",
        "nan.",
        "missing.",
    ]
