"""Where the cells are, and which are neighbours."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import UserError, listing, suggest
from recensus.ingest.labels import find_label
from recensus.models.spatial.settings import SpatialSettings

USUAL = (("x", "y"), ("col", "row"), ("column", "row"), ("easting", "northing"))
REACH = {"rook": 1.1, "queen": 1.5}  # in cell widths
OFF_GRID = 0.05


def coordinate_names(settings: SpatialSettings, known: list[str]) -> list[str] | None:
    for pair in [settings.coordinates] if settings.coordinates else USUAL:
        if len(found := [name for x in pair if (name := find_label(x, known))]) == 2:
            return found
    return None


def places(settings: SpatialSettings, surveys: xr.Dataset, plots: np.ndarray) -> np.ndarray:
    """(plot, 2), for these plots of the surveys."""
    known = surveys["covariate_name"].values.tolist()
    if (names := coordinate_names(settings, known)) is None:
        absent = next((x for x in settings.coordinates or [] if not find_label(x, known)), None)
        raise UserError(
            (
                f"'{absent}' is not a plot attribute of numbers. {suggest(absent, known)} "
                if absent
                else ""
            )
            + "The cells need two coordinates: list their columns under surveys.plot_attributes "
            "and, unless they are x and y or col and row, under `coordinates`."
        )
    values = surveys["covariate"].sel(covariate_name=names).values[:, plots]
    low, high = np.fmin.reduce(values, axis=-1).T, np.fmax.reduce(values, axis=-1).T
    labels = surveys["plot"].values[plots]
    if (faulty := (low != high).any(axis=1)).any():
        raise UserError(
            f"{' or '.join(names)} is blank, or changes over time, for plot "
            f"{listing(labels[faulty])}. "
            "Give each cell one position."
        )
    same = pd.DataFrame(low).assign(site=surveys["site"].values[plots]).duplicated(keep=False)
    if same.any():
        raise UserError(
            f"plots {listing(labels[same])} share positions. Correct {' and '.join(names)}, or "
            "name the column that tells the grids apart as surveys.columns.site."
        )
    return low


def neighbours(settings: SpatialSettings, xy: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Pairs (edge, 2) of cells, each once. Cells of different sites are never neighbours."""
    from scipy.spatial import KDTree  # noqa: PLC0415 (slow to import, and few studies need it)

    pairs = [np.zeros((0, 2), int)]
    for site in dict.fromkeys(sites.tolist()) if settings.neighbours != "none" else ():
        own = np.flatnonzero(sites == site)
        if settings.neighbours in REACH:
            points, reach = np.c_[*map(_in_cells, xy[own].T)], REACH[settings.neighbours]
        else:
            points, reach = xy[own], (settings.distance or 0) * (1 + 1e-9)
        pairs.append(own[KDTree(points).query_pairs(reach, output_type="ndarray")])
    return np.unique(np.concatenate(pairs), axis=0)


def _in_cells(values: np.ndarray) -> np.ndarray:
    lines, line = np.unique(values, return_inverse=True)
    steps = np.diff(lines) / np.diff(lines).min(initial=np.inf)
    if np.abs(steps - steps.round()).max(initial=0) > OFF_GRID:
        raise UserError(
            "the cells are not on a regular grid, so they have no rook or queen neighbours. "
            "Correct "
            "the coordinates, or set `neighbours: distance` and a `distance`."
        )
    return np.r_[0, steps.round().cumsum()][line]
