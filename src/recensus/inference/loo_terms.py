"""Pointwise likelihoods that importance sampling can use, and predictive draws that match them."""

import math
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws, Fold, Integrable, Predicting, Sampled
from recensus.models.summaries import in_32_bits, with_draws
from recensus.store.netcdf import Groups
from recensus.store.schema import LogLikelihood, attributes

# Above this Pareto k, the importance ratios have no finite variance.
INTEGRATE_ABOVE = 0.5
# Above this one, importance sampling is unreliable with any practical number of draws.
MAX_K = 0.7
BLOCK = 250  # draws predicted at a time, to bound the memory


def k_limit(draws: int) -> float:
    """Return the highest Pareto k at which so many draws, of all chains, are reliable."""
    return min(1 - 1 / math.log10(draws), MAX_K)


def posterior_predictive(
    program: Predicting, draws: Draws, log_likelihood: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Draw a value for each term of the log likelihood, without advancing `rng` itself."""
    values = np.empty(log_likelihood["value"].shape, np.float32)
    (child_rng,) = rng.spawn(1)
    for chain, first in product(range(len(values)), range(0, values.shape[1], BLOCK)):
        block = chain, slice(first, first + BLOCK)
        block_draws = {name: each[block] for name, each in draws.items()}
        values[block] = in_32_bits(program.predict(block_draws, child_rng))
    return xr.Dataset({"value": ((*SAMPLE, "observation"), values)}, log_likelihood.coords)


def folds(fit: Groups) -> list[Fold]:
    """Return each observation's place in the prepared data."""
    data, observed = fit["constant_data"], fit["observed_data"]
    plots, times = (data.indexes[k].get_indexer(observed[k].values) for k in ("plot", "time"))
    return [Fold(int(plot), int(time)) for plot, time in zip(plots, times, strict=True)]


def pareto_k(log_ratios: np.ndarray) -> float:
    """Estimate the shape of the ratios' upper tail, after Zhang and Stephens (2009).

    The estimator has a weak prior. It only picks the terms to integrate; the reported k comes
    from ArviZ, and allows for the chains' autocorrelation.
    """
    n = int(min(len(log_ratios) / 5, 3 * np.sqrt(len(log_ratios))))
    top = np.sort(log_ratios)[-n - 1 :].astype(float)
    excess = np.exp(top[1:] - top[-1]) - np.exp(top[0] - top[-1])
    points = 30 + int(np.sqrt(n))
    spread = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    rates = 1 / excess[-1] + spread / (3 * excess[int(n / 4 + 0.5) - 1])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    log_likelihoods = n * (np.log(-rates / shapes) - shapes - 1)
    k = np.log1p(
        -np.average(rates, weights=np.exp(log_likelihoods - log_likelihoods.max())) * excess
    ).mean()
    return float((n * k + 5) / (n + 10))


def integrate_loo_terms(kind: Sampled[Any], fit: Groups, rng: np.random.Generator) -> None:
    """Integrate more out of the observations for which their own state was not enough.

    Their predictive draws are replaced too, so that they still match.
    """
    stored = attributes(fit["log_likelihood"], LogLikelihood)
    terms = fit["log_likelihood"]["value"].values
    all_folds = folds(fit)
    if stored["exact"] or not isinstance(kind, Integrable) or not np.isfinite(terms).all():
        return
    with np.errstate(all="ignore"):
        k = np.array([pareto_k(-terms[..., j].ravel()) for j in range(terms.shape[-1])])
    chosen = np.flatnonzero(k > min(INTEGRATE_ABOVE, k_limit(terms[..., 0].size)))
    (child_rng,) = rng.spawn(1)
    aligned = with_draws(fit, fit["log_likelihood"]["draw"].values)
    found = kind.integrated_loo_terms(aligned, [all_folds[j] for j in chosen], child_rng)
    for j, (integrated, values) in zip(chosen, found, strict=True):
        if np.isfinite(integrated).all():
            terms[..., j] = integrated
            fit["posterior_predictive"]["value"].values[..., j] = in_32_bits(values)
    stored["sharpened"] = chosen.tolist()
