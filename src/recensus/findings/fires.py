"""These are the statements of a fire history."""

from collections.abc import Iterator

import pandas as pd

from recensus.analyses.landscape.cells import cells_table
from recensus.findings.statements import Statement
from recensus.store.netcdf import Groups
from recensus.store.tables import as_table


def statements(groups: Groups) -> Iterator[Statement]:
    fires, cells = as_table(groups["events"]), cells_table(groups["/"])
    counted = fires[fires["cells"] > 0]
    years = f"{fires['year'].min()} to {fires['year'].max()}"
    yield Statement("fires_counted", period=years, median=len(counted), replicates=len(fires))
    yield Statement("share_burnt", median=(cells["fires"] > 0).mean(), replicates=len(cells))
    yield Statement("most_fires", median=cells["fires"].max())
    if cells["mean_interval"].notna().any():
        yield Statement("mean_interval", median=cells["mean_interval"].median())
    for season, count in counted["season"].value_counts().items():
        yield Statement("fires_in_season", group=str(season), median=count)


def layers(groups: Groups) -> pd.DataFrame:
    """Summarise each layer of the grid over its cells."""
    cells = cells_table(groups["/"]).drop(columns=["x", "y"])
    summary = cells.agg(["count", "min", "mean", "max"]).T.rename(columns={"count": "cells"})
    return summary.rename_axis("layer").reset_index()
