"""Surveys of a grid from known parameters."""

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.models.base import Truth, Unit, Unsuitable
from recensus.models.parameters import true_values
from recensus.models.spatial import dynamics, grid, prepare
from recensus.models.spatial.settings import SpatialSettings


def simulate(
    settings: SpatialSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    """Without coordinates, the cells fill a square row by row. `field` is the true field."""
    plots, times, dims = layout.sizes["plot"], layout.sizes["time"], ("plot", "time")
    given = layout["plot_attribute"].rename(plot_attribute_name="covariate_name")
    names, extra = grid.coordinate_names(settings, given["covariate_name"].values.tolist()), {}
    try:
        xy = given.sel(covariate_name=names or []).values.astype(float)
    except ValueError:
        raise UserError("attributes: the coordinates must be numbers.") from None
    if names is None:
        xy = np.stack(divmod(np.arange(plots), int(np.ceil(np.sqrt(plots))))[::-1])[
            ..., None
        ] + np.ones(times)
        names = settings.coordinates or ["x", "y"]
        extra = {name: (dims, values) for name, values in zip(names, xy, strict=True)}
    placed = layout.drop_dims("covariate_name").assign_coords(covariate_name=names)
    placed["covariate"] = ("covariate_name", "plot", "covariate_time"), xy
    data = prepare.cells_of(settings, placed, unit)
    data["value"] = data["effort"].copy()
    prepare.with_changes(data)
    try:
        data = prepare.with_structure(settings, data, 1.0)
    except Unsuitable as reason:
        raise UserError(f"model: {reason}.") from None
    rates = dynamics.Rates.of(np, true_values(data, truth, ["initial"])[None], data.sizes["group"])
    if np.any(truth["initial"] <= 0):
        raise UserError("parameters.initial: this must be above zero.")
    data["value"] = data["effort"] * np.resize(truth["initial"], (plots, 1))
    fields = dynamics.new_fields(data, rates, rng)
    value = dynamics.replicate(data, rates, fields, rng)[0]
    field = fields[0, prepare.nodes(data)[0][data["field_of"].values].T]
    columns = {"value": value, "effort": data["effort"].values, "expected": value, "field": field}
    return xr.Dataset(extra | {name: (dims, values) for name, values in columns.items()})
