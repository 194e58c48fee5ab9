"""Pointwise likelihoods that importance sampling can use."""

from typing import Any

import numpy as np

from recensus.models.interface import Fold, Sampled
from recensus.store.netcdf import Groups

# Above this Pareto k, the importance ratios have no finite variance.
SHARPEN_ABOVE = 0.5


def folds(fit: Groups) -> list[Fold]:
    """Each observation's place in the prepared data."""
    data, observed = fit["constant_data"], fit["observed_data"]
    plots, times = (data.indexes[k].get_indexer(observed[k].values) for k in ("plot", "time"))
    return [Fold(int(plot), int(time)) for plot, time in zip(plots, times, strict=True)]


def pareto_k(log_ratios: np.ndarray) -> float:
    """The shape of their upper tail, by Zhang and Stephens's (2009) estimator with a weak prior.

    It only picks what to sharpen. The k that is reported is ArviZ's, which is slow to import.
    """
    n = int(min(len(log_ratios) / 5, 3 * np.sqrt(len(log_ratios))))
    top = np.sort(log_ratios)[-n - 1 :].astype(float)
    excess, points = np.exp(top[1:] - top[-1]) - np.exp(top[0] - top[-1]), 30 + int(np.sqrt(n))
    spread = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    rates = 1 / excess[-1] + spread / (3 * excess[int(n / 4 + 0.5) - 1])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    heights = n * (np.log(-rates / shapes) - shapes - 1)
    k = np.log1p(-np.average(rates, weights=np.exp(heights - heights.max())) * excess).mean()
    return float((n * k + 5) / (n + 10))


def sharpen(kind: Sampled[Any], fit: Groups, rng: np.random.Generator) -> None:
    """Integrate more out of the observations for which their own state was not enough."""
    stored = fit["log_likelihood"]
    terms, places = stored["value"].values, folds(fit)
    if stored.attrs["exact"] or not np.isfinite(terms).all():
        return
    with np.errstate(all="ignore"):
        k = np.array([pareto_k(-terms[..., j].ravel()) for j in range(terms.shape[-1])])
    chosen = np.flatnonzero(k > SHARPEN_ABOVE)
    for j in chosen:
        if np.isfinite(better := kind.log_predictive(fit, fit, places[j], rng)).all():
            terms[..., j] = better
    stored.attrs["sharpened"] = chosen.tolist()
