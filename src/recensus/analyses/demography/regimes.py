"""The stochastic growth rate under recurring disturbance, and its derivatives.

A disturbance comes with probability q a year but never twice running, so its mean interval is
1 / q + 1. All intervals and draws meet the same random numbers.
"""

from typing import NamedTuple

import numpy as np

BATCHES = 40
LEAST = 1e-300  # growth in a year that ends the population


class Years(NamedTuple):
    """The estimate is the sum of each year's log growth times its weight, (year, interval)."""

    disturbed: np.ndarray
    weight: np.ndarray
    dropped: int

    def of(self, intervals: np.ndarray) -> "Years":
        return Years(self.disturbed[:, intervals], self.weight[:, intervals], self.dropped)


def draw_years(intervals: np.ndarray, years: int, rng: np.random.Generator) -> Years:
    """A tenth as many again come first, and are dropped.

    The weights correct for having drawn more or fewer disturbances than the interval implies, by
    a regression over batches of years. That removes most of the Monte Carlo error.
    """
    size, dropped = years // BATCHES, years // 10
    disturbed = rng.random(dropped + size * BATCHES)[:, None] < 1 / (intervals - 1)
    for t in range(1, len(disturbed)):
        disturbed[t] &= ~disturbed[t - 1]
    shares = _batches(disturbed, dropped)
    apart = shares - shares.mean(axis=0)
    excess = (shares.mean(axis=0) - 1 / intervals) / np.maximum(np.sum(apart**2, axis=0), 1e-12)
    weight = np.repeat((1 / BATCHES - excess * apart) / size, size, axis=0)
    return Years(disturbed, np.pad(weight, ((dropped, 0), (0, 0))), dropped)


def _batches(values: np.ndarray, dropped: int) -> np.ndarray:
    return values[dropped:].reshape(BATCHES, -1, *values.shape[1:]).mean(axis=1)


def _step(state: np.ndarray, both: np.ndarray, disturbed: np.ndarray) -> np.ndarray:
    moved = state @ both
    return np.where(disturbed[:, None], moved[1], moved[0])


def _forwards(matrices: np.ndarray, years: Years, states: np.ndarray | None = None) -> np.ndarray:
    """Each year's growth (year, draw, interval), for matrices (2, draw, class, class)."""
    both, size = np.ascontiguousarray(matrices.mT), matrices.shape[-1]
    growth = np.empty((len(years.disturbed), matrices.shape[1], years.disturbed.shape[1]))
    state, ones = np.full((*growth.shape[1:], size), 1 / size), np.ones(size)
    for t, disturbed in enumerate(years.disturbed):
        if states is not None:
            states[t] = state
        state = _step(state, both, disturbed)
        growth[t] = np.maximum(state @ ones, LEAST)
        state /= growth[t][..., None]
    return growth


def log_growth(matrices: np.ndarray, years: Years) -> tuple[np.ndarray, np.ndarray]:
    """The log stochastic growth rate (draw, interval), and its Monte Carlo standard error."""
    growth = _forwards(matrices, years)
    ended, logs = (growth <= LEAST).any(axis=0), np.log(growth, out=growth)
    shares, means = _batches(years.disturbed, years.dropped)[:, None], _batches(logs, years.dropped)
    shares, means = shares - shares.mean(axis=0), means - means.mean(axis=0)
    slope = np.sum(shares * means, axis=0) / np.maximum(np.sum(shares**2, axis=0), 1e-12)
    error = np.sqrt(np.sum((means - slope * shares) ** 2, axis=0) / (BATCHES - 2) / BATCHES)
    estimate = np.einsum("ti,tdi->di", years.weight, logs)
    return np.where(ended, -np.inf, estimate), np.where(ended, 0.0, error)


def slopes(matrices: np.ndarray, years: Years) -> np.ndarray:
    """The exact derivatives of that estimate in each entry, (2, draw, interval, class, class)."""
    states = np.empty(
        (len(years.disturbed), matrices.shape[1], years.disturbed.shape[1], matrices.shape[-1])
    )
    growth = _forwards(matrices, years, states)
    pulls, later = np.empty_like(states), np.zeros_like(states[0])
    with np.errstate(all="ignore"):
        for t in reversed(range(len(states))):
            kept = np.sum(later * states[min(t + 1, len(states) - 1)], axis=-1)
            pulls[t] = (later + (years.weight[t] - kept)[..., None]) / growth[t][..., None]
            later = _step(pulls[t], matrices, years.disturbed[t])
        by_year = (pulls * (years.disturbed == kind)[:, None, :, None] for kind in (False, True))
        found = np.array([np.moveaxis(own, 0, -1) @ np.moveaxis(states, 0, -2) for own in by_year])
    return np.where((growth <= LEAST).any(axis=0)[..., None, None], np.nan, found)
