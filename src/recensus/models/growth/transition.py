"""The transition of the growth model takes a plot's log abundance x from one survey to the next.

    x[t+1] = x[t] + drift[t] + f(x[t]) + sigma_process w[t]

The drift is the sum of the growth formula's terms and the random effects. Density dependence f(x)
is (b - 1) x under Gompertz's form and -crowding exp(x) under Ricker's, and b = 1 gives none. The
process error w is standard normal, or Student's t.

The sampler, cross-validation, checks, forecasts and simulations all take the equation from here.
It works on the arrays of NumPy and of JAX alike, and imports only NumPy.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

T_DEGREES = 4  # of freedom, for `process_error: student_t`


def _exp(x: Any) -> Any:
    return (np if np.isscalar(x) else x.__array_namespace__()).exp(x)


class Transition(NamedTuple):
    """A transition holds the parameters of density dependence, which broadcast against x."""

    b: Any
    crowding: Any  # It is None unless the form is Ricker's.

    @classmethod
    def of(
        cls, p: Mapping[str, Any], shaped: Callable[[Any], Any] = lambda values: values
    ) -> "Transition":
        """Take the parameters from a model's, and pass each through `shaped`."""
        return cls(shaped(p.get("b", 1.0)), shaped(p["crowding"]) if "crowding" in p else None)

    @classmethod
    def of_draws(cls, p: Mapping[str, np.ndarray], axes: int = 1) -> "Transition":
        """Take posterior draws, for states that have so many axes after those of the draws."""
        return cls.of(p, lambda draws: np.reshape(draws, np.shape(draws) + (1,) * axes))

    @property
    def is_linear(self) -> bool:
        return self.crowding is None

    def density_term(self, x: Any) -> Any:
        """Return f(x), which is what density dependence adds to growth."""
        return (self.b - 1) * x if self.is_linear else -self.crowding * _exp(x)

    def mean(self, x: Any, *drift: Any) -> Any:
        """Return the mean of the next state, given this state and the terms of the drift."""
        return sum(drift, x) + self.density_term(x)

    def tangent(self, near: Any, centre: Any = (0.0, 0.0)) -> tuple[Any, Any]:
        """Return the slope and the intercept of the line that touches x + f(x) at x = `near`.

        The Kalman filter needs a linear transition, and the line is exact for all but Ricker's.
        If a `centre` gives x and exp(x) at some abundance, f is measured from its value there.
        """
        if self.is_linear:
            return self.b, (1 - self.b) * centre[0]
        slope = 1 - self.crowding * _exp(near)
        return slope, self.crowding * (centre[1] - _exp(near) * (1 - near))

    def beyond_tangent(self, x: Any, near: Any) -> Any:
        """Return how far Ricker's x + f(x) lies above its tangent at `near`."""
        return -self.crowding * (_exp(x) - _exp(near) * (1 + x - near))
