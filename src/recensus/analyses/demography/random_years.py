"""Growth and extinction when each year's matrix is drawn at random, all being equally likely."""

from collections.abc import Iterator

import numpy as np

from recensus.config.matrices import Extinction

STEPS, DROPPED, RUNS = 10_000, 2000, 200
PATHS = 10_000


def _steps(
    matrices: np.ndarray, start: np.ndarray, runs: int, steps: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each step, the runs' growth and their new structure. A run that ends stays at zero."""
    state, each = np.tile(start / start.sum(), (runs, 1)), np.arange(runs)
    for _ in range(steps):
        state = (state @ matrices.mT)[rng.integers(len(matrices), size=runs), each]
        growth = state.sum(axis=1)
        state /= np.maximum(growth, 1e-300)[:, None]
        yield growth, state


def stochastic_growth(matrices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rate and its 95% Monte Carlo interval, from independent runs."""
    growth = np.array(
        [g for g, _ in _steps(matrices, np.ones(matrices.shape[-1]), RUNS, STEPS, rng)]
    )
    if not growth.all():
        return np.zeros(3)
    logs = np.log(growth[DROPPED:]).mean(axis=0)
    return np.exp(logs.mean() + np.array([0, -1.96, 1.96]) * logs.std(ddof=1) / np.sqrt(RUNS))


def quasi_extinction(
    matrices: np.ndarray,
    start: np.ndarray,
    counted: np.ndarray,
    wanted: Extinction,
    rng: np.random.Generator,
) -> np.ndarray:
    """The share of paths whose `counted` stages have fallen to the threshold, by each step."""
    paths = PATHS if len(matrices) > 1 else 1
    size, fallen = np.full(paths, np.log(wanted.start * start.sum() / (start @ counted))), []
    with np.errstate(divide="ignore"):
        for growth, state in _steps(matrices, start, paths, wanted.years, rng):
            size += np.log(growth)
            fallen.append(size + np.log(state @ counted) <= np.log(wanted.threshold) + 1e-12)
    return np.logical_or.accumulate(fallen).mean(axis=1)
