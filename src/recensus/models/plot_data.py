"""In these forms a kind hands the report something of its own to draw and tabulate.

Each is stored in a fit as a group `shown/<name>`. `value` holds the lower bound, the median or
estimate, and the upper bound. The keywords are the attributes of `store.schema.PlotData`, and
`reporting/legends.py` has the words for each name.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from recensus.models.summaries import QUANTILES


def _group(
    form: str, bounds: np.ndarray, axes: dict[str, Any], attributes: dict[str, Any]
) -> xr.Dataset:
    labels = {"statistic": list(QUANTILES)} | axes
    return xr.Dataset({"value": (list(labels), bounds)}, labels, attributes | {"form": form})


def paths(
    bounds: np.ndarray, labels: Sequence[str], data: xr.Dataset, **attributes: Any
) -> xr.Dataset:
    """Make a line per label over the times of `data`, from bounds (3, label, time).

    If `drawn` is false, the lines are only tabulated.
    """
    axes = {"path": np.array(labels, str), "time": data["time"].values}
    return _group("paths", bounds, axes, attributes).assign_coords(time_label=data["time_label"])


def matrix(
    bounds: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    groups: np.ndarray | None = None,
    **attributes: Any,
) -> xr.Dataset:
    """Make a heat map from bounds (3, row, column), in which NaN is left blank.

    `groups` gives each row's group.
    """
    axes = {"row": np.array(rows, str), "column": np.array(columns, str)}
    groups = np.full(len(rows), "") if groups is None else groups
    return _group("matrix", bounds, axes, attributes).assign_coords(row_group=("row", groups))


def cells(
    bounds: np.ndarray, panels: Sequence[str], data: xr.Dataset, **attributes: Any
) -> xr.Dataset:
    """Make a map per panel and site from bounds (3, panel, plot), at the plots' `x` and `y`."""
    group = _group(
        "map", bounds, {"panel": np.array(panels, str), "plot": data["plot"].values}, attributes
    )
    return group.assign_coords(data["plot"].coords).assign_coords(x=data["x"], y=data["y"])
