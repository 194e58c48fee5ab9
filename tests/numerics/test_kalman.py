import jax
import jax.flatten_util
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from support.dense import condition

from recensus.numerics.effects import Joint, Sequential
from recensus.numerics.gaussian_approximation import Noise, noise_of_path, path_from_noise
from recensus.numerics.kalman import System, kalman_filter, kalman_smoother, leave_one_out

TIMES, PLOTS, TERMS = 7, 4, 2
GROUPS = [2, 10]  # of time effects: few enough for their joint form, and too many for it


def random_system(seed, groups=2, gaps=0.3):
    """With gaps, a plot never seen, a plot that starts late, and slopes of either sign."""
    rng, shape = np.random.default_rng(seed), (TIMES, PLOTS)
    slope = rng.uniform(-0.6, 1.2, shape)
    slope[0] = slope[2, 1] = 0
    weight = rng.uniform(0.5, 8, shape) * (rng.random(shape) > gaps)
    weight[:, 3], weight[3, 0] = 0, 2
    return System(
        slope,
        rng.normal(0, 0.5, (*shape, 2 + TERMS)),
        rng.uniform(0.1, 0.6, (TIMES, groups, PLOTS)) if groups else None,
        rng.uniform(0.05, 1, shape),
        np.where(weight > 0, rng.normal(0, 2, shape), np.nan),
        weight,
    )


@jax.jit
def everything(system):
    filtered = kalman_filter(system)
    return (
        filtered.log_likelihood,
        kalman_smoother(system, filtered),
        leave_one_out(system, filtered),
    )


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.sampled_from([0, *GROUPS]), st.sampled_from([0.0, 0.3, 0.8]))
def test_likelihood_and_smoother_equal_a_dense_gaussian(seed, groups, gaps):
    system = random_system(seed, groups, gaps)
    log_likelihood, (mean, variance), _ = everything(system)
    expected, expected_mean, cov = condition(system)
    assert_allclose(log_likelihood, expected, rtol=1e-9)
    assert_allclose(mean.ravel(), expected_mean, atol=1e-8)
    assert_allclose(variance.ravel(), np.diag(cov), atol=1e-8)


def test_leave_one_out_equals_conditioning_on_all_other_observations():
    system = random_system(1)
    ours, seen = everything(system)[2].ravel(), system.weight.ravel() > 0
    for cell in np.flatnonzero(seen):
        _, mean, cov = condition(system, seen & (np.arange(seen.size) != cell))
        sd = np.sqrt(cov[cell, cell] + system.weight.ravel()[cell] ** -2)
        assert_allclose(
            ours[cell], stats.norm.logpdf(system.observed.ravel()[cell], mean[cell], sd)
        )


@pytest.mark.parametrize("groups", GROUPS)
@pytest.mark.parametrize("field", ["noise_sd", "weight"])
def test_stays_exact_as_either_error_vanishes(field, groups):
    system = random_system(2, groups)
    system = system._replace(
        **{field: getattr(system, field) * (1e6 if field == "weight" else 1e-9)}
    )
    assert_allclose(everything(system)[0], condition(system)[0], rtol=1e-7)


def test_agrees_with_statsmodels():
    y = np.array([2.0, 2.4, np.nan, 2.1, 3.0, np.nan, np.nan, 2.2])
    theirs = KalmanFilter(
        1, 1, design=[[1]], obs_cov=[[0.09]], transition=[[0.7]], state_intercept=[0.8],
        selection=[[1]], state_cov=[[0.16]],
    )  # fmt: skip
    theirs.bind(y[:, None].copy())
    theirs.initialize_known(np.array([1.5]), np.array([[4.0]]))
    first = np.arange(8)[:, None] == 0
    drift = np.stack([np.where(first, 1.5, 0.8), 0.0 * first], axis=-1)
    weight = ~np.isnan(y[:, None]) / 0.3
    ours = System(0.7 * ~first, drift, None, np.where(first, 2, 0.4), y[:, None], weight)
    assert_allclose(everything(ours)[0], theirs.loglike())


def test_the_value_in_a_gap_changes_neither_likelihood_nor_gradient():
    system = random_system(3)
    gradient = jax.jit(jax.value_and_grad(lambda s: kalman_filter(s).log_likelihood))
    results = [
        jax.tree.leaves(
            gradient(system._replace(observed=np.nan_to_num(system.observed, nan=fill)))
        )
        for fill in (np.nan, 0.0, 1e9)
    ]
    for other in results[1:]:
        for a, b in zip(results[0], other, strict=True):
            assert np.isfinite(a).all()
            assert_allclose(a, b)


@pytest.mark.parametrize("groups", GROUPS)
def test_gradient_equals_finite_differences_of_the_dense_likelihood(groups):
    system = random_system(4, groups)
    gradient = jax.jit(jax.grad(lambda s: kalman_filter(s).log_likelihood))(system)
    for field in ("slope", "drift", "time_sd", "noise_sd", "weight"):
        value = getattr(system, field)
        up, down = (
            condition(system._replace(**{field: value * (1 + h)}))[0] for h in (1e-6, -1e-6)
        )
        assert_allclose(np.sum(getattr(gradient, field) * value), (up - down) / 2e-6, rtol=1e-5)


@pytest.mark.parametrize(("groups", "form"), [(GROUPS[0], Joint), (GROUPS[1], Sequential)])
def test_paths_from_white_noise_are_exact_posterior_draws(groups, form):
    system = random_system(5, groups)
    assert isinstance(jax.eval_shape(kalman_filter, system).effects, form)
    zero = Noise(np.zeros(TERMS + TIMES * groups), np.zeros(PLOTS), np.zeros((TIMES, PLOTS)))
    flat, unravel = jax.flatten_util.ravel_pytree(zero)
    path = jax.jit(lambda z: path_from_noise(system, kalman_filter(system), unravel(z)))
    log_likelihood, mean, cov = condition(system)
    spread = jax.jacobian(lambda z: path(z).states.ravel())(flat)
    assert_allclose(path(flat).states.ravel(), mean, atol=1e-9)
    assert_allclose(spread @ spread.T, cov, atol=1e-9)
    # prior x Jacobian x likelihood must be the evidence times a standard normal in the noise
    z, seen = np.random.default_rng(0).normal(size=flat.size), system.weight > 0
    fit = stats.norm.logpdf(system.observed[seen], path(z).states[seen], 1 / system.weight[seen])
    assert_allclose(path(z).log_density + fit.sum(), log_likelihood + stats.norm.logpdf(z).sum())
    back = jax.jit(lambda path: noise_of_path(system, kalman_filter(system), path))(path(z))
    assert_allclose(jax.flatten_util.ravel_pytree(back)[0], z, atol=1e-9)
