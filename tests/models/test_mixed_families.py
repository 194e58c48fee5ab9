"""The families with zeros or classes, against their definitions written out with SciPy."""

import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from recensus.models.families import FAMILIES, MIN_DISPERSION, configured
from recensus.numerics.normal_tails import hazard
from recensus.reporting.methods.equations import of_cover

CLUMP = 2.0
DELTA = FAMILIES["delta_gamma"].at({"clump": CLUMP, "other": 1})
PERCENT = configured("cover", {"scale": 100, "least": 1, "greatest": 99})
SHARE = configured("cover", {"scale": 1, "least": 0.01, "greatest": 0.99})
LIMITS = [[0, 1], [1, 5], [5, 25], [25, 50], [50, 75], [75, 100]]
OPTIONS = {"least": 0.1, "classes": LIMITS, "overlapping": [[5, 12.5], [0, 5]]}
CLASSES = configured("cover", OPTIONS)
INTERVALS = {
    0: (0, 0.1), 0.5: (0.1, 1), 3: (1, 5), 15: (5, 25), 37.5: (25, 50), 62.5: (50, 75),
    87.5: (75, 100), 8.75: (5, 12.5), 2.5: (0.1, 5),
}  # fmt: skip
# Each family, values that it takes, the values with a probability, and the range of the others.
CASES = {
    "delta_gamma": (DELTA, [0, 0.01, 1, 2, 3, 500], [0], (0, np.inf)),
    "percent": (PERCENT, [0, 1, 30, 99, 100], [0, 100], (1, 99)),
    "share": (SHARE, [0, 0.01, 0.3, 0.99, 1], [0, 1], (0.01, 0.99)),
    "classes": (CLASSES, list(INTERVALS), list(INTERVALS)[:7], None),
}
each_case = pytest.mark.parametrize("name", CASES)


def log_between(low, high, x, sigma):
    a, b = (special.logit(low / 100) - x) / sigma, (special.logit(high / 100) - x) / sigma
    near, far = (stats.norm.logsf if a + b > 0 else stats.norm.logcdf)([a, b])
    near, far = max(near, far), min(near, far)
    return near + np.log1p(-np.exp(far - near))


def defined(name, y, x, sigma, effort=1.0):
    if name == "delta_gamma":
        m, shape = effort * np.exp(x), 1 / (sigma**2 + MIN_DISPERSION)
        found = -np.expm1(-m / CLUMP)
        if y == 0:
            return -m / CLUMP
        return np.log(found) + stats.gamma.logpdf(y, shape, scale=m / found / shape)
    if name == "classes":
        return log_between(*INTERVALS[y], x, sigma)
    scale = CASES[name][0].scale
    if y in (0, scale):
        return log_between(*((99, 100) if y else (0, 1)), x, sigma)
    share = y / scale
    return stats.norm.logpdf(special.logit(share), x, sigma) - np.log(y * (1 - share))


def derivatives(family, y, x, sigma):
    def slope(x):
        return jax.jvp(lambda x: family.log_density(y, x, 1.0, sigma), (x,), (jnp.ones_like(x),))

    (value, first), (_, second) = jax.jvp(slope, (x,), (jnp.ones_like(x),))
    return value, first, second


def test_the_normal_hazard_equals_scipy():
    t = np.concatenate([np.linspace(-30, 30, 601), np.geomspace(30, 1e7, 50)])
    assert_allclose(jax.jit(hazard)(t)[0], np.sqrt(2 / np.pi) / special.erfcx(t / 2**0.5), 1e-11)


@each_case
def test_densities_and_their_derivatives_hold_far_into_the_tails(name):
    family, values, *_ = CASES[name]
    states = [-600, -40, -8, special.logit(0.01), -2, 0, 0.7, 3, 9, 60]
    rows = list(itertools.product(values, states, [1e-4, 0.02, 0.4, 20]))
    y, x, sigma = np.array(rows, float).T

    def total(x, sigma, clump):
        terms = derivatives(family.at({"clump": clump}), y, x, sigma)
        return terms[0].sum(), terms

    gradients, (value, first, second) = jax.jit(jax.grad(total, (0, 1, 2), has_aux=True))(
        x, sigma, CLUMP
    )
    assert all(np.isfinite(part).all() for part in (*gradients, value, first, second))
    assert_allclose(value, [defined(name, *row) for row in rows], rtol=1e-9, atol=1e-8)
    # Each derivative is held to central differences of the one before.
    step = 1e-4 * np.minimum(sigma, 1) if name != "delta_gamma" else np.full_like(x, 1e-4)
    nearby = jax.jit(lambda x: derivatives(family, y, x, sigma))
    up, down = np.array(nearby(x + step)), np.array(nearby(x - step))
    for k, exact in enumerate((first, second)):
        rounding = 1e-13 * (np.abs(up[k]) * (1 + np.abs(x)) + 1 / (sigma + 1e-3) ** 2) / step
        error = np.abs((up[k] - down[k]) / (2 * step) - exact)
        assert (error <= 1e-4 * np.abs(exact) + rounding + 1e-7).all()


@each_case
@pytest.mark.parametrize(("x", "sigma"), [(-4, 0.8), (0.5, 0.3), (3, 1.0)])
def test_probabilities_sum_to_one_and_give_the_moments_and_the_samples(name, x, sigma):
    family, values, atoms, between = CASES[name]
    effort = 3.0 if name == "delta_gamma" else 1.0
    level = family.link.level(np.array(float(x)))
    surveys = family.distribution(np.array(sigma), level, np.array(effort))
    expected = [defined(name, y, x, sigma, effort) for y in values]
    y = np.array(values, float)
    assert_allclose(family.log_probability(surveys, y), expected, rtol=1e-9, atol=1e-9)
    assert_allclose(family.log_density(y, x, effort, sigma), expected, rtol=1e-9, atol=1e-9)

    masses = np.exp(surveys.logpdf(np.array(atoms, float)))
    moments = np.array([masses @ np.array(atoms, float) ** k for k in range(3)])
    if between:
        grid = np.geomspace(between[0] or 1e-12, min(between[1], 1e4), 40_001)
        density = np.exp(surveys.logpdf(grid))
        moments += [integrate.simpson(density * grid**k, x=grid) for k in range(3)]
    assert_allclose(moments[0], 1, rtol=1e-7)
    assert_allclose(surveys.stats(), [moments[1], moments[2] - moments[1] ** 2], rtol=1e-5)
    if name == "delta_gamma":
        assert_allclose(moments[1], effort * np.exp(x), rtol=1e-7)

    rng, n = np.random.default_rng(0), 20_000
    drawn = family.sample(np.array(sigma), np.full(n, effort * level), effort, rng)
    assert not any(fault.where.any() for fault in family.faults(drawn, np.ones(n)))
    for atom, mass in zip(atoms, masses, strict=True):
        assert stats.binomtest((drawn == atom).sum(), n, mass).pvalue > 1e-4
    assert stats.kstest(family.quantile_residuals(surveys, drawn, rng), "norm").pvalue > 1e-3


@each_case
def test_gaps_stay_gaps(name):
    family, values, *_ = CASES[name]
    y, effort = np.array([[values[2], np.nan, 0]]), np.array([[1, np.nan, 1]])
    rng, sigma = np.random.default_rng(0), np.array([0.2, 0.5])
    surveys = family.distribution(sigma[:, None, None], np.full((2, 1, 3), 0.3), effort)
    for result in (
        family.log_probability(surveys, y),
        family.quantile_residuals(surveys, y, rng),
        family.crude_states(y, effort),
        family.sample_known(sigma[0], y, 1.0, rng),
    ):
        assert (np.isfinite(result) == ~np.isnan(y)).all()
    assert not any(fault.where.any() for fault in family.faults(y, effort))
    by_draw = family.at({"clump": np.array([0.01, 0.02])})
    width = special.logit(0.05) - special.logit(0.01) if name == "classes" else 0
    expected = np.sqrt(sigma**2 + width**2 / 12)
    assert_allclose(by_draw.observation_sd(sigma, y, effort), expected, rtol=0.01)


@each_case
def test_the_gaussian_approximation_is_near_the_likelihood(name):
    family, values, *_ = CASES[name]
    y, near, sigma = np.array(list(itertools.product(values, [-5, 1], [0.1, 0.5, 1.5]))).T
    one = np.ones_like(y)
    observed, weight = map(np.array, jax.jit(family.gaussian_approximation)(y, near, one, sigma))
    at = jax.jit(lambda x: derivatives(family, y, x, sigma))
    bounds = family.only_bounds(y, one)
    _, slope, curvature = map(np.array, at(near))
    assert_allclose(weight[bounds] ** 2, -curvature[bounds], rtol=1e-7, atol=1e-10)
    assert_allclose((weight**2 * (observed - near))[bounds], slope[bounds], rtol=1e-7, atol=1e-10)
    if name == "classes":
        # A class's likelihood is a blurred box, so it is held to its mean and its variance.
        x = np.linspace(-20, 15, 3501)[:, None]
        share = special.softmax(jax.jit(family.log_density)(y, x, one, sigma), axis=0)
        mean = (share * x).sum(axis=0)
        assert_allclose(observed[~bounds], mean[~bounds], atol=1e-6)
        assert_allclose(weight[~bounds] ** -2, (share * (x - mean) ** 2).sum(0)[~bounds], 1e-6)
        return
    # Elsewhere, two SDs to either side cost about what they cost a normal density.
    peak, below, above = (np.array(at(observed + k / weight)[0])[~bounds] for k in (0, -2, 2))
    assert (peak > np.maximum(below, above) + 0.4).all()
    assert (peak < np.maximum(below, above) + 3).all()


def test_which_surveys_are_bounds_and_points():
    def marked(method, values):
        assert (method(jnp.array(values), 1.0) == method(np.array(values), 1.0)).all()
        return np.array(values)[method(np.array(values), 1.0)].tolist()

    values = [0, 3, 87.5, 100]
    assert marked(PERCENT.only_bounds, values) == [0, 100]
    assert marked(PERCENT.is_point, values) == [3, 87.5]
    assert marked(CLASSES.only_bounds, values[:3]) == [0, 87.5]
    assert marked(CLASSES.is_point, values) == marked(FAMILIES["poisson"].is_point, values) == []
    assert marked(DELTA.is_point, values) == values[1:]


def test_only_likelihoods_on_one_measure_share_its_name():
    def measures(*values):
        families = FAMILIES["lognormal"], DELTA, PERCENT, CLASSES, FAMILIES["poisson"]
        return [family.measure(np.array([*values, np.nan])) for family in families]

    assert measures(3, 15) == [*["continuous"] * 3, "classes", "count"]
    assert measures(0, 15)[:3] == ["continuous", *["continuous_with_zeros"] * 2]
    assert measures(3, 100)[:3] == ["continuous", "continuous", "censored"]


def test_a_family_is_described_by_its_options():
    again = configured("cover", json.loads(json.dumps(OPTIONS)))
    assert (again, hash(again), repr(again)) == (CLASSES, hash(CLASSES), repr(CLASSES))
    families = [*FAMILIES.values(), PERCENT, SHARE, CLASSES]
    assert len(set(families)) == len(set(map(repr, families))) == len(families)
    assert CLASSES.at({"clump": 1.0}) is CLASSES
    assert "0.1 to 1, 0.1 to 5, 1 to 5, 5 to 12.5, 5 to 25" in of_cover(CLASSES)
    assert "below 1 percent, and full cover as cover above 99 percent" in of_cover(SHARE)


def test_the_prior_of_the_clump_follows_the_unit_and_holds_the_truth():
    rng = np.random.default_rng(0)
    for mean in (-2, 0, 2):
        y = DELTA.sample(np.array(0.5), np.exp(rng.normal(mean, 1.5, 200)), 1.0, rng)
        centre, sd = DELTA.extra_priors(y, y)["clump"].arguments
        assert abs(centre - np.log(CLUMP)) < sd
        guesses = [DELTA.extra_guesses(unit * y, y)["clump"] for unit in (1, 1000)]
        assert_allclose(guesses[1], 1000 * guesses[0])
    assert 0 < DELTA.extra_guesses(np.array([4.0, 5, np.nan]), np.ones(3))["clump"] < 4


@pytest.mark.parametrize(
    ("family", "value", "effort", "code"),
    [
        (PERCENT, 130, 1, "above_full_cover"),
        (PERCENT, 30, 2, "effort_of_cover"),
        (CLASSES, 9, 1, "no_class"),
        (DELTA, -1, 1, "negative"),
    ],
)
def test_values_that_a_family_cannot_take(family, value, effort, code):
    (fault,) = [f for f in family.faults(np.array([value]), np.array([effort])) if f.where.any()]
    assert fault.reason["code"] == code
