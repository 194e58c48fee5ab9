"""A table as its study reads it, with the columns that were left out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from recensus.config.base import as_list
from recensus.config.surveys import Surveys
from recensus.ingest.axes import Axes
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.profile import Profile, groups
from recensus.ingest.unused import unused_columns

EXAMINED_RECORDS = 30_000


class Sign(NamedTuple):
    text: str
    probable: bool  # Whether a misreading is near certain, and not merely possible.


@dataclass
class Reading:
    """In a long table, `records` and `unused` cover only some of the plots, but those in full."""

    value: np.ndarray
    records: pd.DataFrame
    unused: list[Profile]
    surveys: Surveys
    axes: Axes
    headers: list[str]  # of the columns that have no role and are not ignored, wide data included

    @classmethod
    def of(
        cls, value: np.ndarray, records: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log
    ) -> "Reading":
        """Leave out the columns under `ignore_columns`, on which the user has decided."""
        records = _sample(records)
        ignored = set(map(fold, surveys.ignore_columns))
        unused = [] if surveys.wide else unused_columns(records["row"], log)
        unused = [column for column in unused if fold(column.name) not in ignored]
        headers = dict.fromkeys(name for sheet in log.unused for name in sheet.codes)
        return cls(
            value, records, unused, surveys, axes, [n for n in headers if fold(n) not in ignored]
        )

    def column(self, role: str) -> str:
        """Give the header of the column that plays a role, or an empty text."""
        return self.surveys.columns.roles.get(role, "")

    def grouped(self, *keys: str) -> np.ndarray:
        """Number the groups of records that agree in these keys, such as `p` and `step`."""
        return groups([pd.factorize(self.records[key])[0] for key in keys], len(self.records))

    @property
    def counts_rows(self) -> bool:
        return self.surveys.layout == "individuals" and not self.column("value")


def unless_ignored(column: Profile) -> str:
    """Say how to end a warning about an unused column, if the reading is right."""
    return f"If it does not matter, list '{column.name}' under `ignore_columns`."


def plot_within(name: str, surveys: Surveys) -> str:
    """Write the setting by which a further column tells the plots apart."""
    names = [name, *as_list(surveys.columns.named.get("plot", []))]
    return f"plot: [{', '.join(names)}]" if names[1:] else f"plot: {name}"


def split_share(column: Profile, grouped: np.ndarray) -> float:
    """Give the share of the groups that hold more than one of the column's labels."""
    owners = grouped[column.filled]
    pairs = groups([owners, column.codes[column.filled]], len(owners))
    labels_per_group = np.bincount(owners[np.unique(pairs, return_index=True)[1]])
    return int((labels_per_group > 1).sum()) / max(int((labels_per_group > 0).sum()), 1)


def _sample(records: pd.DataFrame) -> pd.DataFrame:
    """Take evenly spaced plots, and evenly spaced records only if the plots are too large."""
    stride = -(-len(records) // EXAMINED_RECORDS)
    if stride <= 1:
        return records
    records = records[pd.factorize(records["p"])[0] % stride == 0]
    return records.iloc[:: max(len(records) // EXAMINED_RECORDS, 1)]
