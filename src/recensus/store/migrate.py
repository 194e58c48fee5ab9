"""Lift the groups of a file that an earlier release wrote to the present format, on reading."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.store.tables import as_group


def lifted(groups: dict[str, xr.Dataset], version: int) -> dict[str, xr.Dataset]:
    """Add what the present format would have beside these groups. Nothing stored is lost."""
    if version >= 2:
        return groups
    added = {
        name.replace("models/", "estimates/", 1): _estimates(group)
        for name, group in groups.items()
        if name.startswith("models/") and "slope" in group
    }
    return groups | added


def _estimates(trends: xr.Dataset) -> xr.Dataset:
    """Format 1 kept the draws of each group's trend, and had no rows of estimates."""
    slopes = trends["slope"].values.astype(float)
    limits = {
        "trend": np.quantile(slopes, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf"),
        "change": trends["change"].values,
    }
    recorded = pd.DataFrame(trends["recorded"].values)
    is_all = trends["attribute"].values == ""
    common = {
        "variable": trends["attribute"].values,
        "group": np.where(is_all, "", trends["level"].values),
        "period": "all",
        "recorded": recorded.bfill(axis=1).iloc[:, 0],
        "other_recorded": recorded.ffill(axis=1).iloc[:, -1],
        "occupied": trends["still_occupied"].values,
        "plots": trends["plots"].values,
        "probability_positive": (slopes > 0).mean(axis=0),
        "doubts": np.where(trends["still_occupied"].values, "", "lost"),
        "abundance_group": trends["group"].values,
    }
    frames = [
        pd.DataFrame(common | dict(zip(("lower", "median", "upper"), own, strict=True))).assign(
            quantity=quantity, headline=is_all & (quantity == "trend")
        )
        for quantity, own in limits.items()
    ]
    return as_group("estimate", pd.concat(frames, ignore_index=True))
