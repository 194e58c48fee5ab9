"""EM for latent classes, over the distinct rows and many starts at once.

Within a class the items are independent, so a row's probability is the sum over classes of the
class's share times each item's chance in it. An item that is blank drops out of the product.
"""

from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-7  # of the log likelihood still to gain, judged by how fast the steps shrink
MAX_STEPS = 20_000
FIRST_ROUND = 3e8  # operations for each start, before only the best go on
FINALISTS = 5
MAX_VALUES = 4_000_000
LEAST = 1e-300


class Patterns(NamedTuple):
    chosen: np.ndarray  # (pattern, level): 1 for each item's category
    counts: np.ndarray
    same_item: np.ndarray  # (level, level)
    of_row: np.ndarray

    @classmethod
    def of(cls, codes: np.ndarray, item_of: np.ndarray) -> "Patterns":
        distinct, of_row, counts = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
        place = np.arange(len(item_of)) - np.searchsorted(item_of, item_of)
        return cls(
            1.0 * (distinct[:, item_of] == place),
            counts,
            1.0 * (item_of[:, None] == item_of),
            of_row,
        )


class Classes(NamedTuple):
    shares: np.ndarray  # (start, class)
    chances: np.ndarray  # (start, class, level)


def memberships(data: Patterns, at: Classes) -> tuple[np.ndarray, np.ndarray]:
    """(start, class, pattern), and each pattern's log probability (start, pattern)."""
    flat = np.log(at.chances.reshape(-1, at.chances.shape[-1]) + LEAST) @ data.chosen.T
    joint = flat.reshape(*at.shares.shape, -1) + np.log(at.shares + LEAST)[..., None]
    top = joint.max(axis=1, keepdims=True)
    joint = np.exp(np.maximum(joint - top, -300, out=joint), out=joint)
    total = joint.sum(axis=1, keepdims=True)
    return np.divide(joint, total, out=joint), (np.log(total) + top)[:, 0]


def maximise(data: Patterns, at: Classes, steps: int) -> tuple[Classes, np.ndarray, np.ndarray]:
    """The classes, their log likelihoods, and whether each start has converged."""
    shares, chances = at.shares.copy(), at.chances.copy()
    heights, gains, going = (
        np.full(len(shares), -1e300),
        np.full(len(shares), np.inf),
        np.arange(len(shares)),
    )
    for _ in range(steps):
        weights, logs = memberships(data, Classes(shares[going], chances[going]))
        weights *= data.counts
        gain = logs @ data.counts - heights[going]
        done = gain < np.maximum(
            TOLERANCE * (1 - gain / gains[going]), 1e-14 * np.abs(logs @ data.counts)
        )
        heights[going], gains[going] = logs @ data.counts, np.maximum(gain, LEAST)
        tallies = (weights.reshape(-1, len(data.counts)) @ data.chosen).reshape(
            chances[going].shape
        )
        shares[going] = weights.sum(axis=-1) / data.counts.sum()
        chances[going] = tallies / np.maximum(tallies @ data.same_item, LEAST)
        if not len(going := going[~done]):
            break
    return Classes(shares, chances), heights, ~np.isin(np.arange(len(shares)), going)


def search(
    data: Patterns, classes: int, starts: int, rng: np.random.Generator
) -> tuple[Classes, np.ndarray, bool]:
    """The best classes, the heights of the starts that were run out, and whether it converged."""
    chances = rng.exponential(size=(starts, classes, data.chosen.shape[1]))
    chances, shares = chances / (chances @ data.same_item), np.full((starts, classes), 1 / classes)
    steps = int(np.clip(FIRST_ROUND / (data.chosen.size * classes), 25, 2000))
    blocks = np.array_split(
        np.arange(starts), min(starts, -(-starts * classes * len(data.counts) // MAX_VALUES))
    )
    heights, done = np.empty(starts), np.empty(starts, bool)
    for own in blocks:
        (shares[own], chances[own]), heights[own], done[own] = maximise(
            data, Classes(shares[own], chances[own]), steps
        )
    last = np.argsort(-heights)[:FINALISTS]
    (shares[last], chances[last]), heights[last], done[last] = maximise(
        data, Classes(shares[last], chances[last]), MAX_STEPS
    )
    best = [int(np.argmax(heights))]
    return Classes(shares[best], chances[best]), heights, bool(done[best[0]])


def standard_errors(data: Patterns, at: Classes) -> tuple[np.ndarray, np.ndarray]:
    """Of the shares and chances of one start, from the spread of the rows' scores."""
    (weights,), shares, chances = memberships(data, at)[0], at.shares[0], at.chances[0]
    answered, size = data.chosen @ data.same_item, len(shares) + chances.size
    information = np.zeros((size, size))
    for rows in np.array_split(
        np.arange(len(data.counts)), -(-len(data.counts) * size // MAX_VALUES)
    ):
        own = weights[:, rows, None] * (data.chosen[rows] - answered[rows] * chances[:, None])
        scores = np.hstack([weights[:, rows].T - shares, *own])  # in the logits
        information += scores.T @ (scores * data.counts[rows, None])
    values = np.r_[shares, chances.ravel()]
    together = np.zeros((size, size))
    together[: len(shares), : len(shares)] = 1
    together[len(shares) :, len(shares) :] = np.kron(np.eye(len(shares)), data.same_item)
    slopes = np.diag(values) - together * np.outer(values, values)
    errors = np.sqrt(
        np.diag(slopes @ np.linalg.pinv(information, 1e-9, hermitian=True) @ slopes).clip(0)
    )
    return errors[: len(shares)], errors[len(shares) :].reshape(chances.shape)
