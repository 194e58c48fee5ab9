"""Surveys from known parameters."""

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.models.base import Truth, Unit, Unsuitable
from recensus.models.community import species_of
from recensus.models.multivariate import dynamics, series
from recensus.models.multivariate.prepare import with_structure
from recensus.models.multivariate.settings import SeriesSettings
from recensus.models.parameters import true_values


def simulate(
    settings: SeriesSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    """Of `settings.species`. Trends start at zero, and nothing is standardised."""
    if settings.filled:
        raise UserError("model: a model that `fills` covariates cannot be simulated.")
    family, first = series.family_of(settings, layout), ["initial"] * (settings.kind == "marss")
    plain = {"family": family, "method": "nuts", "initial": "vague", "separately": [], "priors": {}}
    settings = settings.model_copy(update=plain)
    data = series.unscreened(settings, layout, unit).assign_attrs(standardize="none")
    ones = xr.ones_like(data["plot"], float)
    data = data.assign(
        y=data["value"] + np.arange(data.sizes["time"]), centre=0 * ones, spread=ones
    )
    try:
        data = with_structure(settings, layout, data)
    except Unsuitable as reason:
        raise UserError(f"model: {reason}.") from None
    values = true_values(data, truth, first)[None]
    m = dynamics.matrices(data, values)
    for matrix in (m.process_correlation, m.observation_correlation):
        if matrix is not None and np.linalg.eigvalsh(matrix).min() < 0:
            raise UserError("parameters: no variables can have all these correlations at once.")
    start = np.resize(truth.get("initial", 0.0), (1, data.sizes["replicate"], data.sizes["state"]))
    if first and data.attrs["scale"] == "log":
        if np.any(start <= 0):
            raise UserError("parameters.initial: this must be above zero.")
        start = np.log(start)
    level = dynamics.levels(data, data, values, dynamics.paths(data, values, start, rng))
    effort = data["effort"].values
    columns = {
        "value": dynamics.observe(data, values, level, effort, rng)[0],
        "effort": effort,
        "expected": effort * dynamics.abundance(data, level)[0],
    }
    shape = layout.sizes["plot"], -1, layout.sizes["time"]
    return xr.Dataset(
        {k: (("plot", "species", "time"), v.reshape(shape)) for k, v in columns.items()},
        {"species": list(dict.fromkeys(species_of(data)))},
    ).transpose("species", ...)
