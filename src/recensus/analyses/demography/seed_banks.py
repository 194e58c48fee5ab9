"""Add a seed bank to a matrix that has none, or remove one, keeping the seedlings observed.

With germination g, viability v, seedling survival s and seed survival p, a fecundity f implies
F = f / (v g (s + k + ... + k^ages)) seeds, where k = (1 - g) p. Of those, F v g s are seedlings at
the next census and F v k enter the bank, which keeps k of its seeds each step and yields g.
"""

from typing import Any, NamedTuple

import numpy as np


class Bank(NamedTuple):
    ages: int
    lasting: bool  # whether the oldest class keeps its seeds


VARIANTS = {
    "seed_bank": Bank(1, True),
    "two_ages": Bank(2, True),
    "three_ages": Bank(3, True),
    "one_year": Bank(1, False),
    "two_years": Bank(2, False),
    "three_years": Bank(3, False),
}


def add_bank(
    survival: np.ndarray,
    fecundity: np.ndarray,
    rates: tuple[Any, ...],
    bank: Bank = VARIANTS["seed_bank"],
) -> tuple[np.ndarray, np.ndarray]:
    """Both parts (..., stage, stage), with the bank's classes first. `rates` are g, v, s,
    p (...).
    """
    g, v, s, p = (x[..., None, None] for x in np.broadcast_arrays(*rates))
    keeps, ages = (1 - g) * p, bank.ages
    seeds = fecundity / (v * g * (s + sum(keeps ** (k + 1) for k in range(ages))))
    lives, births = np.zeros((2, *g.shape[:-2], ages + len(survival), ages + len(survival)))
    births[..., ages:, ages:] = seeds * v * g * s
    births[..., :1, ages:] = seeds.sum(axis=-2, keepdims=True) * v * keeps
    lives[..., ages:, ages:] = survival
    # Seedlings from the bank enter the stages that other seedlings do, in the same shares.
    lives[..., ages:, :ages] = g * fecundity.sum(axis=1, keepdims=True) / fecundity.sum()
    lives[..., :ages, :ages] = keeps * np.eye(ages, k=-1)
    lives[..., ages - 1, ages - 1] = bank.lasting * keeps[..., 0, 0]
    return lives, births


def implied_germination(fecundity: np.ndarray, bank: list[int], v: float, s: float) -> np.ndarray:
    """Of new seeds, by parent stage outside the bank; 0 where it has none."""
    seeds, plants = fecundity.sum(axis=0), np.delete(fecundity, bank, axis=0).sum(axis=0)
    return np.delete(plants / np.where(seeds > 0, seeds * v * s, 1), bank)


def remove_bank(
    survival: np.ndarray, fecundity: np.ndarray, bank: list[int], v: float, s: float, p: float
) -> tuple[np.ndarray, np.ndarray]:
    """Seeds that would germinate on their one pass through the bank are counted as
    seedlings now.
    """
    rest = np.delete(np.arange(len(survival)), bank)
    banked = fecundity[np.ix_(bank, rest)]
    share = banked / np.where(banked.any(axis=0), banked.sum(axis=0), 1)
    dormant = (
        fecundity[:, rest].sum(axis=0) * v * (1 - implied_germination(fecundity, bank, v, s)) * p
    )
    ageing = np.eye(len(bank)) - np.tril(survival[np.ix_(bank, bank)], -1)
    later = survival[np.ix_(rest, bank)] @ np.linalg.solve(ageing, share * dormant)
    return survival[np.ix_(rest, rest)], fecundity[np.ix_(rest, rest)] + later


def prior_draws(
    count: int, trial: tuple[float, float] | None, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """g, v, s, p: uniform, or with g from a trial's (rate, seeds). Stratified, to steady
    the mean.
    """
    from scipy.special import betaincinv  # noqa: PLC0415 (slow to import; checking does not need it)

    g, *others = (rng.permuted(np.tile(np.arange(count), (4, 1)), axis=1) + 0.5) / count
    if trial:
        rate, size = trial
        g = betaincinv(rate * (size - 2) + 1, (1 - rate) * (size - 2) + 1, g)
    return g, *others
