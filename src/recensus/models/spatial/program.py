"""Bind the spatial model to one unit's data, for NUTS."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import lax

from recensus.models.base import Draws, Fold
from recensus.models.parameters import vectors
from recensus.models.spatial.model import Arrays, Model
from recensus.models.spatial.results import label_results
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


@dataclass(frozen=True)
class SpatialProgram(WhitenedProgram):
    pointwise: bool

    @classmethod
    def of(cls, data: xr.Dataset, pointwise: bool) -> "SpatialProgram":
        model, arrays = Model.of(data), Arrays.of(data)
        density = objective(model, arrays)
        start = positions(
            data["prior"].values.tolist(), data["typical"].values, data["guess"].values
        )
        whitening = Whitening.at_peak(density, highest(density, [start]).at)
        return cls(data, whitened(model), (whitening, arrays), pointwise)

    def results(self, draws: Draws) -> Groups:
        return label_results(self.data, draws, self.pointwise)

    def predict(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        effort = self.data["effort"].values[self.data["modelled"].values]
        return effort * np.exp(draws["unseen"], dtype=float)


@compiled(static=1)
def _left_out(model: Model, arrays: Arrays, values: Any, change: Any) -> jax.Array:
    return lax.map(lambda draw: model.evaluate(arrays, draw)[1][change], values)


def log_predictive(given: Groups, fit: Groups, fold: Fold) -> np.ndarray:
    data, posterior = fit["constant_data"], given["posterior"]
    change = np.argwhere(data["gap"].values).tolist().index([fold.plot, fold.time or 0])
    terms = _left_out(Model.of(data), Arrays.of(data), vectors(data, posterior), change)
    return np.reshape(terms, posterior["a"].shape[:2]) - np.log(data["value"].values[fold])
