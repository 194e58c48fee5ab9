"""Summaries of draws that every kind of model shares."""

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws
from recensus.models.series import COUNT_FAMILIES
from recensus.numerals import number
from recensus.store.netcdf import Groups

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}
MAX_CELLS = 4_000_000


def interval(draws: np.ndarray, dims: tuple[str, ...]) -> xr.DataArray:
    """Median and central 95% interval over the leading (chain, draw) axes; NaN stays NaN."""
    flat = draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:]).astype(float)
    with np.errstate(invalid="ignore"):
        values = np.quantile(flat, list(QUANTILES.values()), axis=0, method="inverted_cdf")
    return xr.DataArray(values, {"statistic": list(QUANTILES)}, ("statistic", *dims))


def flatten(group: xr.Dataset) -> tuple[list[str], np.ndarray]:
    """Names such as `growth[Intercept]`, and draws (chain, draw, name).

    A quantity that is NaN in every draw lies outside the model, and is left out.
    """
    names, columns = [], []
    for name, variable in group.data_vars.items():
        labels, values = [variable[dim].values for dim in variable.dims[2:]], variable.values
        for index in np.ndindex(variable.shape[2:]):
            column = values[(..., *index)]
            if not np.isnan(column).all():
                where = ", ".join(str(label[i]) for label, i in zip(labels, index, strict=True))
                names.append(f"{name}[{where}]" if index else str(name))
                columns.append(column)
    return names, np.stack(columns, axis=-1).astype(float)


def observed_data(data: xr.Dataset) -> xr.Dataset:
    plot, time = np.nonzero(data["value"].notnull().values)
    return xr.Dataset(
        {"value": ("observation", data["value"].values[plot, time])},
        {
            "observation": np.arange(len(plot)),
            "plot": ("observation", data["plot"].values[plot]),
            "time": ("observation", data["time"].values[time]),
        },
        {
            "measure": "count"
            if data.attrs["family"].endswith(tuple(COUNT_FAMILIES))
            else "continuous"
        },
    )


def observations(data: xr.Dataset, terms: np.ndarray, exact: bool) -> Groups:
    """The groups for LOO, from log likelihoods (chain, draw, plot, time)."""
    observed, seen = observed_data(data), data["value"].notnull().values
    values = {"value": ((*SAMPLE, "observation"), terms[..., seen])}
    return {
        "observed_data": observed,
        "log_likelihood": xr.Dataset(values, observed.coords, {"exact": exact}),
    }


def derived(quantities: Draws, findings: list[str], estimate_first: bool = False) -> xr.Dataset:
    """Intervals of quantities (draw,) over the draws in which they are `defined`, not NaN."""
    bounds = np.full((3, len(quantities)), np.nan)
    for column, draws in zip(bounds.T, quantities.values(), strict=True):
        if (known := draws[~np.isnan(draws)]).size:
            column[:] = interval(known[None], ()).values
        if estimate_first:
            column[1] = draws[0]
    return xr.Dataset(
        {
            "value": (("statistic", "quantity"), bounds),
            "defined": ("quantity", [np.mean(~np.isnan(d)) for d in quantities.values()]),
        },
        {"statistic": list(QUANTILES), "quantity": np.array(list(quantities), str)},
        {"findings": findings},
    )


def criteria(height: float, count: int, n: int) -> dict[str, float]:
    """AIC and its relatives, for a log likelihood with `count` parameters and n observations."""
    aic = 2 * count - 2 * height
    return {
        "log_likelihood": height,
        "parameters": count,
        "observations": n,
        "aic": aic,
        "aicc": aic + 2 * count * (count + 1) / (n - count - 1) if n > count + 1 else np.nan,
        "bic": float(count * np.log(n) - 2 * height),
    }


def in_words(bounds: np.ndarray) -> str:
    lower, median, upper = (number(x) or "nan" for x in bounds)
    return f"{median} (95% interval {lower} to {upper})"


def thinned(draws: int, cells: int, most: int = 1000) -> slice:
    """Evenly spaced draws: `most`, or as few as 200 where each takes many `cells` of memory."""
    return slice(None, None, -(-draws // int(np.clip(MAX_CELLS // max(cells, 1), 200, most))))
