"""Bind a regression to its rows, for NUTS."""

from dataclasses import dataclass

import jax
import numpy as np
import xarray as xr

from recensus.models.base import Draws, Fold
from recensus.models.parameters import labelled, vectors
from recensus.models.regression.model import Arrays, Model
from recensus.models.regression.predictive import predict
from recensus.models.regression.results import described
from recensus.models.summaries import interval, observations
from recensus.models.whitening import (
    WhitenedProgram,
    Whitening,
    highest,
    objective,
    positions,
    whitened,
)
from recensus.store.netcdf import Groups


@dataclass(frozen=True)
class RegressionProgram(WhitenedProgram):
    @classmethod
    def of(cls, data: xr.Dataset) -> "RegressionProgram":
        model, arrays = Model(data.attrs["family"], True), Arrays.of(data)
        density = objective(model, arrays)
        start = positions(
            data["prior"].values.tolist(), data["typical"].values, data["guess"].values
        )
        return cls(
            data,
            whitened(model),
            (Whitening.at_peak(density, highest(density, [start]).at), arrays),
        )

    def results(self, draws: Draws) -> Groups:
        values = np.concatenate(list(draws["values"]))
        bounds = interval(values[None], ("parameter",)).values
        groups = described(self.data, values[:: -(-len(values) // 100)], bounds)
        groups["posterior"] = labelled(self.data, draws["values"])
        return groups | observations(self.data, draws["terms"][..., None], True)

    def predict(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return predict(self.data, draws["values"], rng)


def log_predictive(given: Groups, fit: Groups, fold: Fold) -> np.ndarray:
    data = fit["constant_data"]
    model, row = Model(data.attrs["family"], True), Arrays.of(data.isel(plot=[fold.plot]))
    terms = jax.jit(jax.vmap(lambda values: model.terms(row, values, row.y)))(
        vectors(data, given["posterior"])
    )
    return np.reshape(terms, (given["posterior"].sizes["chain"], -1))
