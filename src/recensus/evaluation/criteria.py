"""This module computes WAIC, DIC, predictive loss and stacking weights from arrays of draws."""

import numpy as np
from scipy.special import logsumexp

from recensus.models.base import PredictiveChecks

STACKING_STEPS = 20_000


def log_mean_exp(values: np.ndarray) -> np.ndarray:
    """Return log(mean(exp(values))) over the leading (chain, draw) axes."""
    return np.asarray(logsumexp(values, axis=(0, 1)) - np.log(np.prod(values.shape[:2])))


def waic(log_likelihood: np.ndarray) -> np.ndarray:
    """Return each observation's -2 (lppd - p_waic), from terms (chain, draw, observation)."""
    penalty = log_likelihood.var(axis=(0, 1), ddof=1)
    return np.asarray(-2 * (log_mean_exp(log_likelihood) - penalty))


def classical(predictive: PredictiveChecks, observed: np.ndarray) -> dict[str, float]:
    """Return DIC and posterior predictive loss, both conditional on the states as in BUGS."""
    p_dic = float(predictive.deviance.mean() - predictive.deviance_at_mean)
    seen = ~np.isnan(observed)
    loss = ((observed - predictive.mean) ** 2 + predictive.variance)[seen].sum()
    return {
        "dic": float(predictive.deviance.mean()) + p_dic,
        "p_dic": p_dic,
        "predictive_loss": float(loss),
    }


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """Return the mixture weights that maximise the summed log density of (model, observation).

    EM steps cannot leave the simplex, and end within 1e-6 per observation of the optimum.
    """
    density = np.exp(elpd - elpd.max(axis=0))
    weights = np.full(len(elpd), 1 / len(elpd))
    for _ in range(STACKING_STEPS):
        gradient = np.mean(density / (weights @ density), axis=1)
        if gradient.max() < 1 + 1e-6:
            break
        weights *= gradient
    return weights
