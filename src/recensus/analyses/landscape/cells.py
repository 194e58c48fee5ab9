"""A landscape's grid as a table. This needs none of the `spatial` extra."""

import numpy as np
import pandas as pd
import xarray as xr


def cells_table(grid: xr.Dataset) -> pd.DataFrame:
    """Return a row per cell within the boundary. Outside it, counts are negative or NaN."""
    row, column = np.nonzero(grid["fires"].values >= 0)
    layers = {
        str(name): layer.values[row, column] for name, layer in grid.items() if layer.ndim == 2
    }
    return pd.DataFrame({"x": grid["x"].values[column], "y": grid["y"].values[row]} | layers)
