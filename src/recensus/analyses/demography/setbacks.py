"""Logistic growth with setbacks: P = C / (1 + A exp(-r k)), where k counts years of growth.

A year in which no rule holds adds one to k. Otherwise k is cut to `setback_from`, and loses one
for each rule that holds, but stays at zero or above.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from recensus.config.expressions import evaluate, holds, parse
from recensus.config.management import Management

PREVIOUS, DRY = "previous", "dry"


class History(NamedTuple):
    """The value in each year, and whether the field was acted on; both are (year, ...)."""

    value: np.ndarray
    acted: np.ndarray


def logistic(curve: Any, k: np.ndarray) -> np.ndarray:
    """Return P(k), where `curve` holds C, A and r."""
    return curve[0] / (1 + curve[1] * np.exp(-curve[2] * k))


def run(
    section: Management,
    curve: Any,
    known: Mapping[str, np.ndarray],
    act: Callable[[int, np.ndarray], np.ndarray],
    shape: tuple[int, ...],
) -> History:
    """Run the model through the years.

    `known` holds the rules' variables (year, ...), and `act(year, last year's value)` gives the
    actions. A field starts at k = 0 if it has just been acted on, else at 1.
    """
    value, acted = np.empty(shape), np.empty(shape)
    variables = {**known, section.action: acted}
    conditions = [parse(text, True) for text in section.setbacks.values()]

    def value_of(name: str, lag: int) -> Any:
        if name == PREVIOUS:
            series, year = value, t - lag - 1
        else:
            series, year = variables[name], t - lag
        return series[year] if year >= 0 else np.nan

    for t in range(shape[0]):
        acted[t] = act(t, value[t - 1] if t else np.full(shape[1:], np.nan))
        if t == 0:
            k = 1 - acted[0]
        else:
            with np.errstate(all="ignore"):
                met = sum(holds(evaluate(condition, value_of)) for condition in conditions)
            set_back = np.maximum(np.minimum(k, section.setback_from or np.inf) - met, 0)
            k = np.where(met > 0, set_back, k + 1)
        value[t] = logistic(curve, k)
    return History(value, acted)
