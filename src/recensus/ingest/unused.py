"""The columns that a study leaves out, lined up with its records."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from recensus.ingest.labels import fold, tidy
from recensus.ingest.log import Log
from recensus.ingest.profile import Profile
from recensus.ingest.sheets import recode


def unused_columns(rows: pd.Series, log: Log, only: Collection[str] = ()) -> list[Profile]:
    """Profile the unused columns at these rows. A column is blank in a sheet that lacks it."""
    numbers = rows.to_numpy()
    codes: dict[str, np.ndarray] = {}
    labels: dict[str, list[str]] = {}
    for sheet in log.unused:
        within = (numbers >= sheet.rows[0]) & (numbers <= sheet.rows[-1])
        if not within.any():
            continue
        for name, cells in sheet.codes.items():
            if only and fold(name) not in map(fold, only):
                continue
            places, found = pd.factorize(cells[numbers[within] - sheet.rows[0]])
            known = labels.setdefault(name, [""])
            codes.setdefault(name, np.zeros(len(numbers), np.int32))[within] = places + len(known)
            known += map(tidy, sheet.texts[found])
    columns = [Profile(name, recode(codes[name], labels[name])) for name in codes]
    return [column for column in columns if column.levels]
