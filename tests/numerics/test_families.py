import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from recensus.numerics.families import FAMILIES, MIN_DISPERSION, log_gamma, normal_log_density
from recensus.numerics.quadrature import log_integral


def scipy_log_density(family, y, x, effort, sigma):
    mean, size = effort * np.exp(x), 1 / (sigma**2 + MIN_DISPERSION)
    return {
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "negative_binomial": lambda: stats.nbinom.logpmf(y, size, size / (size + mean)),
        "lognormal": lambda: stats.lognorm.logpdf(y, sigma, scale=mean),
        "normal": lambda: stats.norm.logpdf(y, mean, sigma),
        "binomial": lambda: stats.binom.logpmf(y, effort, special.expit(x)),
    }[family]()


def test_log_gamma_and_its_derivative():
    z = np.geomspace(1e-4, 1e9, 200)
    assert_allclose(log_gamma(z), special.gammaln(z), rtol=1e-13, atol=1e-10)
    assert_allclose(jax.vmap(jax.grad(log_gamma))(z), special.digamma(z), atol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_densities_equal_scipy(family):
    grid = itertools.product([0, 1, 7, 40], [-6, 0, 2.5], [40, 90], [1e-5, 0.3, 4])
    y, x, effort, sigma = np.array([row for row in grid if row[0] or family != "lognormal"]).T
    ours = FAMILIES[family].log_density(y, x, effort, sigma)
    assert_allclose(ours, scipy_log_density(family, y, x, effort, sigma), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("family", "sigma"),
    [("poisson", 0), ("negative_binomial", 0.4), ("normal", 3), ("binomial", 0)],
)
def test_quadrature_equals_a_fine_grid(family, sigma):
    """From a zero count under a vague state to a large count far from a tight one."""
    effort = 2000.0 if family == "binomial" else 1.0
    grid = itertools.product([0, 1, 12, 900], [-1.5, 0, 2], [0.01, 0.3, 1, 3])
    y, shift, sd = np.array(list(grid)).T
    mean = np.log((y + 0.5) / effort) + shift * sd
    x = mean + sd * np.linspace(-9, 9, 40_001)[:, None]
    terms = scipy_log_density(family, y, x, effort, sigma) + stats.norm.logpdf(x, mean, sd)
    expected = special.logsumexp(terms, axis=0) + np.log(x[1] - x[0])
    # As in use, start from a draw of the product: here its 10% quantile.
    share = np.cumsum(special.softmax(terms, axis=0), axis=0)
    start = x[np.argmax(share > 0.1, axis=0), np.arange(len(y))]

    def log_f(x):
        return FAMILIES[family].log_density(y, x, effort, sigma * 1.0) + normal_log_density(
            x, mean, sd
        )

    assert_allclose(log_integral(log_f, start, mean, sd), expected, atol=0.005)
