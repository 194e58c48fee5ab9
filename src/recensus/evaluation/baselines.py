"""Naive forecasts to beat, each with a spread learnt from its own errors in the fitted surveys."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

# From values per unit of effort (time, plot), the forecast made at each time.
BASELINES: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "last_value": lambda rates: rates.ffill(),
    "historical_mean": lambda rates: rates.expanding().mean(),
}


def baseline(
    name: str, value: np.ndarray, effort: np.ndarray, support: str, steps: int, planned: np.ndarray
) -> tuple[np.ndarray, Any]:
    """Return each plot's point forecast `steps` ahead, and a SciPy distribution about it.

    `value` and `effort` are the past, (plot, time); `planned` is the coming survey's effort.
    """
    naive = BASELINES[name](pd.DataFrame((value / effort).T)).to_numpy().T
    # A short past may hold no error over so many steps; the nearest horizon stands in.
    for lag in sorted(range(1, value.shape[1]), key=lambda lag: abs(lag - steps)):
        paired = ~np.isnan(naive[:, :-lag] + value[:, lag:])
        if paired.any():
            break
    rate = naive[:, :-lag][paired]
    y = value[:, lag:][paired]
    past_effort = effort[:, lag:][paired]
    point = naive[:, -1] * planned
    if support == "positive":
        return point, stats.lognorm(
            _root_mean_square(np.log(y / (rate * past_effort))), scale=point
        )
    if support == "real":
        return point, stats.norm(point, _root_mean_square(y - rate * past_effort))

    def negative_binomial(
        log_parameters: np.ndarray, rate: np.ndarray, effort: np.ndarray
    ) -> tuple[Any, Any]:
        """Return SciPy's (n, p). The mean has a floor, so a zero need not forecast only zeros."""
        floor, size = np.exp(log_parameters)
        return size, size / (size + rate * effort + floor * effort / past_effort.mean())

    best = optimize.minimize(
        lambda log_parameters: (
            -stats.nbinom.logpmf(y, *negative_binomial(log_parameters, rate, past_effort)).mean()
        ),
        np.zeros(2),
        bounds=[(-4, 10), (-3, 8)],
    )
    return point, stats.nbinom(*negative_binomial(best.x, naive[:, -1], planned))


def _root_mean_square(errors: np.ndarray) -> float:
    return max(float(np.sqrt(np.mean(errors**2))), 1e-9)
