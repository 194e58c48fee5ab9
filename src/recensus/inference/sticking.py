"""Signs that a Metropolis chain has missed part of the posterior, in place of divergences.

A chain that sticks has found a place that its proposals rarely offer, so the chains that never got
there have too little of it. The same is true of a tail that only some chains have reached.
"""

import numpy as np

from recensus.messages import Message, message

MAX_STAY_SHARE = 0.04  # of a chain's iterations, in one place
MIN_LONG_STAY = 40  # iterations; shorter stays are usual at any rate of acceptance
TAIL = 0.025
MIN_EXPECTED = 20  # draws of each chain in a tail, below which missing it may be chance


def sticking_faults(sites: np.ndarray, stays: np.ndarray, thin: int) -> list[Message]:
    """List the faults of draws (chain, draw, parameter), whose longest stays are in iterations."""
    faults = []
    draws = sites.shape[1]
    if stays.max() > max(MIN_LONG_STAY, MAX_STAY_SHARE * draws * thin):
        faults.append(message("stuck", stay=stays.max(), iterations=draws * thin))
    low, high = np.quantile(sites, [TAIL, 1 - TAIL], axis=(0, 1))
    reached = (sites.min(axis=1) <= low) & (sites.max(axis=1) >= high)
    if TAIL * draws >= MIN_EXPECTED and not reached.all():
        faults.append(message("missed_tail"))
    return faults
