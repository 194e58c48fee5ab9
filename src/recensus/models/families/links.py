"""Links between a state x and its level, which is the expected value per unit of effort."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np


class Link(ABC):
    bounded: bool  # whether the level is a share of a whole, which it cannot exceed
    growth_of: str  # the code of what exp(x) is, and so of what grows

    @abstractmethod
    def state(self, level: Any, xp: ModuleType) -> Any:
        """Apply the link, with `xp` either NumPy or `jax.numpy`."""

    @abstractmethod
    def level(self, state: np.ndarray) -> np.ndarray:
        """Apply the inverse link."""

    @abstractmethod
    def crude_states(self, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Put surveys on the scale of the states, nudged so that all are finite."""


@dataclass(frozen=True)
class Log(Link):
    bounded = False
    growth_of = "abundance"

    def state(self, level: Any, xp: ModuleType) -> Any:
        return xp.log(level)

    def level(self, state: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(state))

    def crude_states(self, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
        smallest = np.min(value[value > 0], initial=np.inf)
        return np.asarray(np.log(np.maximum(value, 0.4 * min(smallest, 1.0)) / effort))


@dataclass(frozen=True)
class Logit(Link):
    bounded = True
    growth_of = "odds_of_a_hit"

    def state(self, level: Any, xp: ModuleType) -> Any:
        return xp.log(level / (1 - level))

    def level(self, state: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(1 / (1 + np.exp(-state)))

    def crude_states(self, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.asarray(np.log((value + 0.5) / (effort - value + 0.5)))


@dataclass(frozen=True)
class CoverLogit(Logit):
    """The logit of cover in the user's units, in which full cover is `scale`."""

    scale: float
    least: float  # the least and the greatest recordable cover
    greatest: float

    growth_of = "odds_of_cover"

    def state(self, level: Any, xp: ModuleType) -> Any:
        return xp.log(level / (self.scale - level))

    def level(self, state: np.ndarray) -> np.ndarray:
        return self.scale * super().level(state)

    def crude_states(self, value: np.ndarray, effort: np.ndarray) -> np.ndarray:
        inside = np.clip(value, self.least / 2, (self.greatest + self.scale) / 2)
        return np.asarray(self.state(inside, np))
