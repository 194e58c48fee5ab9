"""This module binds a project's own model to one unit's data, for NUTS, and labels its draws."""

from typing import Any

import numpy as np
import numpyro
import xarray as xr
from numpyro import handlers
from numpyro.distributions import ImproperUniform, biject_to, constraints
from numpyro.infer.util import constrain_fn, potential_energy

from recensus.errors import UserError
from recensus.models import summaries
from recensus.models.base import SAMPLE, Draws
from recensus.models.own.sites import Sites
from recensus.store.netcdf import Groups
from recensus.store.schema import Fitted, LogLikelihood, ObservedData, attributes

JITTER = 0.5  # how far a chain starts from the priors' medians, on the unconstrained scale
# The keys of a draw that are not sites. No site's name can have a space.
TERMS, MEANS = "log densities", "expected values"


class OwnProgram:
    """Unlike our own programs, this one holds its data, and so is compiled for each fit.

    The function can then use NumPy on its arguments, as it could under NumPyro's `MCMC`. Its `repr`
    is only an address, which keeps it out of the cache on disk: no key could cover all that a
    user's code may read.
    """

    arrays = ()
    needs_pilot = False

    def __init__(self, data: xr.Dataset, pointwise: bool) -> None:
        self._data, self._pointwise, self._sites = data, pointwise, Sites(data)
        self._shapes = {name: x.shape for name, x in self.start(np.random.default_rng(0)).items()}

    def start(self, rng: np.random.Generator) -> Draws:
        trace = self._sites.trace_near_prior(int(rng.integers(2**31)))
        position = {}
        for name in self._sites.latent:
            free = np.asarray(biject_to(trace[name]["fn"].support).inv(trace[name]["value"]), float)
            position[name] = np.asarray(free + rng.uniform(-JITTER, JITTER, free.shape))
        return position

    def model(self, arrays: Any) -> None:
        position = {
            name: numpyro.sample(name, ImproperUniform(constraints.real, (), shape))
            for name, shape in self._shapes.items()
        }
        with handlers.block(), self._sites.functions.blamed():
            energy = potential_energy(self._sites, (), {}, position)
        numpyro.factor("log density", -energy)

    def expand(self, arrays: Any, position: Any, key: Any) -> dict[str, Any]:
        sites = self._sites
        trace = sites.trace_at(constrain_fn(sites, (), {}, position))
        kept = sites.values(trace)
        if sites.has_means:
            kept[MEANS] = sites.means(trace).astype("f4")
        if self._pointwise and sites.has_terms:
            kept[TERMS] = sites.terms(trace).astype("f4")
        return kept

    def refine(self, draws: Draws) -> "OwnProgram":
        return self

    def results(self, draws: Draws) -> Groups:
        data, sites = self._data, self._sites
        groups = {"posterior": xr.Dataset(), "states": xr.Dataset()}
        for name, dims in sites.dims.items():
            values = draws[name]
            if name not in sites.latent:
                # What never varies is not estimated, and has no R-hat.
                values = np.where((values == values[0, 0]).all(axis=(0, 1)), np.nan, values)
            if not np.isnan(values).all():
                labels = {dim: data[dim].values for dim in dims if dim in data.dims}
                labelled = xr.DataArray(values, labels, (*SAMPLE, *dims))
                if name in sites.states:
                    groups["states"][name] = labelled.astype("f4")
                else:
                    groups["posterior"][name] = labelled
        if not groups["posterior"]:
            raise UserError(f"{sites.functions.file}: it has states, but no parameter. Add one.")
        groups["derived"] = summaries.derived({})
        if MEANS in draws:
            groups["fitted"] = xr.Dataset(
                {
                    "observed": data["value"] / data["effort"],
                    "abundance": summaries.interval(draws[MEANS], ("plot", "time")),
                },
                attrs=Fitted(growth_of="abundance", expected_from="survey"),
            )
        return groups | (self._loo_groups(draws[TERMS]) if TERMS in draws else {})

    def _loo_groups(self, terms: np.ndarray) -> Groups:
        conditional = self._sites.has_latent_states
        data = self._data.assign_attrs(family="poisson" if self._sites.is_count else "normal")
        # A survey that the model masks, such as the first of an autoregression, has no term.
        data["value"] = data["value"].where(terms.any(axis=(0, 1)))
        groups = summaries.observations(data, terms, exact=not conditional)
        # `likelihood_of` keeps the fit from being ranked with those whose terms mean another thing.
        observed = attributes(groups["observed_data"], ObservedData)
        if conditional:
            attributes(groups["log_likelihood"], LogLikelihood)["conditional"] = True
            observed["likelihood_of"] = "values given states"
        elif self._sites.is_autoregressive and not self._sites.has_own_terms:
            observed["likelihood_of"] = "values given other surveys"
        return groups
