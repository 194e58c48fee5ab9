"""A table of tagged plants has no rows for a plot once its last plant has died."""

import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import listing
from recensus.ingest.axes import Axes
from recensus.ingest.log import Log
from recensus.ingest.totals import SAMPLE


def with_emptied_plots(
    visits: pd.DataFrame, records: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log
) -> pd.DataFrame:
    """Add a visit to a sample at each survey of its site that follows the death of all its plants.

    A sample whose rows stop while some plant was alive may have been given up, and stays missing.
    """
    is_tagged = surveys.layout == "individuals" and (surveys.alive or surveys.wide)
    if not is_tagged or surveys.visits or surveys.events or not surveys.absent_is_zero:
        return visits
    tags = records.assign(living=records["value"] != 0, named=records["species"] != "")
    made = tags.groupby(SAMPLE, as_index=False)[["living", "named"]].any()
    visits = visits[[*SAMPLE, *visits.columns.intersection(["row", "tick", "effort"])]]
    made = made.merge(visits.drop_duplicates(SAMPLE), on=SAMPLE)
    made["at"] = axes.plots["site"].to_numpy()[made["p"]]
    due = made[["p", "sub", "at"]].drop_duplicates().merge(made[["at", "step"]].drop_duplicates())
    # Each survey of the site is matched with the sample's latest rows up to then.
    latest = pd.merge_asof(
        due.drop(columns="at").sort_values("step"),
        made.assign(listed=made["step"]).sort_values("step"),
        on="step",
        by=["p", "sub"],
    )
    unlisted = latest[latest["listed"] < latest["step"]].astype(made.dtypes)
    emptied = unlisted[unlisted["named"] & ~unlisted["living"]]
    if len(emptied):
        log.warn(
            f"Every tagged plant had died, so later surveys without a row are zero: "
            f"{_first_cells(emptied, axes)}. If those plots were not searched again, list the "
            "surveys that were made under `visits`."
        )
    ended = unlisted[unlisted["living"]].merge(
        made.groupby(["p", "sub"], as_index=False).agg(listed=("step", "max"))
    )
    if len(ended):
        log.warn(
            f"The rows of living plants stop, so later surveys are missing: "
            f"{_first_cells(ended, axes)}. If those plants died, record that, or list the surveys "
            "that were made under `visits`."
        )
    return pd.concat([visits, emptied[visits.columns]], ignore_index=True)


def _first_cells(surveys: pd.DataFrame, axes: Axes) -> str:
    first = surveys.drop_duplicates("p")
    return listing(map(axes.cell_name, first["p"], first["step"]))
