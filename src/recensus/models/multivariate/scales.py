"""Crude summaries of the series, which scale the default priors and give starting values."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.series import crude_change


def pooled(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Root mean square by group."""
    return np.sqrt(np.bincount(group, values**2) / np.bincount(group))


class Scales:
    """All by series, in the units of `y`."""

    def __init__(self, data: xr.Dataset) -> None:
        self.y = data["y"].values
        frame = pd.DataFrame(self.y.T)
        self.mean, self.sd = frame.mean().to_numpy(), frame.std().fillna(0).to_numpy()
        change = np.array([crude_change(row[None]) for row in self.y])
        self.change = np.where(change > 0, change, np.sqrt(np.mean(change**2)) or 1.0)
        # Logs and z-scores have a natural unit; other values have only their own spread.
        self.natural = data.attrs["scale"] == "log" or data.attrs["standardize"] == "zscore"
        self.reach = np.maximum(self.change, 1.0 if self.natural else self.sd)

    def prior_scale(self, group: np.ndarray) -> np.ndarray:
        """One for all groups if the unit is natural."""
        own = pooled(self.reach, group)
        return np.full_like(own, np.sqrt(np.mean(self.reach**2))) if self.natural else own
