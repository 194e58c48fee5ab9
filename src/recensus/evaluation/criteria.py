"""Predictive criteria, from arrays of draws."""

import numpy as np
from scipy.special import logsumexp

from recensus.models.base import PredictiveChecks

STACKING_STEPS = 20_000


def log_mean_exp(values: np.ndarray) -> np.ndarray:
    """Over the leading (chain, draw) axes."""
    return np.asarray(logsumexp(values, axis=(0, 1)) - np.log(np.prod(values.shape[:2])))


def waic(log_likelihood: np.ndarray) -> float:
    """-2 (log pointwise predictive density - summed variance), of (chain, draw, observation)."""
    penalty = log_likelihood.var(axis=(0, 1), ddof=1)
    return float(-2 * np.sum(log_mean_exp(log_likelihood) - penalty))


def classical(evidence: PredictiveChecks, observed: np.ndarray) -> dict[str, float]:
    """DIC and posterior predictive loss. Both are given the states, as BUGS users know them."""
    effective = float(evidence.deviance.mean() - evidence.deviance_at_mean)
    seen = ~np.isnan(observed)
    loss = ((observed - evidence.mean) ** 2 + evidence.variance)[seen].sum()
    return {
        "dic": float(evidence.deviance.mean()) + effective,
        "p_dic": effective,
        "predictive_loss": float(loss),
    }


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """The mixture of models with the best summed log density, from (model, observation).

    EM steps cannot leave the simplex, and end within 1e-6 per observation of the optimum.
    """
    density, weights = np.exp(elpd - elpd.max(axis=0)), np.full(len(elpd), 1 / len(elpd))
    for _ in range(STACKING_STEPS):
        gradient = np.mean(density / (weights @ density), axis=1)
        if gradient.max() < 1 + 1e-6:
            break
        weights *= gradient
    return weights
