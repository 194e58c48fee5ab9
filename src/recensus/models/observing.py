"""What a survey records of a state, in NumPy, for many draws at once."""

from typing import Any

import numpy as np

from recensus.models.series import COUNT_FAMILIES
from recensus.wording import wording

# Far beyond any real population; keeps the rare extreme draw finite.
LARGEST_STATE = 60.0
MIN_STATE = -600.0
LARGEST_POISSON_MEAN = 1e15
MIN_DISPERSION = 1e-6  # as in numerics.families, which would import JAX
MIN_TAIL = 1e-15


def observe(
    family: str, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
) -> np.ndarray:
    if family == "binomial":
        return rng.binomial(effort.astype(int), expected / effort).astype(float)
    if family == "normal":
        return rng.normal(expected, sigma)
    if family == "lognormal":
        error = np.clip(sigma * rng.standard_normal(expected.shape), -LARGEST_STATE, LARGEST_STATE)
        return np.asarray(expected * np.exp(error))
    if family == "negative_binomial":
        dispersion = sigma**2 + MIN_DISPERSION
        expected = rng.gamma(1 / dispersion, expected * dispersion)
    counts = rng.poisson(np.minimum(expected, LARGEST_POISSON_MEAN))
    return np.where(expected < LARGEST_POISSON_MEAN, counts, expected)


def distribution(family: str, sigma: np.ndarray, level: np.ndarray, effort: np.ndarray) -> Any:
    """The SciPy distribution of each survey, given the true `level` per unit of effort."""
    from scipy import stats  # noqa: PLC0415 (slow to import, and the job graph does not need it)

    mean = effort * level
    if family == "negative_binomial":
        dispersion = sigma**2 + MIN_DISPERSION
        return stats.nbinom(1 / dispersion, 1 / (1 + mean * dispersion))
    if family == "binomial":
        return stats.binom(effort, level)
    if family == "lognormal":
        return stats.lognorm(sigma, scale=mean)
    return stats.poisson(mean) if family == "poisson" else stats.norm(mean, sigma)


def log_density(family: str, surveys: Any, y: np.ndarray) -> np.ndarray:
    return (surveys.logpmf if family in COUNT_FAMILIES else surveys.logpdf)(y)


def residuals(family: str, surveys: Any, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Quantile residuals, randomised for counts."""
    from scipy.special import ndtri  # noqa: PLC0415

    quantile = surveys.cdf(y)
    if family in COUNT_FAMILIES:
        quantile -= rng.random(quantile.shape) * surveys.pmf(y)
    return ndtri(np.clip(quantile, MIN_TAIL, 1 - MIN_TAIL))


def observe_known(
    family: str, sigma: np.ndarray, expected: np.ndarray, effort: Any, rng: np.random.Generator
) -> np.ndarray:
    """As `observe`, with NaN where the expected value is NaN, as in a fit that went wrong."""
    known = ~np.isnan(expected)
    values = observe(family, sigma, np.where(known, expected, 0.0), effort, rng)
    return np.where(known, values, np.nan)


@wording
def survey_equation(family: str) -> str:
    return {
        "negative_binomial": (
            r"negative binomial with mean $m$ and variance $m + (\sigma_{obs} m)^2$"
        ),
        "poisson": r"Poisson with mean $m$",
        "lognormal": r"lognormal, $\log y \sim N(\log m, \sigma_{obs}^2)$",
        "normal": r"normal, $y \sim N(m, \sigma_{obs}^2)$",
    }[family]
