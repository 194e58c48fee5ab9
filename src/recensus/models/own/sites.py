"""What the sample sites of a project's own model are, as found by running it."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpyro import handlers
from numpyro.distributions import Unit
from numpyro.infer import init_to_median

from recensus.errors import UserError
from recensus.models.own.functions import Functions, model_arguments

type Trace = dict[str, dict[str, Any]]  # NumPyro's record of each site, by name

TERMS = "log_likelihood"  # the deterministic site under which a model may give its own terms
AXES = ("plot", "time", "term")  # of the arguments, in order
RESERVED = ("chain", "draw", *AXES, "plot_label", "source_plot", "time_label")


class Sites:
    """A model bound to one unit's data.

    `latent` are the sampled sites, and `dims` names the axes of those and of the deterministic
    ones. `states` are the sites that a longer series would have more of.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.functions, self._arguments = Functions(data), model_arguments(data)
        trace = self.trace_near_prior(0)
        self.latent = [name for name, site in trace.items() if _is_latent(site)]
        self._check(trace)
        self._surveys, self._to_grid = self._find_surveys(trace)
        self.has_own_terms = TERMS in trace
        self.has_terms = self.has_own_terms or bool(self._surveys)
        observed = [trace[self._surveys]] if self._surveys else filter(_is_observed, trace.values())
        self.is_count = any(site["fn"].support.is_discrete for site in observed)
        shapes = _shapes(trace)
        longer = {axis: self._shapes_with_one_more(axis) for axis in AXES}
        self.dims = {name: self._dims(name, shape, longer) for name, shape in shapes.items()}
        later = longer["time"]
        self.states = [x for x in shapes if later and later.get(x, shapes[x]) != shapes[x]]
        # If a longer series cannot be tried, the cautious assumption is that there are states.
        self.has_latent_states = (
            not later or len(later) > len(shapes) or bool({*self.states} & {*self.latent})
        )

    def __call__(self) -> None:
        self.functions.call("model", self._arguments)

    def trace_near_prior(self, seed: Any, model: Callable[[], Any] | None = None) -> Trace:
        """Run the model with each site near the median of its prior."""
        seeded = handlers.seed(model or self, seed)
        return handlers.trace(
            handlers.substitute(seeded, substitute_fn=init_to_median())
        ).get_trace()

    def trace_at(self, latent: dict[str, Any]) -> Trace:
        return handlers.trace(handlers.substitute(handlers.seed(self, 0), latent)).get_trace()

    def values(self, trace: Trace) -> dict[str, Any]:
        return {name: jnp.asarray(trace[name]["value"], float) for name in self.dims}

    def terms(self, trace: Trace) -> Any:
        """Return the log density (plot, time) of each survey."""
        if self.has_own_terms:
            return trace[TERMS]["value"]
        site = trace[self._surveys]
        return self._to_grid(site["fn"].log_prob(site["value"]))

    def means(self, trace: Trace) -> Any:
        """Return the expected value (plot, time) per unit of effort, or None if there is none."""
        if not self._surveys:
            return None
        site = trace[self._surveys]
        try:
            mean = jnp.broadcast_to(site["fn"].mean, np.shape(site["value"]))
        except NotImplementedError:
            return None
        return self._to_grid(mean) / self._arguments["effort"]

    def _check(self, trace: Trace) -> None:
        def refuse(name: str, fault: str) -> None:
            raise UserError(f"{self.functions.file}: the site '{name}' {fault}.")

        stored = _shapes(trace)
        for name, site in trace.items():
            if site["type"] == "param":
                refuse(name, "would never be estimated. Give it a prior, with numpyro.sample")
            if name in self.latent and site["fn"].support.is_discrete:
                refuse(name, "is discrete, which NUTS cannot sample. Sum it out, or give it `obs`")
            if name in stored and (name in RESERVED or not re.fullmatch(r"\w+", name)):
                refuse(name, "cannot be stored under that name. Choose another, of plain letters")
            if _is_observed(site):
                with self.functions.blamed():
                    density = site["fn"].log_prob(site["value"])
                if _has_unmasked_gaps(np.asarray(site["value"], float), np.asarray(density)):
                    refuse(name, "observes a missed survey. Add .mask(seen) to its distribution")
        if TERMS in trace and np.shape(trace[TERMS]["value"]) != self._arguments["value"].shape:
            refuse(TERMS, "must be a numpyro.deterministic with the same shape as `value`")
        if not self.latent:
            raise UserError(f"{self.functions.file}: nothing is estimated. Add a numpyro.sample.")

    def _find_surveys(self, trace: Trace) -> tuple[str, Callable[[Any], Any]]:
        """Return the site that observes the values as recorded, and how to lay it on their grid."""
        value, seen = self._arguments["value"], self._arguments["seen"]
        layouts: list[tuple[np.ndarray, Any]] = [
            (value, jnp.asarray),
            (value.T, jnp.transpose),
            (value[seen], jnp.full(value.shape, jnp.nan).at[seen].set),
        ]
        for name, site in trace.items():
            for wanted, to_grid in layouts if _is_observed(site) else []:
                found, known = np.asarray(site["value"]), ~np.isnan(wanted)
                if found.shape == wanted.shape and (found[known] == wanted[known]).all():
                    return name, to_grid
        return "", jnp.asarray

    def _shapes_with_one_more(self, axis: str) -> dict[str, tuple[int, ...]]:
        """Return the sites' shapes with another plot, time or term, or nothing if that fails."""
        place, shapes = AXES.index(axis), {}
        arguments = dict(self._arguments)
        for name, x in self._arguments.items():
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
        for axis, size in zip(AXES, self._arguments["covariates"].shape, strict=True):
            pairs = list(zip(shape, longer[axis].get(name, ()), strict=False))
            if pairs.count((size, size + 1)) == 1:
                dims[pairs.index((size, size + 1))] = axis
        return dims


def _is_latent(site: dict[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _is_observed(site: dict[str, Any]) -> bool:
    """NumPyro records a `factor` as an observation too, but it is none."""
    if site["type"] != "sample" or not site["is_observed"]:
        return False
    return not isinstance(site["fn"], Unit) and np.size(site["value"]) > 0


def _has_unmasked_gaps(value: np.ndarray, density: np.ndarray) -> bool:
    gaps = np.isnan(value)
    return gaps.shape == density.shape and not np.isfinite(density[gaps]).all()


def _shapes(trace: Trace) -> dict[str, tuple[int, ...]]:
    """Return the shape of each site that is stored."""
    return {
        name: np.shape(site["value"])
        for name, site in trace.items()
        if name != TERMS and (_is_latent(site) or site["type"] == "deterministic")
    }
