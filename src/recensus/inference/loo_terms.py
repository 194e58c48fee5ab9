"""Pointwise likelihoods that importance sampling can use, and predictive draws that match them."""

import math
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws, Fold, Integrable, Program, Sampled
from recensus.store.netcdf import Groups

# Above this Pareto k, the importance ratios have no finite variance.
INTEGRATE_ABOVE = 0.5
# Above this one, importance sampling is unreliable with any practical number of draws.
MAX_K = 0.7
BLOCK = 250  # draws predicted at a time, to bound the memory


def k_limit(draws: int) -> float:
    """The highest Pareto k at which so many draws, of all chains, give a reliable estimate."""
    return min(1 - 1 / math.log10(draws), MAX_K)


def _in_32_bits(values: np.ndarray) -> np.ndarray:
    largest = np.finfo(np.float32).max
    return values.clip(-largest, largest).astype(np.float32)


def posterior_predictive(
    program: Program, draws: Draws, log_likelihood: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """A value for each term of the log likelihood. No number is taken from `rng` itself."""
    values, (own,) = np.empty(log_likelihood["value"].shape, np.float32), rng.spawn(1)
    for chain, first in product(range(len(values)), range(0, values.shape[1], BLOCK)):
        block = chain, slice(first, first + BLOCK)
        some = {name: each[block] for name, each in draws.items()}
        values[block] = _in_32_bits(program.predict(some, own))
    return xr.Dataset({"value": ((*SAMPLE, "observation"), values)}, log_likelihood.coords)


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


def integrate_loo_terms(kind: Sampled[Any], fit: Groups, rng: np.random.Generator) -> None:
    """Integrate more out of the observations for which their own state was not enough.

    Their predictive draws are replaced too, so that they still match.
    """
    stored = fit["log_likelihood"]
    terms, places = stored["value"].values, folds(fit)
    if stored.attrs["exact"] or not isinstance(kind, Integrable) or not np.isfinite(terms).all():
        return
    with np.errstate(all="ignore"):
        k = np.array([pareto_k(-terms[..., j].ravel()) for j in range(terms.shape[-1])])
    chosen = np.flatnonzero(k > min(INTEGRATE_ABOVE, k_limit(terms[..., 0].size)))
    (own,) = rng.spawn(1)
    for j in chosen:
        better, values = kind.integrated_loo_term(fit, places[j], own)
        if np.isfinite(better).all():
            terms[..., j] = better
            fit["posterior_predictive"]["value"].values[..., j] = _in_32_bits(values)
    stored.attrs["sharpened"] = chosen.tolist()
