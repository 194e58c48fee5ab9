"""This module reads the columns of a table of rows, as `ingest.records` stores it."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from recensus.errors import UserError, suggest
from recensus.ingest.labels import find_label
from recensus.store.schema import TableRoot, attributes


def names_of(table: xr.Dataset) -> list[str]:
    """List the table's columns, the numeric ones first."""
    return [*table["covariate_name"].values.tolist(), *table["plot_attribute_name"].values.tolist()]


def check_columns(table: xr.Dataset, names: Iterable[str]) -> None:
    """Raise UserError for every name that is not a column, or whose column has a fault."""
    known = names_of(table)
    faults = attributes(table, TableRoot)["faults"]
    problems = []
    for name in names:
        if faulty := find_label(name, faults):
            problems.append(faults[faulty])
        elif find_label(name, known) is None:
            problems.append(f"the table has no column '{name}'. {suggest(name, known)}")
    if problems:
        raise UserError(*problems)


def column(table: xr.Dataset, name: str) -> np.ndarray:
    """Return a column as numbers, with NaN where unknown, or as labels, which are then empty."""
    check_columns(table, [name])
    if found := find_label(name, table["covariate_name"].values.tolist()):
        return table["covariate"].sel(covariate_name=found).values[:, 0]
    return (
        table["plot_attribute"]
        .sel(plot_attribute_name=find_label(name, names_of(table)))
        .values[:, 0]
    )


def numbers(table: xr.Dataset, name: str) -> np.ndarray:
    """Return a column that must be numeric."""
    values = column(table, name)
    if values.dtype.kind != "f":
        raise UserError(
            f"the column '{name}' holds text, such as '{max(values, key=len)}'. It must hold "
            "numbers."
        )
    return values
