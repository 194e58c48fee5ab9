"""This module derives the effects of terms that interact, which no single coefficient gives.

With `~ previous * tilled`, the coefficient of `tilled` is its effect where `previous` is zero.
Here each effect is a weighted sum of coefficients: at the other terms' fitted averages, and then
along each term that it is crossed with.
"""

from collections.abc import Callable, Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.formula.design import Design
from recensus.models.formula.factors import Role
from recensus.models.regression import slopes

POINTS = 21  # on a curve
MAX_LEVELS = 12
LABELS = ["factor", "term", "given", "level", "at", "term_kind", *slopes.SPREAD]

# It takes weights (effect, parameter), and returns lower limits, estimates and upper limits.
type Bounds = Callable[[np.ndarray], np.ndarray]


def contrasts(design: Design, fitted: np.ndarray) -> tuple[dict[str, list[Any]], np.ndarray]:
    """Return the labels of each effect, and its weights (effect, column).

    `fitted` marks the fitted cells of the design's grid. A row with no `given` is at averages.
    """

    def is_plain(text: str) -> bool:
        if text in design.levels:
            return design.role(text) is Role.ARMS and len(design.levels[text]) <= MAX_LEVELS
        return design.role(text) is Role.NUMBER

    terms = (factors for factors in design.factors if all(map(is_plain, factors)))
    pairs = list(dict.fromkeys(pair for factors in terms for pair in permutations(factors, 2)))
    rows, weights = [], []
    for factor in dict.fromkeys(factor for factor, _ in pairs):
        conditions: list[tuple[str, Any]] = [("", np.nan)]
        for given in (given for own, given in pairs if own == factor):
            conditions += [(given, value) for value in _settings(design, given, fitted)]
        for about, high, low in _changes(design, factor, fitted):
            for given, value in conditions:
                held = {given: value} if given else {}
                weights.append(
                    design.mean_row(held | {factor: high}) - design.mean_row(held | {factor: low})
                )
                where = {"level": value} if isinstance(value, str) else {"level": "", "at": value}
                rows.append({"factor": factor, "given": given, **about, **where})
    labels = pd.DataFrame(rows, columns=LABELS)
    columns = {name: labels[name].tolist() for name in LABELS}
    return columns, np.reshape(weights, (len(rows), len(design.terms)))


def _settings(design: Design, text: str, fitted: np.ndarray) -> list[Any]:
    if text in design.levels:
        return list(design.levels[text])
    values = np.unique(np.broadcast_to(design.values[text], fitted.shape)[fitted])
    return (values if len(values) == 2 else np.linspace(values[0], values[-1], POINTS)).tolist()


def _changes(
    design: Design, text: str, fitted: np.ndarray
) -> Iterator[tuple[dict[str, Any], Any, Any]]:
    """Yield the description of each change in a factor, and the values that it is to and from."""
    values = np.broadcast_to(design.values[text], fitted.shape)[fitted]
    if text not in design.levels:
        name = np.array([text])
        about = slopes.describe_columns(values[:, None], name, name).iloc[0].to_dict()
        yield {"term": text, **{str(key): x for key, x in about.items()}}, 1.0, 0.0
        return
    reference, *others = design.levels[text]
    for level in others:
        spread = dict(zip(slopes.SPREAD, [(values == level).std(), 0.0, 1.0, 1.0], strict=True))
        yield {"term": f"{text}[{level}]", "term_kind": slopes.CONTRAST, **spread}, level, reference


def table(
    data: xr.Dataset, part: str, start: int, free: np.ndarray, bounds: Bounds
) -> pd.DataFrame:
    """Estimate a part's effects. Its parameters begin at `start`, and `free` marks those in use."""
    own = data[f"{part}_contrast"].values
    weights = np.zeros((len(own), len(free)))
    weights[:, start : start + own.shape[1]] = own
    weights *= free
    rows = pd.DataFrame({name: data[f"{part}_contrast_{name}"].values for name in LABELS})
    rows["part"] = data["block"].values[start]
    rows[["lower", "estimate", "upper"]] = bounds(weights).T
    # Selection may have removed an interaction, and then the coefficients are the effects.
    varying = [
        members
        for (_, given), members in rows.groupby(["term", "given"]).indices.items()
        if given and np.ptp(weights[members], axis=0).max() > 0
    ]
    varies = rows.index.isin(np.concatenate(varying) if varying else [])
    return rows[varies | ((rows["given"] == "") & rows["factor"].isin(rows["factor"][varies]))]
