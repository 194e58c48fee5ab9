"""This module prepares a latent class model, by numbering the categories of each row's items.

Rows run along the dimension `plot`, and `level` runs over the categories of all the items.
"""

from typing import NamedTuple, NotRequired

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import UserError
from recensus.ingest.labels import find_label, natural_key
from recensus.messages import message
from recensus.models import columns
from recensus.models.base import Unit, Unsuitable
from recensus.models.latent_class.settings import LatentClassSettings
from recensus.numerals import in_full, number
from recensus.store.schema import PreparedData, attributes

UNIT = Unit("Latent classes", "")
MAX_LEVELS = 20


class LatentClassData(PreparedData):
    classes: int  # the number of classes
    against: str | None  # the column that the classes are tested against
    bins: NotRequired[list[str]]  # the labels of that column's bins


class Categories(NamedTuple):
    codes: np.ndarray  # each row's position among the labels, or -1 if it is blank
    labels: list[str]


def categories(values: np.ndarray, edges: list[float] | None) -> Categories:
    """Number the categories that occur. With `edges`, numbers are first put into bins."""
    if values.dtype.kind == "U":
        labels = sorted(set(values.tolist()) - {""}, key=natural_key)
        return Categories(pd.Index(labels).get_indexer(values), labels)
    known = ~np.isnan(values)
    bins = np.digitize(values, sorted(set(edges))) if edges else values
    _, codes = np.unique(bins[known], return_inverse=True)
    ranges = pd.Series(values[known]).groupby(codes).agg(["min", "max"]).to_numpy()
    labels = [
        in_full(low) if low == high else f"{number(low, 4)} to {number(high, 4)}"
        for low, high in ranges
    ]
    numbered = np.full(len(values), -1)
    numbered[known] = codes
    return Categories(numbered, labels)


def _binned(settings: LatentClassSettings, table: xr.Dataset, name: str) -> Categories:
    edges = settings.bins.get(name)
    values = columns.numbers(table, name) if edges else columns.column(table, name)
    if name == settings.against and not edges and values.dtype.kind == "f" and (values > 0).any():
        # The default bins are zero, and then the thirds of the positive values.
        positive = values[values > 0]
        edges = [positive.min(), *np.quantile(positive, [1 / 3, 2 / 3], method="higher")]
    codes, labels = categories(values, edges)
    if len(labels) > MAX_LEVELS + 1:
        raise UserError(
            f"{name} has {len(labels)} different values. Group them, as in `bins: "
            f"{{{name}: [1, 5]}}`."
        )
    return Categories(codes, labels)


def count_parameters(classes: int, items: int, levels: int) -> int:
    """Count the free shares and probabilities, given the levels of all the items together."""
    return classes * (levels - items + 1) - 1


def prepare(settings: LatentClassSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    columns.check_columns(surveys, settings.items)
    items = {name: _binned(settings, surveys, name) for name in settings.items}
    warnings, notes = [], []
    if constant := [name for name, item in items.items() if len(item.labels) < 2]:
        warnings.append(message("items_left_out", names=constant))
    items = {name: item for name, item in items.items() if name not in constant}
    if len(items) < 2:
        raise Unsuitable("constant_items")
    codes = np.array([item.codes for item in items.values()], np.int8).T
    if blank := int((codes < 0).any(axis=1).sum()):
        notes.append(message("blank_items", count=blank))
    levels = np.array([len(item.labels) for item in items.values()])
    count = count_parameters(settings.classes, len(levels), levels.sum())
    used = (codes >= 0).any(axis=1)
    if count >= min(used.sum(), np.prod(levels, dtype=float)):
        warnings.append(message("too_many_classes", parameters=count, classes=settings.classes))
    data = xr.Dataset(
        {
            "code": (("plot", "item"), codes[used]),
            "item_of": ("level", np.repeat(np.arange(len(levels)), levels)),
        },
        {
            "plot": surveys["plot"].values[used],
            "item": list(items),
            "level": [label for item in items.values() for label in item.labels],
        },
    )
    for axis in "xy":
        if found := find_label(axis, surveys["covariate_name"].values.tolist()):
            data[axis] = "plot", columns.column(surveys, found)[used]
    if settings.against:
        against = _binned(settings, surveys, settings.against)
        attributes(data, LatentClassData)["bins"] = against.labels
        data["against"] = "plot", against.codes[used]
    return data.assign_attrs(
        settings.model_dump(include={"classes", "starts", "against"}),
        priors={},
        notes=notes,
        warnings=warnings,
    )
