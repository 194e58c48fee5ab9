"""This module makes surveys for simulation from arrays, in the form that cleaning gives."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from recensus.ingest.grid import Grid


def make_layout(
    species: Mapping[str, tuple[np.ndarray, np.ndarray]],
    attributes: Mapping[str, np.ndarray],
    covariates: Mapping[str, np.ndarray],
    earlier: int = 0,
    whole_numbers: bool = True,
    grid: Grid | None = None,
) -> xr.Dataset:
    """Make surveys from arrays (plot, time). `species` holds each one's value and effort.

    Covariates start `earlier` steps before the first survey. Plots count from 1, and so do
    surveys unless there is a `grid`.

    """
    value, effort = np.array(list(species.values()), float).swapaxes(0, 1)
    _, plots, times = value.shape
    grid = grid or Grid("N", 1, 1)
    dims = ("plot", "time")
    labels = np.arange(1, plots + 1).astype(str)
    return xr.Dataset(
        {
            "value": (("species", *dims), value),
            "effort": (("species", *dims), effort),
            "plot_attribute": (
                ("plot_attribute_name", *dims),
                np.array(list(attributes.values()), str).reshape(len(attributes), plots, times),
            ),
            "species_attribute": (
                ("species_attribute_name", "species"),
                np.zeros((0, len(value)), str),
            ),
            "covariate": (
                ("covariate_name", "plot", "covariate_time"),
                np.reshape(list(covariates.values()), (len(covariates), plots, earlier + times)),
            ),
        },
        {
            "species": np.array(list(species), str),
            "plot": labels,
            "plot_label": ("plot", labels),
            "site": ("plot", np.full(plots, "")),
            "time": grid.times(np.arange(times)),
            "time_label": ("time", grid.labels(np.arange(times))),
            "plot_attribute_name": np.array(list(attributes), str),
            "species_attribute_name": np.array([], str),
            "covariate_name": np.array(list(covariates), str),
            "covariate_time": grid.times(np.arange(-earlier, times)),
        },
        {"grid": grid._asdict(), "whole_numbers": whole_numbers, "has_effort": True},
    )
