import itertools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.studies import ROOT

from recensus.models.families import FAMILIES, MIN_DISPERSION, Family
from recensus.numerics.densities import log_gamma, normal_log_density
from recensus.numerics.quadrature import log_integral

CLOSED_FORMS = ["negative_binomial", "poisson", "lognormal", "normal", "binomial"]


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


@pytest.mark.parametrize("family", CLOSED_FORMS)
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


def surveys_for(family):
    """Values, states, efforts and dispersions, with every value inside the family's support."""
    sigmas = [0.05, 0.3, 2] if family.has_dispersion else [0]
    grid = itertools.product([0, 1, 7, 40], [-6, 0, 2.5], [40, 90], sigmas)
    return np.array([row for row in grid if row[0] or family.support != "positive"], float).T


@pytest.mark.parametrize("name", FAMILIES)
def test_density_distribution_and_sampler_describe_the_same_family(name):
    family, rng = FAMILIES[name].at({"clump": 3.0}), np.random.default_rng(0)
    y, x, effort, sigma = surveys_for(family)
    surveys = family.distribution(sigma, family.link.level(x), effort)
    ours = family.log_density(y, x, effort, sigma)
    assert_allclose(ours, family.log_probability(surveys, y), rtol=1e-7, atol=1e-7)

    sigma, level, effort = np.array(0.4), np.full(4000, 0.3), np.full(4000, 20.0)
    for sample in (type(family).sample, Family.sample):
        drawn = sample(family, sigma, level * effort, effort, rng)
        residuals = family.quantile_residuals(family.distribution(sigma, level, effort), drawn, rng)
        assert stats.kstest(residuals, "norm").pvalue > 0.001


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_derived_gaussian_approximation_equals_the_closed_form(name):
    family = FAMILIES[name]
    y, near, effort, sigma = surveys_for(family)
    # The closed form for counts leaves out the least dispersion, which the density includes.
    floored = np.sqrt(sigma**2 + MIN_DISPERSION) if name == "negative_binomial" else sigma
    observed, weight = map(np.array, family.gaussian_approximation(y, near, effort, floored))
    if name == "normal":
        # At a zero the log density is -exp(2x) / 2, which curves twice as much as Gauss-Newton's.
        observed[y == 0] += 0.5
        weight[y == 0] *= np.sqrt(2)
    derived = Family.gaussian_approximation(family, y, near, effort, sigma)
    assert_allclose(derived, [observed, weight], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_gaussian_approximations_have_a_finite_gradient_at_extreme_states(name):
    family = FAMILIES[name].at({"clump": 3.0})
    y, near, effort, sigma = surveys_for(family)
    approximate = (Family if name in CLOSED_FORMS else type(family)).gaussian_approximation

    def total(sigma):
        observed, weight = approximate(family, y, 16 * near, effort, sigma)
        return jnp.sum(jnp.log(weight) + jnp.arctan(observed))

    value, gradient = jax.jit(jax.value_and_grad(total))(sigma)
    assert np.isfinite([value, *gradient]).all()


def test_a_density_that_is_not_log_concave_still_gets_a_positive_weight():
    # For y = -10 the normal log density is concave in x, and for y = 10 it is convex below log 5.
    class ExpandedAtTheGuess(type(FAMILIES["normal"])):
        def only_bounds(self, y, effort):
            return np.ones_like(y, bool)

    y, near, one = np.array([-10.0, 10.0]), np.zeros(2), np.ones(2)
    observed, weight = Family.gaussian_approximation(ExpandedAtTheGuess(), y, near, one, one)
    assert_allclose(weight**2, [12, 81])
    assert_allclose(weight**2 * (observed - near), y - 1)  # the slope of the true log density


def test_the_derived_observation_sd_is_the_known_one():
    y, effort = np.array([[4.0, 0, 9, np.nan, 25]]), np.array([[1.0, 1, 2, np.nan, 1]])
    sigma = np.array([0.2, 0.5])
    for name, expected in [("lognormal", sigma), ("negative_binomial", np.hypot(sigma, 1 / 3))]:
        derived = Family.observation_sd(FAMILIES[name], sigma, y, effort)
        assert_allclose(derived, expected)


def test_the_growth_model_tests_no_family_by_name():
    source = ROOT / "src/recensus/models"
    named = re.compile(rf"family.*(==|!=| in ).*\"({'|'.join(FAMILIES)})\"")
    files = [*source.glob("*.py"), *source.glob("growth/*.py")]
    assert len(files) > 10
    assert [file.name for file in files if named.search(file.read_text())] == []


@pytest.mark.parametrize(("mean", "sigma"), [(0.2, 0.8), (3, 0.3), (5.9, 1), (40, 0.5)])
def test_underdispersed_counts_are_a_rounded_normal(mean, sigma):
    family, y = FAMILIES["underdispersed"], np.arange(80.0)
    expected = np.diff(stats.norm.cdf(y + 0.5, mean, sigma * np.sqrt(mean)), prepend=0)
    assert_allclose(
        np.exp(family.log_density(y, np.log(mean / 2), 2.0, sigma)), expected, atol=1e-9
    )
    assert_allclose(2 * family.mean(np.array([sigma]), np.array([mean / 2]), 2.0), expected @ y)
