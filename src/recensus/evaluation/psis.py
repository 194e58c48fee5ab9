"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for many observations at once.

ArviZ gives the same numbers, as a test checks, but one observation at a time, and its import alone
takes longer than this does.
"""

import numpy as np
import xarray as xr
from scipy.special import softmax

from recensus.inference.diagnostics import effective_size

SHORTEST_TAIL = 5
PRIOR_SHAPE, PRIOR_WEIGHT = 0.5, 10  # the shape is shrunk as if by ten more draws


def relative_efficiency(posterior: xr.Dataset) -> float:
    """Return the ESS of a mean per draw, averaged over the parameters. One chain counts as 1."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains == 1 or draws < 6:
        return 1.0
    columns = [variable.values.reshape(chains, draws, -1) for variable in posterior.values()]
    x = np.moveaxis(np.concatenate(columns, axis=-1, dtype=float), -1, 0)
    x, half = x[np.isfinite(x).all(axis=(1, 2))], draws // 2
    split = np.concatenate([x[..., :half], x[..., -half:]], axis=1)
    return float(effective_size(split).mean() / (chains * draws))


def smoothed_loo(terms: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Return elpd and Pareto k from log likelihoods (observation, draw).

    Where no Pareto tail can be fitted, k is not finite and the weights stay as they are.
    """
    draws = terms.shape[1]
    n = int(3 * np.sqrt(draws / efficiency)) if draws * efficiency > 225 else draws // 5
    least = terms.min(axis=1)
    log_ratios = np.sort(least[:, None] - terms, axis=1)
    ratios = np.exp(log_ratios)
    if n < SHORTEST_TAIL:
        return least - np.log(ratios.mean(axis=1)), np.full(len(terms), np.nan)
    cutoff = ratios[:, -n - 1, None]
    with np.errstate(all="ignore"):
        k, scale = _fit_pareto(ratios[:, -n:] - cutoff)
        stretch = -np.log1p(-(np.arange(n) + 0.5) / n)
        quantiles = cutoff + (scale / k)[:, None] * np.expm1(np.outer(k, stretch))
        tail = np.where(np.isfinite(k)[:, None], np.log(quantiles).clip(max=0), log_ratios[:, -n:])
    # A raw weight times its likelihood is the same for every draw, so only the tail's differ.
    products = np.logaddexp(
        np.log(draws - n), np.logaddexp.reduce(tail - log_ratios[:, -n:], axis=1)
    )
    total = ratios[:, :-n].sum(axis=1) + np.exp(tail).sum(axis=1)
    return least + products - np.log(total), k


def _fit_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape and scale of each sorted row, after Zhang and Stephens (2009)."""
    n = excess.shape[1]
    points = 30 + int(np.sqrt(n))
    quartile = excess[:, int(n / 4 + 0.5) - 1]
    spread = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    rates = 1 / excess[:, -1:] + spread / (3 * quartile[:, None])
    shapes = np.stack([np.log1p(-rate[:, None] * excess).mean(axis=1) for rate in rates.T], axis=1)
    rate = np.vecdot(softmax(n * (np.log(-rates / shapes) - shapes - 1), axis=1), rates)
    shape = np.log1p(-rate[:, None] * excess).mean(axis=1)
    shrunk = (n * shape + PRIOR_WEIGHT * PRIOR_SHAPE) / (n + PRIOR_WEIGHT)
    shrunk[np.isnan(shrunk)] = np.inf
    return np.where(quartile > excess[:, 0], shrunk, np.nan), -shape / rate
