"""Warn of tables that were read as asked, but probably not as meant."""

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import UserError, listing
from recensus.ingest.axes import Axes
from recensus.ingest.log import Log
from recensus.ingest.names import warn_of_near_duplicates
from recensus.ingest.signs import look_for_signs


def review(
    value: np.ndarray, records: pd.DataFrame, surveys: Surveys, axes: Axes, log: Log
) -> None:
    known = ~np.isnan(value)
    if not known.any():
        raise UserError(f"{listing(surveys.file)}: every value is blank. Check `columns.value`.")
    look_for_signs(value, records, surveys, axes, log)
    _review_labels(known, axes, log)
    if (negative := records["value"] < 0).any():
        log.warn(
            f"{log.where(records['row'][negative])}: the value is negative. If it is a code for "
            "no data, such as -999, list it under `missing_values`."
        )
    fraction = records["value"] % 1 > 0
    if surveys.measure is None and 0 < fraction.mean() < 0.05:
        log.warn(
            f"{log.where(records['row'][fraction])}: a fraction among whole numbers. While it "
            "stands, the default family is lognormal, not negative binomial."
        )
    gaps = ~known & known.any(axis=0) & known.any(axis=2, keepdims=True)
    if (
        surveys.absent is None
        and not surveys.absent_is_zero
        and gaps.any()
        and not (value == 0).any()
    ):
        log.warn(
            f"The table holds no zeros, yet {gaps.sum():,} times a species has no value in a plot "
            "that was visited. These are taken as missing. If the species was looked for and "
            "not found, set `absent: zero` (no row) or `blank: zero` (empty cell)."
        )


def _review_labels(known: np.ndarray, axes: Axes, log: Log) -> None:
    warn_of_near_duplicates(axes.species, "species", "declare it under `synonyms`", log)
    warn_of_near_duplicates(axes.plots["site"].unique().tolist(), "sites", "correct the table", log)
    if len(empty := np.array(axes.species)[~known.any(axis=(1, 2))]):
        log.warn(f"There is no value at all for {listing(empty)}.")
    surveys = known.any(axis=0).sum(axis=1)
    if len(once := np.flatnonzero(surveys == 1)) and surveys.max() > 2:
        log.warn(
            f"Only one survey is recorded for {listing(map(axes.plot_name, once))}. Check that "
            "the label is not mistyped."
        )
