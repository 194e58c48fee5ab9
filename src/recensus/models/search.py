"""This module decides when a search for the maximum likelihood has made enough starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recensus.messages import Message, message

SAME_PEAK = 0.01  # two starts whose log likelihoods differ by less reached the same maximum
RECURRENCES = 3
RIVAL = 10  # a peak that is lower than the best by more than this says little about higher ones
MAX_ROUNDS = 20  # of a model's `starts` each


class Search(NamedTuple):
    """A search counts its starts, those that reached the best peak, and the rival peaks."""

    starts: int
    at_best: int
    peaks: int

    @classmethod
    def of(cls, heights: Sequence[float] | np.ndarray) -> "Search":
        """Count from each start's log likelihood, which is -inf if it reached no ordinary peak."""
        ranked = np.sort(heights)
        rivals = ranked[ranked > ranked[-1] - RIVAL]
        at_best = np.sum(rivals > ranked[-1] - SAME_PEAK)
        return cls(len(ranked), max(int(at_best), 1), 1 + int(np.sum(np.diff(rivals) > SAME_PEAK)))

    @property
    def is_enough(self) -> bool:
        """Say whether the best peak has recurred, and less than half a peak is expected unfound.

        After n starts that found w peaks, w (n - 1) / (n - w - 2) are expected in all (Boender and
        Rinnooy Kan 1987). A likelihood that has shown only one peak need not pass that test.
        """
        w = self.peaks
        return self.at_best >= RECURRENCES and (w == 1 or self.starts > 2 * w**2 + 3 * w + 2)

    @property
    def faults(self) -> list[Message]:
        """Say why the estimate cannot be trusted, unless it can or only one start was wanted."""
        if self.at_best > 1 or self.starts == 1:
            return []
        return [message("lone_peak", starts=self.starts)]
