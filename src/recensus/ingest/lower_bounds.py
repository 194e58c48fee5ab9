"""A count such as `40+`, or one at the study's `cap`, is only a lower bound."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import UserError
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.labels import fold
from recensus.ingest.log import Log

WHOLE = r"([1-9]\d{0,2}(?:[ ,.']\d{3}){1,3}|\d{1,12})"
# Each form comes with what is added to its number to give the least count that it allows.
FORMS = {
    rf"(?:>=|=>|[≥≧⩾]|at least) ?{WHOLE}": 0,
    rf"{WHOLE} ?(?:\+|plus|or more|or over|and over)": 0,
    rf"(?:>|more than|over) ?{WHOLE}": 1,
}
SURVEY = ["s", "p", "step"]


def parse_bounds(texts: Collection[str]) -> dict[str, float]:
    """Return the least count that each text allows, for those that rule out some count."""
    return {
        text: least
        for text in texts
        for form, more in FORMS.items()
        if (found := re.fullmatch(form, fold(text)))
        and (least := float(re.sub(r"\D", "", found[1])) + more)
    }


def marked_bounds(records: pd.DataFrame, surveys: Surveys, log: Log) -> np.ndarray:
    """Mark the records that were typed as lower bounds, or are at the cap."""
    count = records["value"]
    marked = records.get("at_least", False) & (count > 0)
    if surveys.cap:
        if surveys.layout == "individuals":
            count = records.groupby([*SURVEY, "sub", "tick"])["value"].transform("sum")
        if (above := (count > surveys.cap) & ~marked & (records["s"] >= 0)).any():
            stop_unless_confirmed(
                f"{log.where(records['row'][above])}: a count of {count[above].max():g} is above "
                f"the `cap` of {surveys.cap}, and would be taken as exact. Correct one of them.",
                "counts above the cap",
                surveys,
                log,
            )
        marked |= count == surveys.cap
    return np.asarray(marked & (records["s"] >= 0))


def check_bounds(records: pd.DataFrame, surveys: Surveys, log: Log) -> None:
    """Stop at the bounds that are not a plot's whole count in a survey, and log the others.

    A sum with a capped part is at least its total, but a fit that knows only this forgets that the
    other parts were counted in full, and so puts the sum too high.
    """
    marked = records["at_least"]
    where = log.where(records["row"][marked])
    if (records["value"] % 1 > 0).any():
        raise UserError(
            f"{where}: only a count can be a lower bound, and other values are fractions. Remove "
            '`cap`, or give each bound a value, as in `replace: {"40+": 50}`.'
        )
    # Where absent rows are zeros, another species' row shows a further part of the survey.
    surveyed = records.groupby(SURVEY[1:] if surveys.absent_is_zero else SURVEY)
    is_part = surveyed[["sub", "tick"]].transform("nunique").max(axis=1) > 1
    if not (surveys.layout == "individuals" and surveys.cap):
        is_part |= records.duplicated(SURVEY, keep=False)
    if (shared := marked & is_part).any():
        text = f"{log.where(records['row'][shared])}: a count that is only a lower bound would be "
        fix = (
            "To fit each part by itself, name its column among the plot's, as in "
            "`plot: [plot, quadrat]`, or shorten `step`."
        )
        if surveys.duplicates == "mean":
            raise UserError(f"{text}averaged with others, and no family takes such a mean. {fix}")
        stop_unless_confirmed(
            f"{text}added to others, and a sum that is fitted as at least its total comes out too "
            f"high. {fix}",
            "sums are lower bounds",
            surveys,
            log,
        )
    log.note(f"{where}: read as lower bounds. `40+` is at least 40, and `>40` at least 41.")
