"""The forms in which a kind hands the report something of its own to draw and tabulate.

Each is stored in a fit as a group `shown/<name>`. `value` holds the lower bound, the median or
estimate, and the upper bound. `about` gives a `title`, the `axis` label of the values, a `caption`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from recensus.models.summaries import QUANTILES


def _group(
    form: str, bounds: np.ndarray, axes: dict[str, Any], about: dict[str, Any]
) -> xr.Dataset:
    labels = {"statistic": list(QUANTILES)} | axes
    return xr.Dataset({"value": (list(labels), bounds)}, labels, about | {"form": form})


def paths(bounds: np.ndarray, labels: Sequence[str], data: xr.Dataset, **about: Any) -> xr.Dataset:
    """A line per label over the times of `data`. Unless `drawn`, they are only tabulated."""
    axes = {"path": np.array(labels, str), "time": data["time"].values}
    return _group("paths", bounds, axes, about).assign_coords(time_label=data["time_label"])


def matrix(
    bounds: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    groups: np.ndarray | None = None,
    **about: Any,
) -> xr.Dataset:
    """A heat map, with `rows_are` and `columns_are` as its axis labels; NaN is left blank."""
    axes = {"row": np.array(rows, str), "column": np.array(columns, str)}
    groups = np.full(len(rows), "") if groups is None else groups
    return _group("matrix", bounds, axes, about).assign_coords(row_group=("row", groups))


def cells(bounds: np.ndarray, panels: Sequence[str], data: xr.Dataset, **about: Any) -> xr.Dataset:
    """A map per panel and site, of the plots of `data` at their `x` and `y`."""
    group = _group(
        "map", bounds, {"panel": np.array(panels, str), "plot": data["plot"].values}, about
    )
    return group.assign_coords(data["plot"].coords).assign_coords(x=data["x"], y=data["y"])
