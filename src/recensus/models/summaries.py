"""Summaries of draws that every kind of model shares."""

import numpy as np
import xarray as xr

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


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
        labels = [variable[dim].values for dim in variable.dims[2:]]
        for index in np.ndindex(variable.shape[2:]):
            column = variable.values[(..., *index)]
            if not np.isnan(column).all():
                where = ", ".join(str(label[i]) for label, i in zip(labels, index, strict=True))
                names.append(f"{name}[{where}]" if index else str(name))
                columns.append(column)
    return names, np.stack(columns, axis=-1).astype(float)
