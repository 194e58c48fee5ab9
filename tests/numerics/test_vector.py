"""The vector filter against one dense multivariate normal, statsmodels and the scalar filter."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from recensus.numerics import kalman, vector
from recensus.numerics.matrices import SMALL, inverse_root

TIMES, COPIES, SERIES, STATES = 6, 2, 4, 3
evaluate = jax.jit(jax.value_and_grad(vector.log_likelihood))


def covariance(rng, size):
    root = rng.normal(size=(size, size + 2))
    return root @ root.T / size


def system(seed, correlated=False):
    rng, cells = np.random.default_rng(seed), (TIMES, COPIES, SERIES)
    weight = rng.uniform(0.5, 3, cells) * (rng.random(cells) > 0.3)
    weight[2] = 0
    return vector.VectorSystem(
        rng.normal(0, 0.5, (STATES, STATES)),
        rng.normal(size=(TIMES, COPIES, STATES)),
        covariance(rng, STATES),
        covariance(rng, STATES),
        rng.normal(size=(COPIES, SERIES, STATES)),
        np.where(weight > 0, rng.normal(size=cells), np.nan),
        weight,
        np.corrcoef(rng.normal(size=(SERIES, 9))) if correlated else None,
    )


def dense(s, r):
    """Prior mean and covariance of one replicate's states, and of its surveys that were made."""
    seen, first = s.weight[:, r].ravel() > 0, np.diag(np.arange(TIMES) == 0)
    spread = np.linalg.inv(np.eye(TIMES * STATES) - np.kron(np.eye(TIMES, k=-1), s.transition))
    noise = np.kron(first, s.first) + np.kron(np.eye(TIMES) - first, s.process)
    mean, cov = spread @ s.drift[:, r].ravel(), spread @ noise @ spread.T
    z, sd = np.kron(np.eye(TIMES), s.loadings[r])[seen], 1 / s.weight[:, r].ravel()[seen]
    among = np.kron(np.eye(TIMES), np.eye(SERIES) if s.correlation is None else s.correlation)
    total = z @ cov @ z.T + np.outer(sd, sd) * among[np.ix_(seen, seen)]
    return mean, cov, z, total, s.observed[:, r].ravel()[seen]


def dense_log_likelihood(s):
    parts = (dense(s, r) for r in range(COPIES))
    return sum(stats.multivariate_normal(z @ m, total).logpdf(y) for m, _, z, total, y in parts)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_likelihood_and_its_gradient_equal_a_dense_gaussian(seed, correlated):
    s, towards = system(seed, correlated), system(seed + 100, correlated)
    value, gradient = evaluate(s)
    assert value == pytest.approx(dense_log_likelihood(s), abs=1e-9)
    for name in s._fields[: 7 + correlated]:
        own = getattr(s, name)
        step = 1e-6 * np.nan_to_num(getattr(towards, name)) * (np.nan_to_num(own) != 0)
        ends = [dense_log_likelihood(s._replace(**{name: own + k * step})) for k in (1, -1)]
        assert np.sum(getattr(gradient, name) * step) * 2e6 == pytest.approx(
            1e6 * (ends[0] - ends[1]), rel=1e-5, abs=1e-5
        ), name


@pytest.mark.parametrize("correlated", [False, True])
def test_smoother_draws_and_leave_one_out(correlated):
    s, smooth, size = system(1, correlated), jax.jit(vector.smooth), TIMES * STATES
    found = smooth(s, np.zeros(s.drift.shape))
    units = np.broadcast_to(np.eye(size).reshape(size, TIMES, 1, STATES), (size, *s.drift.shape))
    moves = np.array([smooth(s, noise).drawn - found.mean for noise in units])
    for r in range(COPIES):
        mean, cov, z, total, y = dense(s, r)
        gain = np.linalg.solve(total, z @ cov).T
        posterior, root = cov - gain @ z @ cov, moves[:, :, r].reshape(size, size)
        assert_allclose(found.mean[:, r].ravel(), mean + gain @ (y - z @ mean), atol=1e-9)
        assert_allclose(root.T @ root, posterior, atol=1e-9)
        blocks = np.einsum("tatb->tab", posterior.reshape(TIMES, STATES, TIMES, STATES))
        assert_allclose(found.covariance[:, r], blocks, atol=1e-9)
        whole, rest = stats.multivariate_normal(z @ mean, total), ~np.eye(len(y), dtype=bool)
        expected = [
            whole.logpdf(y) - stats.multivariate_normal(whole.mean[k], total[k][:, k]).logpdf(y[k])
            for k in rest
        ]
        assert_allclose(found.left_out[:, r][s.weight[:, r] > 0], expected, atol=1e-8)


@pytest.mark.parametrize("error", [0.5, 0.0])
def test_statsmodels_agrees_even_with_no_observation_error(error):
    s = system(2)
    weight = (s.weight > 0) * (np.arange(SERIES) < STATES) / np.hypot(error, 1e-5)
    s, total = s._replace(weight=weight), 0.0
    for r in range(COPIES):
        theirs = KalmanFilter(SERIES, STATES)
        theirs.bind(np.where(weight > 0, s.observed, np.nan)[:, r].copy())
        theirs["design"], theirs["obs_cov"] = s.loadings[r], error**2 * np.eye(SERIES)
        theirs["transition"], theirs["selection"] = s.transition, np.eye(STATES)
        theirs["state_cov"], theirs["state_intercept"] = s.process, np.roll(s.drift[:, r], -1, 0).T
        theirs.initialize_known(s.drift[0, r], s.first)
        total += theirs.loglike()
    assert evaluate(s)[0] == pytest.approx(total, rel=1e-5)


def test_independent_states_give_the_scalar_filter():
    s, slope, sd = system(3), np.array([0.9, -0.2, 1.0]), np.array([0.3, 1.0, 2.0])
    s = s._replace(
        transition=np.diag(slope), first=np.diag(sd**2), process=np.diag(sd**2),
        loadings=np.broadcast_to(np.eye(SERIES, STATES), s.loadings.shape),
        weight=s.weight * (np.arange(SERIES) < STATES),
    )  # fmt: skip
    ones, columns = np.ones(s.drift.shape), lambda x: x[..., :STATES].reshape(TIMES, -1)
    scalar = kalman.System(
        columns(ones * slope) * (np.arange(TIMES) > 0)[:, None],
        columns(s.drift)[..., None] * [1, 0, 0], None, columns(ones * sd),
        columns(s.observed), columns(s.weight),
    )  # fmt: skip
    expected = jax.jit(kalman.kalman_filter)(scalar).log_likelihood
    assert evaluate(s)[0] == pytest.approx(float(expected), abs=1e-9)


@pytest.mark.parametrize("size", [1, 4, SMALL + 1])
def test_inverse_root_and_its_derivative(size):
    rng = np.random.default_rng(size)
    matrix, change = covariance(rng, size), covariance(rng, size)
    root, slope = jax.jit(lambda a, b: jax.jvp(inverse_root, (a,), (b,)))(jnp.array(matrix), change)
    exact = [np.linalg.inv(np.linalg.cholesky(matrix + k * change)) for k in (0, 1e-7, -1e-7)]
    assert_allclose(root, exact[0], atol=1e-10)
    assert_allclose(slope, (exact[1] - exact[2]) / 2e-7, rtol=1e-5, atol=1e-5)
