"""This module matches each observation of a project's own model to its survey.

A model may index `value` as it likes, and spread it over several sites. To follow it, the model is
run again on the surveys' serial numbers, which then turn up in its sites in place of the values.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd

from recensus.errors import UserError
from recensus.models.own.traces import Site, Trace, is_factor, is_observed, log_densities

type Arguments = dict[str, np.ndarray]


class Layout(NamedTuple):
    """Both arrays have the shape of a site's value."""

    surveys: np.ndarray  # the place of each entry in the flattened (plot, time) grid
    counted: np.ndarray  # whether the entry adds to the likelihood, or is masked


class Observations:
    """These sites observe the values as they were recorded.

    `run` traces the model on any arguments, always at the same draw, and `trace` is its result for
    the real ones.
    """

    def __init__(
        self, run: Callable[[Arguments], Trace], arguments: Arguments, trace: Trace
    ) -> None:
        self._run, self._arguments, self._trace = run, arguments, trace
        self._value, self._seen = arguments["value"], arguments["seen"]
        self._serials = 1.0 + np.arange(self._value.size).reshape(self._value.shape)
        found = {name: self._layout(name) for name, site in trace.items() if is_observed(site)}
        self.layouts = {name: layout for name, layout in found.items() if layout}

    @cached_property
    def are_whole(self) -> bool:
        """Say whether these sites are all that the model makes of the surveys, once each.

        They are not in a hurdle model, say, which also observes whether a value is zero.
        """
        counted = [layout.surveys[layout.counted] for layout in self.layouts.values()]
        if not counted or pd.Index(np.concatenate(counted)).has_duplicates:
            return False
        return not any(self._uses_values(name) for name in self._trace if name not in self.layouts)

    @cached_property
    def depend_on_each_other(self) -> bool:
        """Say whether a survey's distribution changes with other surveys, as in an autoregression.

        Values are moved within their plot, so that any centring on a mean stays as it is.
        """
        moved = self._attempt({"value": _moved_within_plots(self._arguments)})
        for name, layout in self.layouts.items():
            site = self._trace[name]
            if name not in moved or np.shape(moved[name]["value"]) != layout.surveys.shape:
                return True
            now, then = log_densities(moved[name], site["value"]), log_densities(site)
            if not np.allclose(now[layout.counted], then[layout.counted], equal_nan=True):
                return True
        return False

    def counts_a_missed_survey(self, name: str) -> bool:
        """Say whether a site has an unmasked NaN, or whatever the model has put in its place."""
        site = self._trace[name]
        value, density = np.asarray(site["value"], float), np.asarray(log_densities(site))
        if value.shape != density.shape:
            return False
        if name in self.layouts:
            surveys, counted = self.layouts[name]
            return not self._seen.flat[surveys[counted]].all()
        if not np.isfinite(density[np.isnan(value)]).all():
            return True
        is_grid = value.shape in (self._value.shape, self._value.T.shape)
        return is_grid and np.count_nonzero(density) > self._seen.sum() and self._uses_values(name)

    def terms(self, trace: Trace) -> Any:
        """Return the log density (plot, time) of each survey, and zero for one that has none."""
        return self._on_grid(trace, log_densities, masked=False, absent=0.0)

    def means(self, trace: Trace, masked: bool = True) -> Any:
        """Return each survey's expected value (plot, time), and NaN where no site gives one."""
        return self._on_grid(trace, _mean, masked, absent=np.nan)

    def _on_grid(
        self, trace: Trace, quantity: Callable[[Site], Any], masked: bool, absent: float
    ) -> Any:
        """Where several entries stand for one survey, the one that is counted is written last."""
        grid = jnp.full(self._value.size, absent)
        for counted in (False, True) if masked else (True,):
            for name, layout in self.layouts.items():
                entries = jnp.broadcast_to(quantity(trace[name]), layout.surveys.shape)
                chosen = layout.counted == counted
                grid = grid.at[layout.surveys[chosen]].set(entries[chosen])
        return grid.reshape(self._value.shape)

    def _layout(self, name: str) -> Layout | None:
        site = self._trace[name]
        observed, density = np.asarray(site["value"], float), np.asarray(log_densities(site))
        for serials in self._candidates(name) if density.shape == observed.shape else ():
            if serials.shape == observed.shape and np.isin(serials, self._serials).all():
                surveys = serials.astype(int) - 1
                known = self._seen.flat[surveys]
                # A model may hold the values in 32 bits.
                if np.allclose(observed[known], self._value.flat[surveys][known], 1e-6, 0):
                    return Layout(surveys, density != 0)
        return None

    def _candidates(self, name: str) -> Iterator[np.ndarray]:
        """Yield what the site observes among serial numbers, and last of all the plain grid."""
        if name in self._numbered_whole:
            yield np.asarray(self._numbered_whole[name]["value"], float)
        if name in self._numbered_with_gaps:
            yield np.asarray(self._numbered_with_gaps[name]["value"], float)
        yield self._serials

    @cached_property
    def _numbered_whole(self) -> Trace:
        """With no survey missed, the masked entries of a site show their numbers too."""
        return self._attempt({"value": self._serials, "seen": np.ones_like(self._seen)})

    @cached_property
    def _numbered_with_gaps(self) -> Trace:
        return self._attempt({"value": np.where(self._seen, self._serials, np.nan)})

    def _uses_values(self, name: str) -> bool:
        """Say whether a site that is not a survey's is made from them, and not from other data."""
        site = self._trace[name]
        if not (is_observed(site) or is_factor(site)):
            return False
        if (other := self._numbered_with_gaps.get(name)) is None:
            return True
        if is_factor(site):
            return not np.array_equal(log_densities(site), log_densities(other), equal_nan=True)
        return not np.array_equal(site["value"], other["value"], equal_nan=True)

    def _attempt(self, changes: Arguments) -> Trace:
        """Run the model on values that it was not written for, and return nothing if it fails."""
        quietly = warnings.catch_warnings(action="ignore")
        with quietly, numpyro.validation_enabled(False), suppress(UserError):
            return self._run(self._arguments | changes)
        return {}


def _mean(site: Site) -> Any:
    try:
        return site["fn"].mean
    except NotImplementedError:
        return jnp.nan


def _moved_within_plots(arguments: Arguments) -> np.ndarray:
    """Pass each value on to its plot's next survey: one with the same effort, if there are any."""
    value, seen = arguments["value"], arguments["seen"]
    moved, plots = value.copy(), np.nonzero(seen)[0]
    for keys in ([plots, arguments["effort"][seen]], [plots]):
        moved[seen] = pd.Series(value[seen]).groupby(keys).transform(np.roll, 1)
        if (moved != value)[seen].any():
            break
    return moved
