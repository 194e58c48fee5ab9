"""The ways in which treatments could have been assigned to units, within strata."""

from collections.abc import Iterator
from itertools import combinations, product
from math import comb

import numpy as np


def count_arrangements(labels: np.ndarray, strata: np.ndarray) -> int:
    """Count the distinct ways to deal each stratum's labels among its units."""
    count = 1
    for stratum in np.unique(strata):
        dealt = 0
        for size in np.unique(labels[strata == stratum], return_counts=True)[1].tolist():
            dealt += size
            count *= comb(dealt, size)
    return count


def arrangements(
    labels: np.ndarray, strata: np.ndarray, wanted: int, rng: np.random.Generator
) -> np.ndarray:
    """Return positions (arrangement, unit) that rearrange the labels. The first changes nothing.

    After it come `wanted` random ones or, if there are no more than that, each of the others once.
    """
    members = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
    count = count_arrangements(labels, strata)
    orders = np.tile(np.arange(len(labels)), (min(count, wanted + 1), 1))
    if count > wanted + 1:
        for own in members:
            orders[1:, own] = rng.permuted(orders[1:, own], axis=1)
        return orders
    choices = [[own[order] for order in _every_order(labels[own])] for own in members]
    orders[:, np.concatenate(members)] = [np.concatenate(each) for each in product(*choices)]
    return orders[np.argsort((labels[orders] != labels).any(axis=1), kind="stable")]


def _every_order(labels: np.ndarray) -> Iterator[np.ndarray]:
    """Yield one permutation for each distinct sequence of the labels."""
    if not len(labels):
        yield np.zeros(0, int)
        return
    first, rest = np.flatnonzero(labels == labels[0]), np.flatnonzero(labels != labels[0])
    for later in _every_order(labels[rest]):
        for places in combinations(range(len(labels)), len(first)):
            order, taken = np.empty(len(labels), int), np.zeros(len(labels), bool)
            taken[list(places)] = True
            order[taken], order[~taken] = first, rest[later]
            yield order
