"""The surveys' `value` and `effort`, read alike in the two forms that they take in memory.

A series is the surveys of one species in one plot. Usually the variables are a whole grid
(species, plot, time). Where that would be too large, the surveys are sparse: the variables are
(series, time), and the coordinates `species_of_series` and `plot_of_series` name each row.
Code that selects species or plots must therefore go through these functions.
"""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.store.schema import SurveysRoot, attributes

VARIABLES = ("value", "effort")
LABELS = {"species": "species_of_series", "plot": "plot_of_series"}


def is_sparse(surveys: xr.Dataset) -> bool:
    return LABELS["species"] in surveys.variables


def community_members(surveys: xr.Dataset) -> np.ndarray:
    """Mark the true species, as against bare ground, litter and columns of ready-made measures."""
    outsiders = attributes(surveys, SurveysRoot).get("not_in_community", [])
    return ~np.isin(surveys["species"].values, outsiders)


def _positions(surveys: xr.Dataset, axis: str, rows: np.ndarray | slice) -> np.ndarray:
    """Return the places of sparse rows along an axis, or -1 for those that were cut from it."""
    labels = surveys.variables[LABELS[axis]].values[rows]
    return np.asarray(surveys.indexes[axis].get_indexer(labels))


def _rows_of(surveys: xr.Dataset, species: int) -> np.ndarray:
    name = surveys.indexes["species"][species]
    return np.flatnonzero(surveys.variables[LABELS["species"]].values == name)


def recorded_series(surveys: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the species and the plot of each series that has any value.

    They are in order of species, and then of plot.
    """
    recorded = ~np.isnan(surveys.variables["value"].values).all(axis=-1)
    if not is_sparse(surveys):
        species, plots = np.nonzero(recorded)
        return species, plots
    species, plots = (_positions(surveys, axis, recorded) for axis in LABELS)
    kept = (species >= 0) & (plots >= 0)
    return species[kept], plots[kept]


def plots_held(surveys: xr.Dataset, species: int) -> np.ndarray:
    """Mark the plots for which the surveys hold a series of the species, which may be empty."""
    if not is_sparse(surveys):
        return np.ones(surveys.sizes["plot"], bool)
    own = _positions(surveys, "plot", _rows_of(surveys, species))
    return np.isin(np.arange(surveys.sizes["plot"]), own)


def series_values(
    surveys: xr.Dataset, name: str, species: int | np.ndarray, plots: np.ndarray
) -> np.ndarray:
    """Return a copy of `value` or `effort` (series, time), which is NaN where not surveyed.

    `species` and `plots` are positions. There is one species for all the plots, or one for each.
    """
    values = surveys.variables[name].values
    if not is_sparse(surveys):
        return np.asarray(values[species, plots])
    rows = _rows_of(surveys, species) if isinstance(species, int) else np.arange(len(values))
    own_species, own_plots = (_positions(surveys, axis, rows) for axis in LABELS)
    kept = (own_species >= 0) & (own_plots >= 0)
    held = pd.Index(own_species[kept] * surveys.sizes["plot"] + own_plots[kept])
    places = held.get_indexer(species * surveys.sizes["plot"] + plots)
    found = np.full((len(plots), values.shape[1]), np.nan)
    found[places >= 0] = values[rows[kept][places[places >= 0]]]
    return found


def lower_bounds(surveys: xr.Dataset, species: int | np.ndarray, plots: np.ndarray) -> np.ndarray:
    """Mark the values (series, time) that are only lower bounds, as a count of `40+` is."""
    if "at_least" not in surveys.variables:
        return np.zeros((len(plots), surveys.sizes["time"]), bool)
    marked, value = (series_values(surveys, x, species, plots) for x in ("at_least", "value"))
    return np.asarray((marked == 1) & (value > 0))
