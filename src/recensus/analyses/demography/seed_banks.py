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
    """Return survival and fecundity (..., stage, stage), with the bank's classes first.

    `rates` holds g, v, s and p, which broadcast to the leading shape.
    """
    g, v, s, p = (x[..., None, None] for x in np.broadcast_arrays(*rates))
    retention = (1 - g) * p
    ages = bank.ages
    seeds = fecundity / (v * g * (s + sum(retention ** (k + 1) for k in range(ages))))
    new_survival, new_fecundity = np.zeros(
        (2, *g.shape[:-2], ages + len(survival), ages + len(survival))
    )
    new_fecundity[..., ages:, ages:] = seeds * v * g * s
    new_fecundity[..., :1, ages:] = seeds.sum(axis=-2, keepdims=True) * v * retention
    new_survival[..., ages:, ages:] = survival
    # Seedlings from the bank enter the stages that other seedlings do, in the same shares.
    new_survival[..., ages:, :ages] = g * fecundity.sum(axis=1, keepdims=True) / fecundity.sum()
    new_survival[..., :ages, :ages] = retention * np.eye(ages, k=-1)
    if bank.lasting:
        new_survival[..., ages - 1, ages - 1] = retention[..., 0, 0]
    return new_survival, new_fecundity


def implied_germination(fecundity: np.ndarray, bank: list[int], v: float, s: float) -> np.ndarray:
    """Return the germination of new seeds, by parent stage outside the bank (0 if barren)."""
    seeds, plants = fecundity.sum(axis=0), np.delete(fecundity, bank, axis=0).sum(axis=0)
    return np.delete(plants / np.where(seeds > 0, seeds * v * s, 1), bank)


def remove_bank(
    survival: np.ndarray, fecundity: np.ndarray, bank: list[int], v: float, s: float, p: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return survival and fecundity without the stages of the bank.

    Seeds that would germinate on their one pass through the bank are counted as seedlings now.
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
    """Draw g, v, s and p uniformly, or g from the beta that a trial's (rate, seeds) implies.

    The draws are a Latin hypercube, which steadies their mean.
    """
    from scipy.special import betaincinv  # noqa: PLC0415 (slow to import; checking does not need it)

    g, *others = (rng.permuted(np.tile(np.arange(count), (4, 1)), axis=1) + 0.5) / count
    if trial:
        rate, size = trial
        g = betaincinv(rate * (size - 2) + 1, (1 - rate) * (size - 2) + 1, g)
    return g, *others
