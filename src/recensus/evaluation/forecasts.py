"""Summaries of forecast draws."""

import xarray as xr

from recensus.models.summaries import interval


def summarise(draws: xr.Dataset) -> xr.Dataset:
    """Intervals for what a survey would record, and for the expected value beneath it."""
    return xr.Dataset(
        {name: interval(draws[name].values, ("plot", "time")) for name in ("value", "expected")}
        | {"effort": draws["effort"]},
        draws["value"].coords,
    )
