"""How a community returns after a shock, from its B and Q (Ives et al. 2003)."""

import numpy as np

from recensus.models.base import Draws
from recensus.models.summaries import derived as summarise
from recensus.models.summaries import in_words

DOUBLINGS = 30


def measures(transition: np.ndarray, process: np.ndarray) -> Draws:
    """Each (draw,). Those of the stationary distribution are NaN where there is none."""
    sizes = np.abs(np.linalg.eigvals(transition))
    stable = sizes.max(axis=-1) < 1
    power, stationary = transition * stable[:, None, None], process
    for _ in range(DOUBLINGS):  # the sum of B^k Q B'^k, in memory that stays quadratic in states
        stationary, power = stationary + power @ stationary @ power.mT, power @ power
    lost = np.linalg.trace(process) / np.linalg.trace(stationary)
    share = np.prod(sizes ** (2 / sizes.shape[-1]), axis=-1)
    return {
        "return_rate": sizes.max(axis=-1),
        "variance_return_rate": sizes.max(axis=-1) ** 2,
        "reactivity": np.where(stable, -lost, np.nan),
        "worst_case_reactivity": np.linalg.matrix_norm(transition, ord=2) ** 2 - 1,
        "variance_from_interactions": np.where(stable, share, np.nan),
    }


def finding(found: Draws, estimate_first: bool) -> str:
    rate = summarise(found, [], estimate_first)["value"].sel(quantity="return_rate").values
    if rate[2] < 1:
        verdict = "Shocks die away"
    else:
        verdict = "Shocks grow" if rate[0] > 1 else "It is not clear that shocks die away"
    return f"{verdict}: the share left after each step, in the long run, is {in_words(rate)}."
