"""This module gives priors as SciPy distributions, for work outside the sampler."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from recensus.config.priors import Prior

FROZEN: dict[str, Callable[..., Any]] = {
    "normal": stats.norm,
    "student_t": stats.t,
    "uniform": lambda low, high: stats.uniform(loc=low, scale=high - low),
    "half_normal": lambda sd: stats.halfnorm(scale=sd),
    "half_cauchy": lambda scale: stats.halfcauchy(scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mean, sd: stats.lognorm(sd, scale=math.exp(mean)),
    "precision_gamma": lambda shape, rate: stats.gengamma(shape, -2, scale=math.sqrt(rate)),
}


@cache
def frozen(text: str) -> Any:
    """Return the SciPy distribution of a prior, such as `normal(0, 1)`."""
    prior = Prior.model_validate(text)
    return FROZEN[prior.distribution](*prior.arguments)


def log_weight(text: str, values: np.ndarray) -> np.ndarray:
    """Return the log density to scale when a prior is made weaker or stronger.

    A lognormal's is taken on the log scale, so that scaling changes its width and not its centre.
    """
    density = np.asarray(frozen(text).logpdf(values))
    is_lognormal = Prior.model_validate(text).distribution == "lognormal"
    return density + np.log(values) if is_lognormal else density


def drawn(texts: Iterable[str], count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw an array (draw, parameter), with a column from each prior."""
    return np.stack([frozen(text).rvs(count, rng) for text in texts], axis=1)


def log_weights(texts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum `log_weight` over the columns of (draw, parameter), each under its own prior."""
    return np.hstack([log_weight(x, values[:, texts == x]) for x in np.unique(texts)]).sum(axis=1)
