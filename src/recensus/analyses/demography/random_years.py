"""Growth and extinction when each year's matrix is drawn at random, all being equally likely."""

from collections.abc import Iterator

import numpy as np

from recensus.config.matrices import Extinction

STEPS = 10_000  # in each run that estimates the growth rate
BURN_IN = 2000  # of those steps
RUNS = 200
PATHS = 10_000  # simulated for the risk of quasi-extinction


def _project(
    matrices: np.ndarray, start: np.ndarray, runs: int, steps: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each step's growth (run,) and stage shares (run, stage). An ended run stays at 0."""
    state = np.tile(start / start.sum(), (runs, 1))
    all_runs = np.arange(runs)
    for _ in range(steps):
        state = (state @ matrices.mT)[rng.integers(len(matrices), size=runs), all_runs]
        growth = state.sum(axis=1)
        state /= np.maximum(growth, 1e-300)[:, None]
        yield growth, state


def stochastic_growth(matrices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the stochastic growth rate and its 95% Monte Carlo interval, from independent runs."""
    growth = np.array(
        [g for g, _ in _project(matrices, np.ones(matrices.shape[-1]), RUNS, STEPS, rng)]
    )
    if not growth.all():
        return np.zeros(3)
    logs = np.log(growth[BURN_IN:]).mean(axis=0)
    return np.exp(logs.mean() + np.array([0, -1.96, 1.96]) * logs.std(ddof=1) / np.sqrt(RUNS))


def quasi_extinction(
    matrices: np.ndarray,
    start: np.ndarray,
    counted: np.ndarray,
    extinction: Extinction,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return, by step, the share of paths whose `counted` stages have reached the threshold."""
    paths = PATHS if len(matrices) > 1 else 1
    log_size = np.full(paths, np.log(extinction.start * start.sum() / (start @ counted)))
    fallen = []
    with np.errstate(divide="ignore"):
        for growth, state in _project(matrices, start, paths, extinction.years, rng):
            log_size += np.log(growth)
            fallen.append(
                log_size + np.log(state @ counted) <= np.log(extinction.threshold) + 1e-12
            )
    return np.logical_or.accumulate(fallen).mean(axis=1)
