"""This module runs a project's own model to find out what each of its sample sites is."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from numpyro import handlers
from numpyro.infer import init_to_median

from recensus.errors import UserError
from recensus.models.own.functions import Functions, model_arguments
from recensus.models.own.observations import Arguments, Observations
from recensus.models.own.traces import Trace, is_latent, is_observed, log_densities

# The deterministic sites under which a model may give its own log densities and means.
TERMS, EXPECTED = "log_likelihood", "expected"
AXES = ("plot", "time", "term")  # of the arguments, in order
RESERVED = ("chain", "draw", *AXES, "plot_label", "source_plot", "time_label")


class Sites:
    """These are the sites of a model that is bound to one unit's data.

    `latent` are the sampled sites, and `dims` names the axes of those and of the deterministic
    ones. `states` are the sites that a longer series would have more of. A model
    `is_autoregressive` if it predicts a survey from other surveys, and not from a state.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.functions, self.arguments = Functions(data), model_arguments(data)
        trace = self._trace = self.trace_near_prior(0)
        self.latent = [name for name, site in trace.items() if is_latent(site)]
        self._near_prior = {name: trace[name]["value"] for name in self.latent}
        self._check_sites()
        self._surveys = Observations(self._run_near_prior, self.arguments, trace)
        self._check_missed_surveys()
        self.has_own_terms = TERMS in trace
        self.has_terms = self.has_own_terms or self._surveys.are_whole
        observed = self._surveys.layouts or [x for x in trace if is_observed(trace[x])]
        self.is_count = any(trace[name]["fn"].support.is_discrete for name in observed)
        shapes = _shapes(trace)
        longer = {axis: self._shapes_with_one_more(axis) for axis in AXES}
        self.dims = {name: self._dims(name, shape, longer) for name, shape in shapes.items()}
        later = longer["time"]
        self.states = [x for x in shapes if later and later.get(x, shapes[x]) != shapes[x]]
        # If a longer series cannot be tried, the cautious assumption is that there are states.
        self.has_latent_states = (
            not later or len(later) > len(shapes) or bool({*self.states} & {*self.latent})
        )
        self.is_autoregressive = (
            not self.has_latent_states
            and self._surveys.are_whole
            and self._surveys.depend_on_each_other
        )
        self._means_of = self._source_of_means()
        self.has_means = not np.isnan(self.means(trace)).all()

    def __call__(self) -> None:
        self.functions.call("model", self.arguments)

    def trace_near_prior(self, seed: Any, model: Callable[[], Any] | None = None) -> Trace:
        """Run the model with each site near the median of its prior."""
        seeded = handlers.seed(model or self, seed)
        return handlers.trace(
            handlers.substitute(seeded, substitute_fn=init_to_median())
        ).get_trace()

    def trace_at(self, latent: dict[str, Any], arguments: Arguments | None = None) -> Trace:
        model = partial(self.functions.call, "model", arguments or self.arguments)
        return handlers.trace(handlers.substitute(handlers.seed(model, 0), latent)).get_trace()

    def _run_near_prior(self, arguments: Arguments) -> Trace:
        return self.trace_at(self._near_prior, arguments)

    def values(self, trace: Trace) -> dict[str, Any]:
        return {name: jnp.asarray(trace[name]["value"], float) for name in self.dims}

    def terms(self, trace: Trace) -> Any:
        """Return the log density (plot, time) of each survey. One with none has zero."""
        if self.has_own_terms:
            return trace[TERMS]["value"]
        return self._surveys.terms(trace)

    def means(self, trace: Trace) -> Any:
        """Return the expected value (plot, time) per unit of effort, or NaN where there is none."""
        return self._means_of(trace) / self.arguments["effort"]

    def latest(self, trace: Trace) -> Any:
        """Return the level (plot) per unit of effort with which a forecast is compared."""
        if self.is_autoregressive:
            recorded = self.arguments["value"] / self.arguments["effort"]
            return pd.DataFrame(recorded).ffill(axis=1).to_numpy()[:, -1]
        return self.means(trace)[:, -1]

    def _source_of_means(self) -> Callable[[Trace], Any]:
        """Choose where the expected values come from: the surveys' own sites, if they can say."""
        surveys, shape = self._surveys, self.arguments["value"].shape
        if self.is_autoregressive:
            # What it expects after a missed survey rests on whatever filled the gap.
            return partial(surveys.means, masked=False)
        given = np.asarray(surveys.means(self._trace))
        has_some = surveys.are_whole and not np.isnan(given).all()
        if has_some and not np.isnan(given).any():
            return surveys.means
        if has_some and (filled := self._means_with_gaps_filled(given)):
            return filled
        if EXPECTED in self._trace and np.shape(self._trace[EXPECTED]["value"]) == shape:
            return lambda trace: trace[EXPECTED]["value"]
        return surveys.means if has_some else lambda trace: jnp.full(shape, jnp.nan)

    def _means_with_gaps_filled(self, given: np.ndarray) -> Callable[[Trace], Any] | None:
        """Ask a model that drops missed surveys what it would have expected of them.

        The answer holds only if filling the gaps leaves every other survey's mean as it was.
        """
        value, seen = self.arguments["value"], self.arguments["seen"]
        filled = self.arguments | {
            "value": np.where(seen, value, np.nanmax(value)),
            "seen": np.ones_like(seen),
        }
        with suppress(UserError, TypeError, ValueError):
            trace = self._run_near_prior(filled)
            surveys, known = Observations(self._run_near_prior, filled, trace), ~np.isnan(given)
            if np.allclose(surveys.means(trace)[known], given[known]):
                return lambda trace: surveys.means(
                    self.trace_at({name: trace[name]["value"] for name in self.latent}, filled)
                )
        return None

    def _refuse(self, name: str, fault: str) -> None:
        raise UserError(f"{self.functions.file}: the site '{name}' {fault}.")

    def _check_sites(self) -> None:
        trace, refuse, stored = self._trace, self._refuse, _shapes(self._trace)
        for name, site in trace.items():
            if site["type"] == "param":
                refuse(name, "would never be estimated. Give it a prior, with numpyro.sample")
            if name in self.latent and site["fn"].support.is_discrete:
                refuse(name, "is discrete, which NUTS cannot sample. Sum it out, or give it `obs`")
            if name in stored and (name in RESERVED or not re.fullmatch(r"\w+", name)):
                refuse(name, "cannot be stored under that name. Choose another, of plain letters")
            if is_observed(site):
                with self.functions.blamed():
                    density = log_densities(site)
                if np.size(density) > np.size(site["value"]):
                    refuse(
                        name,
                        f"would count each value several times, since its distribution has the "
                        f"shape {site['fn'].shape()} and `obs` has {np.shape(site['value'])}. "
                        "Give them the same shape",
                    )
        if TERMS in trace and np.shape(trace[TERMS]["value"]) != self.arguments["value"].shape:
            refuse(TERMS, "must be a numpyro.deterministic with the same shape as `value`")
        if not self.latent:
            raise UserError(f"{self.functions.file}: nothing is estimated. Add a numpyro.sample.")

    def _check_missed_surveys(self) -> None:
        for name, site in self._trace.items():
            if is_observed(site) and self._surveys.counts_a_missed_survey(name):
                self._refuse(name, "observes a missed survey. Add .mask(seen) to its distribution")

    def _shapes_with_one_more(self, axis: str) -> dict[str, tuple[int, ...]]:
        """Return the sites' shapes with another plot, time or term, or nothing if that fails."""
        place, shapes = AXES.index(axis), {}
        arguments = dict(self.arguments)
        for name, x in self.arguments.items():
            if x.ndim > place and x.shape[place]:
                arguments[name] = np.concatenate([x, x.take([-1], place)], place)
        model = partial(self.functions.call, "model", arguments)
        try:
            jax.eval_shape(lambda: shapes.update(_shapes(self.trace_near_prior(0, model))))
        except UserError:
            return {}
        return shapes

    def _dims(
        self, name: str, shape: tuple[int, ...], longer: dict[str, dict[str, tuple[int, ...]]]
    ) -> list[str]:
        """Name the axes that have an entry for each plot, time or term, and number the others."""
        dims = [f"{name}_dim_{k}" for k in range(len(shape))]
        for axis, size in zip(AXES, self.arguments["covariates"].shape, strict=True):
            pairs = list(zip(shape, longer[axis].get(name, ()), strict=False))
            if pairs.count((size, size + 1)) == 1:
                dims[pairs.index((size, size + 1))] = axis
        return dims


def _shapes(trace: Trace) -> dict[str, tuple[int, ...]]:
    """Return the shape of each site that is stored."""
    return {
        name: np.shape(site["value"])
        for name, site in trace.items()
        if name != TERMS and (is_latent(site) or site["type"] == "deterministic")
    }
