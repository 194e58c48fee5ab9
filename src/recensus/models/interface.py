"""What a kind of model provides. Nothing downstream knows any kind by name.

Importing a kind must not import JAX, since the job graph is built from `units` and
`prepare`; `program` imports it when called. docs/architecture.md lists the result groups.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from recensus.config.base import ModelSettings
from recensus.config.study import Forecast
from recensus.store.netcdf import Groups

type Draws = dict[str, np.ndarray]


class Unit(NamedTuple):
    """What one fit covers."""

    species: str
    site: str

    def __str__(self) -> str:
        return f"{self.species} at {self.site}" if self.site else self.species


class NoInformation(Exception):
    """The unit's data cannot inform any fit. It is skipped, with this message as the reason."""


class Unsuitable(Exception):
    """The model does not suit this unit's data: a skip, or an error if it suits no unit."""


class Program(Protocol):
    """A model bound to one unit's data.

    `model` and `expand` are hashable and hold no data, so that all units of one shape
    share a compiled program; the data travels in `arrays`.
    """

    @property
    def arrays(self) -> Any: ...

    @property
    def model(self) -> Callable[[Any], Any]:
        """NumPyro model of `arrays`, whose sample sites are all unconstrained."""

    @property
    def expand(self) -> Callable[[Any, Any, Any], Any]:
        """(arrays, one position, random key) -> everything to keep of that draw."""

    @property
    def needs_pilot(self) -> bool:
        """Whether `refine` should be given a short run before the first real one."""

    def start(self, rng: np.random.Generator) -> Draws:
        """A position near the data, different for each chain."""

    def refine(self, draws: Draws) -> "Program":
        """The same posterior with its geometry tuned to expanded draws (chain, draw, ...)."""

    def results(self, draws: Draws) -> Groups:
        """Labelled groups from expanded draws."""


class Kind[S: ModelSettings](Protocol):
    @property
    def settings(self) -> type[S]: ...

    def units(self, settings: S, surveys: xr.Dataset) -> list[Unit]:
        """What to fit. Raises UserError for settings that name something not in the data."""

    def prepare(self, settings: S, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
        """All that one fit depends on: a change in it, and nothing else, causes a refit."""

    def program(self, data: xr.Dataset) -> Program: ...

    def prepare_forecast(
        self, settings: S, surveys: xr.Dataset, unit: Unit, forecast: Forecast
    ) -> xr.Dataset:
        """All that a forecast needs besides the fit, on dimensions plot and time."""

    def forecast(self, fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """Draws (chain, draw, plot, time) of `expected` and of `value` as it would be recorded."""
