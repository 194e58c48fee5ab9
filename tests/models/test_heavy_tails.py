"""The moves for Student's t steps leave the model's own joint distribution as it is."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from recensus.models.growth.heavy_tails import Steps

TIMES, PLOTS, SIGMA, SLOPE, DRIFT, SURVEY_SD = 5, 20_000, 0.3, 0.8, 0.4, 0.5


def mean(before):
    return SLOPE * before + DRIFT - 0.3 * jnp.tanh(before)


def test_states_and_scales_keep_their_distribution():
    rng = np.random.default_rng(0)
    states = [rng.normal(size=PLOTS)]
    for _ in range(TIMES - 1):
        states.append(mean(states[-1]) + SIGMA * rng.standard_t(4, PLOTS))
    states = np.array(states)
    surveys = rng.normal(states, SURVEY_SD)
    times = np.arange(TIMES)[:, None]
    steps = Steps(times > 0, SLOPE, DRIFT, mean, SIGMA)

    def log_surveys(x):
        return -(times != 2).astype(float) * ((surveys - x) / SURVEY_SD) ** 2 / 2

    moved, move = states, jax.jit(lambda x, key: steps.redrawn(x, log_surveys, key))
    for seed in range(5):
        moved, scales = move(moved, jax.random.key(seed))
    assert (moved[1:-1] != states[1:-1]).mean(axis=1).min() > 0.3
    errors = np.asarray(steps.errors(moved))[1:] / SIGMA
    samples = [
        *((row, stats.t(4)) for row in errors),
        *((row, stats.norm()) for row in errors / scales[1:]),
        *((row, stats.gamma(2, scale=0.5)) for row in scales[1:] ** -2),
        *((row, stats.norm(0, SURVEY_SD)) for row in np.delete(surveys - moved, 2, axis=0)),
    ]
    assert min(stats.kstest(x, expected.cdf).pvalue for x, expected in samples) > 1e-4
