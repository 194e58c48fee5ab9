"""The items of a latent class model, as numbered categories."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import UserError, listing
from recensus.ingest.labels import find_label, natural_key
from recensus.models import columns
from recensus.models.base import Unit, Unsuitable
from recensus.models.latent_class.settings import LatentClassSettings
from recensus.numerals import in_full, number

UNIT = Unit("Latent classes", "")
MAX_LEVELS = 20


def categories(values: np.ndarray, edges: list[float] | None) -> tuple[np.ndarray, list[str]]:
    """Each row's category, or -1, and the labels of those that occur."""
    if values.dtype.kind == "U":
        labels = sorted(set(values.tolist()) - {""}, key=natural_key)
        return pd.Index(labels).get_indexer(values), labels
    known = ~np.isnan(values)
    bins = np.digitize(values, sorted(set(edges))) if edges else values
    found, codes = np.unique(bins[known], return_inverse=True)
    ranges = pd.Series(values[known]).groupby(codes).agg(["min", "max"]).to_numpy()
    labels = [
        in_full(low) if low == high else f"{number(low, 4)} to {number(high, 4)}"
        for low, high in ranges
    ]
    numbered = np.full(len(values), -1)
    numbered[known] = codes
    return numbered, labels[: len(found)]


def _binned(
    settings: LatentClassSettings, table: xr.Dataset, name: str
) -> tuple[np.ndarray, list[str]]:
    edges = settings.bins.get(name)
    values = columns.numbers(table, name) if edges else columns.column(table, name)
    if name == settings.against and not edges and values.dtype.kind == "f" and (values > 0).any():
        found = values[values > 0]
        edges = [found.min(), *np.quantile(found, [1 / 3, 2 / 3], method="higher")]
    codes, labels = categories(values, edges)
    if len(labels) > MAX_LEVELS + 1:
        raise UserError(
            f"{name} has {len(labels)} different values. Group them, as in `bins: "
            f"{{{name}: [1, 5]}}`."
        )
    return codes, labels


def prepare(settings: LatentClassSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    columns.check_columns(surveys, settings.items)
    items = {name: _binned(settings, surveys, name) for name in settings.items}
    warnings, notes = [], []
    if constant := [name for name, (_, labels) in items.items() if len(labels) < 2]:
        warnings.append(f"Left out, as the same in every row: {listing(constant, 50)}.")
    items = {name: item for name, item in items.items() if name not in constant}
    if len(items) < 2:
        raise Unsuitable("fewer than two items vary. Choose other `items`")
    codes = np.array([own for own, _ in items.values()], np.int8).T
    if blank := int((codes < 0).any(axis=1).sum()):
        notes.append(
            f"{blank:,} rows lack some item, and are classed by the others, if they have any."
        )
    levels = np.array([len(labels) for _, labels in items.values()])
    count = settings.classes * (levels.sum() - len(levels) + 1) - 1
    used = (codes >= 0).any(axis=1)
    if count >= min(used.sum(), np.prod(levels, dtype=float)):
        warnings.append(
            f"With {count} parameters, {settings.classes} classes cannot be determined from "
            "these items and rows. Use fewer classes."
        )
    data = xr.Dataset(
        {
            "code": (("plot", "item"), codes[used]),
            "item_of": ("level", np.repeat(np.arange(len(levels)), levels)),
        },
        {
            "plot": surveys["plot"].values[used],
            "item": list(items),
            "level": [x for _, labels in items.values() for x in labels],
        },
    )
    for axis in "xy":
        if found := find_label(axis, surveys["covariate_name"].values.tolist()):
            data[axis] = "plot", columns.column(surveys, found)[used]
    if settings.against:
        own, data.attrs["bins"] = _binned(settings, surveys, settings.against)
        data["against"] = "plot", own[used]
    about = settings.model_dump(include={"classes", "starts", "against"})
    description = (
        f"{settings.classes} latent classes of {used.sum():,} rows, from "
        f"{listing(items, 50)}; by maximum likelihood"
    )
    return data.assign_attrs(
        about, description=description, priors={}, notes=notes, warnings=warnings
    )
