"""Bind a multivariate model to one unit's data, for NUTS."""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np
import xarray as xr
from jax import lax

from recensus.models import observing
from recensus.models.base import Draws, Fold
from recensus.models.multivariate import dynamics, results, starts
from recensus.models.multivariate.coordinates import free_priors
from recensus.models.multivariate.model import Arrays, Model
from recensus.models.parameters import blocks, vectors
from recensus.models.whitening import (
    WhitenedProgram,
    Whitening,
    highest,
    objective,
    positions,
    whitened,
)
from recensus.runtime.compile_cache import compiled
from recensus.store.netcdf import Groups

STARTS = 4


@dataclass(frozen=True)
class MultivariateProgram(WhitenedProgram):
    @classmethod
    def of(cls, data: xr.Dataset, pointwise: bool) -> "MultivariateProgram":
        model, arrays, rng = Model.of(data), Arrays.of(data, pointwise), np.random.default_rng(0)
        how, guess = starts.first_guess(data, arrays.coordinates)
        free, priors, typical = how.source >= 0, free_priors(data, how), arrays.priors.typical
        arrays, start = arrays._replace(coordinates=how), positions(priors, typical, guess[free])
        others = [start + rng.normal(0, 0.7, len(start)) for _ in range(STARTS - 1)]
        at = highest(objective(model, arrays), [start, *others]).at
        if span := blocks(data).get("loading"):
            loadings = np.asarray(model.parameters(arrays, at)[0])[span].reshape(
                len(how.row_scale), -1
            )
            how, guess = starts.aligned(data, how, guess, loadings)
            moved = data["block"].values[free] == "loading"
            at = np.where(moved, positions(priors, typical, guess[free]), at)
            arrays = arrays._replace(coordinates=how)
            at = highest(objective(model, arrays), [at]).at
        return cls(data, whitened(model), (Whitening.at_peak(objective(model, arrays), at), arrays))

    def refine(self, draws: Draws) -> Self:
        """Expand the guide about each survey's mean abundance, and whiten afresh."""
        whitening, arrays = self.arrays
        if self.needs_pilot:
            values, states = (np.concatenate(list(draws[k]))[::4] for k in ("values", "state"))
            level = dynamics.levels(self.data, self.data, values, states)
            # Past this a level is out in a tail, and would swamp the mean.
            level = np.minimum(level, np.quantile(level, 0.99, axis=0)).clip(-100, 100)
            near = np.log(np.exp(level).mean(axis=0))
            arrays = arrays._replace(near=np.moveaxis(near[arrays.series], -1, 0) * arrays.seen)
        if len(draws["raw"]) == 1:
            density = objective(self.model.target, arrays)
            whitening = Whitening.at_peak(density, highest(density, [whitening.centre]).at)
        else:
            whitening = whitening.learn(draws["raw"])
        return replace(self, arrays=(whitening, arrays))

    def results(self, draws: Draws) -> Groups:
        return results.sampled(self.data, draws, bool(self.arrays[1].pointwise))

    def predict(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        data, seen = self.data, self.data["value"].notnull().values
        family, effort = data.attrs["family"], data["effort"].values[seen]
        level = results.by_series(data, draws["unseen"])
        values = effort * dynamics.abundance(data, level)[:, seen]
        if family == "gaussian":
            return values
        sigma = dynamics.matrices(data, draws["values"]).observation_sd[:, np.nonzero(seen)[0]]
        return observing.observe_known(family, sigma, values, effort, rng)


@compiled(static=1)
def _left_out(model: Model, arrays: Arrays, draws: Any, cell: Any) -> jax.Array:
    return lax.map(lambda draw: model.left_out(arrays, *draw)[cell], draws)


def log_predictive(given: Groups, fit: Groups, fold: Fold) -> np.ndarray:
    data, shape = fit["constant_data"], given["states"]["state"].shape[:2]
    if given is fit:
        return np.full(shape, np.nan)
    arrays = Arrays.of(data)
    replicate = data["replicate_of"].values
    cell = fold.time, replicate[fold.plot], np.sum(replicate[: fold.plot] == replicate[fold.plot])
    draws = vectors(data, given["posterior"]), dynamics.states_of(given)
    terms = np.asarray(_left_out(Model.of(data), arrays, draws, cell)).reshape(shape)
    return terms + dynamics.log_jacobian(data, data["value"].values, data["effort"].values)[fold]
