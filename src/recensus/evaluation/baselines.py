"""Baselines are naive forecasts, each with a spread that is learnt from its own past errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from recensus.models.families import MAX_STATE
from recensus.models.families.mixed import MixedDistribution, MixedFamily

# From values per unit of effort (time, plot), the forecast made at each time.
BASELINES: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "last_value": lambda rates: rates.ffill(),
    "historical_mean": lambda rates: rates.expanding().mean(),
}


def _past_forecasts(
    name: str, value: np.ndarray, effort: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each plot's latest forecast rate, and the past ones with their values and efforts."""
    naive = BASELINES[name](pd.DataFrame((value / effort).T)).to_numpy().T
    # A short past may hold no error over so many steps; the nearest horizon stands in.
    for lag in sorted(range(1, value.shape[1]), key=lambda lag: abs(lag - steps)):
        paired = ~np.isnan(naive[:, :-lag] + value[:, lag:])
        if paired.any():
            break
    return naive[:, -1], naive[:, :-lag][paired], value[:, lag:][paired], effort[:, lag:][paired]


def mixed_baseline(
    name: str,
    value: np.ndarray,
    effort: np.ndarray,
    family: MixedFamily,
    steps: int,
    planned: np.ndarray,
) -> tuple[np.ndarray, MixedDistribution]:
    """Return a baseline for a family that gives zero, full cover or a class a probability.

    The spread is the family's own, so it keeps to the same bounds as the model's forecast, and
    its log score is on the same scale.
    """
    latest, rate, y, past_effort = _past_forecasts(name, value, effort, steps)
    whole = float(family.link.level(np.array(MAX_STATE))) if family.link.bounded else np.inf
    typical = min(np.nanmean(value / effort), whole / 4)

    def about(log_parameters: np.ndarray, rate: np.ndarray, effort: np.ndarray) -> Any:
        """The level has a margin, so that neither a zero nor full cover forecasts only itself."""
        sigma, margin, *extra = np.exp(log_parameters)
        level = rate + margin * typical * (1 - 2 * rate / whole)
        bound = family.at(dict(zip(family.extra, extra, strict=True)))
        return bound.distribution(sigma, level, effort)

    guesses = family.extra_guesses(value, effort)
    extra = np.log([guesses[parameter] for parameter in family.extra])
    best = optimize.minimize(
        lambda log_parameters: -about(log_parameters, rate, past_effort).logpdf(y).mean(),
        np.r_[0.0, -2.0, extra],
        bounds=[(-3, 2), (-6, 0), *((x - 5, x + 5) for x in extra)],
    )
    return latest * planned, about(best.x, np.nan_to_num(latest), planned)


def baseline(
    name: str, value: np.ndarray, effort: np.ndarray, support: str, steps: int, planned: np.ndarray
) -> tuple[np.ndarray, Any]:
    """Return each plot's point forecast `steps` ahead, and a SciPy distribution about it.

    `value` and `effort` are the past, (plot, time); `planned` is the coming survey's effort.
    """
    latest, rate, y, past_effort = _past_forecasts(name, value, effort, steps)
    point = latest * planned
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
    return point, stats.nbinom(*negative_binomial(best.x, latest, planned))


def _root_mean_square(errors: np.ndarray) -> float:
    return max(float(np.sqrt(np.mean(errors**2))), 1e-9)
