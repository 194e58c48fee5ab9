"""The sections of a study that are analyses of their own, and not model fits."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

# It returns the generator for some names. The same names always give the same numbers.
type RandomStreams = Callable[..., np.random.Generator]
type Tables = dict[str, pd.DataFrame]


def join_tables(pieces: Mapping[str, list[pd.DataFrame]], columns: Mapping[str, str]) -> Tables:
    """Stack each table's pieces, with exactly its `columns`, which are separated by spaces."""
    tables = {}
    for name, frames in pieces.items():
        table = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
        tables[name] = table.reindex(columns=columns[name].split())
    return tables
