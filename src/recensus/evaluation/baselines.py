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
    """Each plot's point forecast `steps` after its last time, and a SciPy distribution about it.

    `value` and `effort` are the past, (plot, time); `planned` is the coming survey's effort.
    """
    made = BASELINES[name](pd.DataFrame((value / effort).T)).to_numpy().T
    # A short past may hold no error over so many steps; the nearest horizon stands in.
    for lag in sorted(range(1, value.shape[1]), key=lambda lag: abs(lag - steps)):
        if (both := ~np.isnan(made[:, :-lag] + value[:, lag:])).any():
            break
    rate, y, used = made[:, :-lag][both], value[:, lag:][both], effort[:, lag:][both]
    point = made[:, -1] * planned
    if support == "positive":
        return point, stats.lognorm(_root_mean_square(np.log(y / (rate * used))), scale=point)
    if support == "real":
        return point, stats.norm(point, _root_mean_square(y - rate * used))

    def counts(logs: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> tuple[Any, Any]:
        """A negative binomial, with a floor so that a zero need not forecast only zeros."""
        floor, size = np.exp(logs)
        return size, size / (size + rate * effort + floor * effort / used.mean())

    best = optimize.minimize(
        lambda logs: -stats.nbinom.logpmf(y, *counts(logs, rate, used)).mean(),
        np.zeros(2),
        bounds=[(-4, 10), (-3, 8)],
    )
    return point, stats.nbinom(*counts(best.x, made[:, -1], planned))


def _root_mean_square(errors: np.ndarray) -> float:
    return max(float(np.sqrt(np.mean(errors**2))), 1e-9)
