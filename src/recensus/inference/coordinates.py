"""The coordinates in which the block sampler proposes parameters.

A model keeps a parameter positive by softplus. That leaves a long left tail when an SD may be zero,
in which proposals stick. So its coordinate is asinh(sqrt(softplus(site))), which is like a square
root near zero and like a logarithm far from it.

Process and observation error often trade off along an arc. That pair may therefore be put in polar
form: a radius, which is treated as an SD, and an angle, with a square root at each end.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from recensus.runtime.padding import padded

QUARTER_TURN = np.pi / 2


class Coordinates(NamedTuple):
    """A map between a model's unconstrained sites and coordinates, both (..., parameter).

    `xp` is NumPy or `jax.numpy`.
    """

    positive: Any  # (parameter,): whether the model takes the softplus of the site
    pair: Any  # (2, parameter): marks the places of the radius and the angle, if there are any
    units: Any  # (2,): the size of each of the pair at the radius 1

    @classmethod
    def plain(cls, positive: np.ndarray) -> "Coordinates":
        return cls(positive, np.zeros((2, len(positive)), bool), np.ones(2))

    def polar(self, pair: tuple[int, int], sites: np.ndarray) -> "Coordinates":
        """Put a pair in polar form, scaled so that these draws reach about as far in both."""
        units = np.quantile(np.logaddexp(sites[:, pair], 0.0), 0.975, axis=0)
        return self._replace(pair=np.eye(len(self.positive), dtype=bool)[list(pair)], units=units)

    def padded(self, width: int) -> "Coordinates":
        """Add coordinates that are their own sites."""
        return self._replace(
            positive=padded(self.positive, (width,)), pair=padded(self.pair, (2, width))
        )

    def _of_pair(self, k: int, values: Any, xp: ModuleType) -> Any:
        return xp.sum(xp.where(self.pair[k], values, 0.0), axis=-1, keepdims=True)

    def to_sites(self, coordinates: Any, xp: ModuleType) -> tuple[Any, Any]:
        """Return the sites and the log Jacobian, which is not finite out of range."""
        y = xp.where(self.positive, coordinates, 1.0)
        value, stretch = xp.sinh(y) ** 2, xp.sinh(2 * y)
        radius, turn = self._of_pair(0, value, xp), self._of_pair(1, y, xp)
        angle = QUARTER_TURN * xp.sin(turn) ** 2
        value = xp.where(self.pair[0], self.units[0] * radius * xp.cos(angle), value)
        value = xp.where(self.pair[1], self.units[1] * radius * xp.sin(angle), value)
        swept = xp.prod(self.units) * radius * QUARTER_TURN * xp.sin(2 * turn)
        stretch = xp.where(self.pair[1], swept * ((turn > 0) & (turn < QUARTER_TURN)), stretch)
        log_sigmoid = xp.log(-xp.expm1(-value))
        log_jacobian = xp.sum(xp.where(self.positive, xp.log(stretch) - log_sigmoid, 0.0), axis=-1)
        return xp.where(self.positive, value + log_sigmoid, coordinates), log_jacobian

    def of(self, sites: Any, xp: ModuleType) -> Any:
        """Invert `to_sites`."""
        value = xp.logaddexp(sites, 0.0)
        across, up = (self._of_pair(k, value, xp) / self.units[k] for k in range(2))
        y = xp.arcsinh(xp.sqrt(xp.where(self.pair[0], xp.hypot(across, up), value)))
        turn = xp.arcsin(xp.sqrt(xp.arctan2(up, across) / QUARTER_TURN))
        return xp.where(self.positive, xp.where(self.pair[1], turn, y), sites)
