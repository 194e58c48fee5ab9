"""This module declares the prepared data of a multivariate fit, and answers questions on them.

The dimension `plot` runs over series. A series has a `replicate_of` and a `state_of`, its recorded
`value` and `effort`, and `y`, which is the value on the model's scale. The parameters form one
vector of named blocks, and each matrix of the model is an array `at_<name>` of places in it.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr

from recensus.models.families import FAMILIES, Family
from recensus.store.schema import PreparedData, attributes

type Initial = Literal["before_first_survey", "first_survey", "stationary", "vague", "pooled"]
type Standardize = Literal["none", "center", "zscore"]

GAUSSIAN = "gaussian"  # the one `family` whose states are integrated out, not sampled


class MultivariateData(PreparedData):
    """These are the attributes of a `marss` or `dfa` fit's prepared data."""

    kind: str  # `marss` or `dfa`
    species: str  # the unit's name for its species
    standardize: Standardize  # what was done to each series; `none` for counts
    initial: Initial  # how the first states are distributed


def attributes_of(data: xr.Dataset) -> MultivariateData:
    return attributes(data, MultivariateData)


def is_gaussian(data: xr.Dataset) -> bool:
    return attributes_of(data)["family"] == GAUSSIAN


def observation_family(data: xr.Dataset) -> Family:
    """Return the family of the values as recorded, before any transform."""
    prepared = attributes_of(data)
    if is_gaussian(data):
        return FAMILIES["lognormal" if prepared["scale"] == "log" else "normal"]
    return FAMILIES[prepared["family"]]


# Each predicate takes the name of a block, such as `sigma_process`. They also take
# that of one parameter, such as `sigma_process[Wolf]`.


def is_correlation(name: str) -> bool:
    return name.startswith("correlation")


def is_loading(name: str) -> bool:
    return name.startswith("loading")


def parameters_where(data: xr.Dataset, predicate: Callable[[str], bool]) -> np.ndarray:
    """Mark the entries (parameter,) of the vector whose block meets the predicate."""
    return np.array([predicate(block) for block in data["block"].values], bool)
