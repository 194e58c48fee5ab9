"""What families share if some of their values, such as zero, have a probability of their own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from recensus.models.families.base import MIN_TAIL, Family


class MixedDistribution(ABC):
    """SciPy has no such distributions. This has the part of its interface that checks use."""

    @abstractmethod
    def logpdf(self, y: np.ndarray) -> np.ndarray:
        """Return the log probability of y if it has one, and else its log density."""

    @abstractmethod
    def quantile_range(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return P(Y < y) and P(Y <= y)."""

    @abstractmethod
    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        """Draw one value for each survey."""

    @abstractmethod
    def stats(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance."""

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.quantile_range(y)[1]


@dataclass(frozen=True)
class MixedFamily(Family):
    """A family whose `distribution` is a `MixedDistribution`."""

    support = "real"  # The values are neither counts nor all positive.

    def quantile_residuals(
        self, surveys: Any, y: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        from scipy.special import ndtri

        below, up_to = surveys.quantile_range(y)
        quantile = below + rng.random(below.shape) * (up_to - below)
        return np.asarray(ndtri(np.clip(quantile, MIN_TAIL, 1 - MIN_TAIL)))
