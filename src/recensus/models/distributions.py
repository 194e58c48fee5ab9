"""Priors as SciPy distributions, for work outside the sampler."""

import math
from collections.abc import Callable
from typing import Any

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
}


def frozen(text: str) -> Any:
    prior = Prior.model_validate(text)
    return FROZEN[prior.distribution](*prior.arguments)
