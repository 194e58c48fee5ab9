"""Predictive criteria of one fit, from log likelihoods with each state integrated out."""

import warnings
from typing import Any

import arviz_stats
import numpy as np
import xarray as xr
from scipy.special import logsumexp

from recensus.store.netcdf import Groups


def pointwise_log_likelihood(fit: Groups) -> np.ndarray:
    """(draw of any chain, observation)."""
    values = fit["log_likelihood"]["value"].values
    return values.reshape(-1, values.shape[-1]).astype(float)


def psis_loo(fit: Groups) -> Any:
    """ArviZ's result, with `elpd_i` and `pareto_k` per observation."""
    groups = {"posterior": fit["posterior"], "log_likelihood": fit["log_likelihood"].astype(float)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # high k is reported by the caller, in plainer words
        return arviz_stats.loo(xr.DataTree.from_dict(groups), pointwise=True)


def waic(log_likelihood: np.ndarray) -> float:
    """-2 (log pointwise predictive density - summed variance of the log likelihood)."""
    density = logsumexp(log_likelihood, axis=0) - np.log(len(log_likelihood))
    return float(-2 * np.sum(density - log_likelihood.var(axis=0, ddof=1)))
