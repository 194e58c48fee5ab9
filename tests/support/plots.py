"""Plots whose true values are known, so that what is estimated from them can be worked by hand."""

import numpy as np
import xarray as xr

from recensus.config.design import Design
from recensus.findings.comparisons import comparisons
from recensus.findings.plots import Plots


def known_plots(values, labels=None, doses=None, draws=4000, is_patchy=False, **design):
    """`values` are (plot, year from 2001), and each of the `labels` is that or (plot,)."""
    values = np.asarray(values, float)
    years = np.arange(values.shape[1])
    times = xr.DataArray(
        years, {"time": years, "time_label": ("time", (2001 + years).astype(str))}, "time"
    )
    histories = {
        name: np.broadcast_to(np.transpose(own), values.T.shape).T.astype(str)
        for name, own in {**(labels or {}), **(doses or {})}.items()
    }
    levels = np.broadcast_to(values, (draws, *values.shape))
    return Plots(
        Design(**design), levels, values, times, 1.0 * years, histories, doses or {}, is_patchy
    )


def compared(plots):
    return comparisons(plots, np.random.default_rng(0)).rows


def one(rows, quantity, period="all", **keys):
    keys = {"quantity": quantity, "period": period, "by": ""} | keys
    (row,) = (x for x in rows if all(getattr(x, key) == value for key, value in keys.items()))
    return row
