"""Logistic growth with setbacks: P = C / (1 + A exp(-r k)), where k counts years of growth.

A year in which no rule holds adds one to k. Otherwise k is cut to `setback_from`, and loses one
for each rule that holds, but is not taken below zero. Any proportional losses then shrink P, and k
moves to match.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from recensus.config.expressions import evaluate, holds, parse
from recensus.config.management import Management

PREVIOUS, DRY = "previous", "dry"
EDGE = 1e-9


class History(NamedTuple):
    """The value in each year, and whether the field was acted on; both are (year, ...)."""

    value: np.ndarray
    acted: np.ndarray


def logistic(curve: Any, k: np.ndarray) -> np.ndarray:
    """Return P(k), where `curve` holds C, A and r."""
    return curve[0] / (1 + curve[1] * np.exp(-curve[2] * k))


def age_at(curve: Any, value: Any) -> np.ndarray:
    """Return the k at which the curve has a value, which is kept just inside its range."""
    share = np.clip(value / curve[0], EDGE, 1 - EDGE)
    return np.asarray(np.log(curve[1] * share / (1 - share)) / np.maximum(curve[2], EDGE))


def run(
    section: Management,
    curve: Any,
    known: Mapping[str, np.ndarray],
    act: Callable[[int, np.ndarray], np.ndarray],
    shape: tuple[int, ...],
    start: float | None = None,
) -> History:
    """Run the model through the years.

    `known` holds the rules' variables (year, ...), and `act(year, last year's value)` gives the
    actions. Without a value to `start` from, k is 0 on a field just acted on, and else 1.
    """
    value, acted = np.empty(shape), np.empty(shape)
    variables = {**known, section.action: acted}
    conditions = [parse(text, True) for text in section.setbacks.values()]
    losses = [parse(text, True) for text in section.losses.values()]

    def value_of(name: str, lag: int) -> Any:
        if name == PREVIOUS:
            series, year = value, t - lag - 1
        else:
            series, year = variables[name], t - lag
        return series[year] if year >= 0 else np.nan

    for t in range(shape[0]):
        acted[t] = act(t, value[t - 1] if t else np.full(shape[1:], np.nan))
        if t == 0:
            k = 1 - acted[0] if start is None else age_at(curve, np.full(shape[1:], start))
        else:
            with np.errstate(all="ignore"):
                met = sum(holds(evaluate(condition, value_of)) for condition in conditions)
                shares = [np.nan_to_num(evaluate(loss, value_of)) for loss in losses]
            set_back = np.minimum(k, section.setback_from or np.inf) - met
            k = np.where(met > 0, np.maximum(set_back, np.minimum(k, 0)), k + 1)
            for share in shares:
                left = logistic(curve, k) * (1 - np.clip(share, 0, 1))
                k = np.where(share > 0, age_at(curve, left), k)
        value[t] = logistic(curve, k)
    return History(value, acted)
