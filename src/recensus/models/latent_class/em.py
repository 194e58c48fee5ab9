"""This module fits latent classes by EM, over distinct response patterns and many starts.

Within a class the items are independent, so a row's probability is the sum over classes of the
class's share times each item's probability in it. An item that is blank drops out of the product.
The axis `level` runs over the categories of all the items, one item after another.
"""

import math
from typing import NamedTuple

import numpy as np

from recensus.models.search import MAX_ROUNDS, RECURRENCES, Search

TOLERANCE = 1e-7  # of the log likelihood still to gain, judged by how fast the steps shrink
MAX_STEPS = 20_000
FIRST_ROUND_OPERATIONS = 3e8  # for each start, before only the best go on
FINALISTS = 5
MAX_VALUES = 4_000_000  # in one working array
MAX_PATTERNS = 20_000  # that are listed to test whether a model is identified
TINY = 1e-300  # keeps logarithms and quotients finite


def category_of(item_of: np.ndarray) -> np.ndarray:
    """Return each level's position among the categories of its item."""
    return np.arange(len(item_of)) - np.searchsorted(item_of, item_of)


class Patterns(NamedTuple):
    """Rows with the same category of every item share a pattern."""

    indicators: np.ndarray  # (pattern, level): 1 for each item's category
    counts: np.ndarray  # (pattern,): the number of rows
    same_item: np.ndarray  # (level, level): 1 where both belong to one item
    of_row: np.ndarray  # (row,): its pattern

    @classmethod
    def of(cls, codes: np.ndarray, item_of: np.ndarray) -> "Patterns":
        distinct, of_row, counts = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
        indicators = distinct[:, item_of] == category_of(item_of)
        same_item = item_of[:, None] == item_of
        return cls(indicators.astype(float), counts, same_item.astype(float), of_row)


class Classes(NamedTuple):
    shares: np.ndarray  # (start, class)
    probabilities: np.ndarray  # (start, class, level)


def memberships(patterns: Patterns, classes: Classes) -> tuple[np.ndarray, np.ndarray]:
    """Take the E step.

    Return the posterior probabilities of the classes (start, class, pattern), and the log
    probabilities of the patterns (start, pattern).
    """
    shares, probabilities = classes
    log_probabilities = np.log(probabilities.reshape(-1, probabilities.shape[-1]) + TINY)
    given_class = (log_probabilities @ patterns.indicators.T).reshape(*shares.shape, -1)
    joint = given_class + np.log(shares + TINY)[..., None]
    largest = joint.max(axis=1, keepdims=True)
    joint = np.exp(np.maximum(joint - largest, -300, out=joint), out=joint)
    total = joint.sum(axis=1, keepdims=True)
    return np.divide(joint, total, out=joint), (np.log(total) + largest)[:, 0]


def maximise(
    patterns: Patterns, starts: Classes, steps: int
) -> tuple[Classes, np.ndarray, np.ndarray]:
    """Run EM, and return each start's classes, its log likelihood and whether it converged."""
    shares, probabilities = starts.shares.copy(), starts.probabilities.copy()
    log_likelihoods = np.full(len(shares), -1e300)
    last_gains = np.full(len(shares), np.inf)
    running = np.arange(len(shares))
    for _ in range(steps):
        weights, by_pattern = memberships(
            patterns, Classes(shares[running], probabilities[running])
        )
        log_likelihood = by_pattern @ patterns.counts
        gain = log_likelihood - log_likelihoods[running]
        # Gains shrink geometrically, so gain / (1 - ratio) is what remains (Aitken's rule).
        ratio = gain / last_gains[running]
        converged = gain < np.maximum(TOLERANCE * (1 - ratio), 1e-14 * np.abs(log_likelihood))
        log_likelihoods[running] = log_likelihood
        last_gains[running] = np.maximum(gain, TINY)

        weights *= patterns.counts
        tallies = weights.reshape(-1, len(patterns.counts)) @ patterns.indicators
        tallies = tallies.reshape(probabilities[running].shape)
        shares[running] = weights.sum(axis=-1) / patterns.counts.sum()
        probabilities[running] = tallies / np.maximum(tallies @ patterns.same_item, TINY)
        running = running[~converged]
        if not len(running):
            break
    converged = ~np.isin(np.arange(len(shares)), running)
    return Classes(shares, probabilities), log_likelihoods, converged


def search(
    patterns: Patterns, classes: int, starts: int, rng: np.random.Generator
) -> tuple[Classes, Search, bool]:
    """Make rounds of starts until the best peak has recurred.

    Return its classes, the count of the starts, and whether it converged.
    """
    rounds = []
    for _ in range(MAX_ROUNDS if starts > 1 else 1):
        rounds.append(_round(patterns, classes, starts, rng))
        found = Search.of(np.concatenate([heights for _, heights, _ in rounds]))
        # Starts that were cut short look like peaks of their own, so peaks are not counted.
        if found.at_best >= RECURRENCES:
            break
    best, _, converged = max(rounds, key=lambda each: each[1].max())
    return best, found, converged


def _round(
    patterns: Patterns, classes: int, starts: int, rng: np.random.Generator
) -> tuple[Classes, np.ndarray, bool]:
    """Run random starts for a while, and the best few to the end.

    Return the best start's classes, every start's log likelihood, and whether the best converged.
    """
    shares = np.full((starts, classes), 1 / classes)
    probabilities = rng.exponential(size=(starts, classes, patterns.indicators.shape[1]))
    probabilities /= probabilities @ patterns.same_item
    log_likelihoods = np.empty(starts)
    converged = np.empty(starts, bool)

    def advance(chosen: np.ndarray, steps: int) -> None:
        reached, log_likelihoods[chosen], converged[chosen] = maximise(
            patterns, Classes(shares[chosen], probabilities[chosen]), steps
        )
        shares[chosen], probabilities[chosen] = reached

    steps = int(np.clip(FIRST_ROUND_OPERATIONS / (patterns.indicators.size * classes), 25, 2000))
    batches = min(starts, math.ceil(starts * classes * len(patterns.counts) / MAX_VALUES))
    for batch in np.array_split(np.arange(starts), batches):
        advance(batch, steps)
    advance(np.argsort(-log_likelihoods)[:FINALISTS], MAX_STEPS)
    best = int(np.argmax(log_likelihoods))
    return Classes(shares[[best]], probabilities[[best]]), log_likelihoods, bool(converged[best])


def is_identified(classes: int, item_of: np.ndarray, parameters: int) -> bool:
    """Say whether the probabilities of all possible patterns determine every parameter.

    Having more patterns than parameters is not enough: three classes of four binary items fail
    (Goodman 1974). The information is measured at arbitrary values, since it has the same rank
    almost everywhere. Models with very many patterns are taken to be identified.
    """
    sizes = np.bincount(item_of)
    if math.prod(sizes.tolist()) > MAX_PATTERNS:
        return True
    patterns = Patterns.of(np.indices(sizes.tolist()).reshape(len(sizes), -1).T, item_of)
    probabilities = np.random.default_rng(0).uniform(0.05, 1, (1, classes, len(item_of))) ** 2
    anywhere = Classes(
        np.full((1, classes), 1 / classes), probabilities / (probabilities @ patterns.same_item)
    )
    information = _information(patterns, anywhere)
    return bool(np.linalg.matrix_rank(information, rtol=1e-13, hermitian=True) >= parameters)


def _information(patterns: Patterns, estimate: Classes) -> np.ndarray:
    """Return the information in one start's logits, as the outer product of the rows' scores."""
    shares, probabilities = estimate.shares[0], estimate.probabilities[0]
    weights = memberships(patterns, estimate)[0][0]
    answered = patterns.indicators @ patterns.same_item
    size = len(shares) + probabilities.size
    information = np.zeros((size, size))
    batches = math.ceil(len(patterns.counts) * size / MAX_VALUES)
    for batch in np.array_split(np.arange(len(patterns.counts)), batches):
        residuals = patterns.indicators[batch] - answered[batch] * probabilities[:, None]
        item_scores = weights[:, batch, None] * residuals
        scores = np.hstack([weights[:, batch].T - shares, *item_scores])
        information += scores.T @ (scores * patterns.counts[batch, None])
    return information


def standard_errors(patterns: Patterns, estimate: Classes) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard errors of one start's shares and probabilities, by the delta method."""
    shares, probabilities = estimate.shares[0], estimate.probabilities[0]
    information = _information(patterns, estimate)
    size = len(information)
    values = np.r_[shares, probabilities.ravel()]
    same_simplex = np.zeros((size, size))
    same_simplex[: len(shares), : len(shares)] = 1
    same_simplex[len(shares) :, len(shares) :] = np.kron(np.eye(len(shares)), patterns.same_item)
    jacobian = np.diag(values) - same_simplex * np.outer(values, values)
    covariance = jacobian @ np.linalg.pinv(information, 1e-9, hermitian=True) @ jacobian
    errors = np.sqrt(np.diag(covariance).clip(0))
    return errors[: len(shares)], errors[len(shares) :].reshape(probabilities.shape)
