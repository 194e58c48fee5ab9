"""This module scores forecasts that are given as draws or as quantiles."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.summaries import interval

QUANTILE_GRID = (np.arange(1000) + 0.5) / 1000


def crps(observed: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Return the CRPS of each observed value, from a sample (draw, value) of its forecast."""
    import scoringrules  # noqa: PLC0415 (it is slow to import, and only backtests need it)

    return np.asarray(scoringrules.crps_ensemble(observed, sample.T, estimator="pwm"))


def score_columns(
    observed: np.ndarray, sample: np.ndarray, point: np.ndarray, log_score: np.ndarray
) -> dict[str, np.ndarray]:
    """Return a backtest's columns of numbers. `sample` is (draw, value)."""
    lower, _, upper = interval(sample[None], ("value",)).values
    return {
        "observed": observed,
        "point": point,
        "lower": lower,
        "upper": upper,
        "crps": crps(observed, sample),
        "log_score": log_score,
        "coverage": 1.0 * ((lower <= observed) & (observed <= upper)),
        "absolute_error": np.abs(observed - point),
    }


def columns_along(dimension: str, table: pd.DataFrame) -> xr.Dataset:
    """Turn a table of scores into a group to store."""
    return xr.Dataset({name: (dimension, table[name].to_numpy()) for name in table})


def mixed_quantiles(samples: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return a mixture's quantiles (value, level), from samples (model, value, draw)."""
    pooled = np.concatenate(list(samples), axis=-1)
    shares = np.broadcast_to(np.repeat(weights, samples.shape[-1]), pooled.shape)
    return np.quantile(pooled, levels, axis=-1, weights=shares, method="inverted_cdf").T
