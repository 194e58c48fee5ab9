"""Pointwise likelihoods that importance sampling can use."""

from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from recensus.models.interface import Fold, Sampled
from recensus.store.netcdf import Groups

# Above this Pareto k, the importance ratios have no finite variance.
SHARPEN_ABOVE = 0.5


def folds(fit: Groups) -> list[Fold]:
    """Each observation's place in the prepared data."""
    data, observed = fit["constant_data"], fit["observed_data"]
    plots, times = (data.indexes[k].get_indexer(observed[k].values) for k in ("plot", "time"))
    return [Fold(int(plot), int(time)) for plot, time in zip(plots, times, strict=True)]


def sharpen(kind: Sampled[Any], fit: Groups, rng: np.random.Generator) -> None:
    """Integrate more out of the observations for which their own state was not enough."""
    stored = fit["log_likelihood"]
    terms, places = stored["value"].values, folds(fit)
    if stored.attrs["exact"] or not np.isfinite(terms).all():
        return
    with np.errstate(all="ignore"):
        _, k = array_stats.psislw(terms.astype(float), axis=(0, 1))
    chosen = np.flatnonzero(k > SHARPEN_ABOVE)
    for j in chosen:
        if np.isfinite(better := kind.log_predictive(fit, fit, places[j], rng)).all():
            terms[..., j] = better
    stored.attrs["sharpened"] = chosen.tolist()
