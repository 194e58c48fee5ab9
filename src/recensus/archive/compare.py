"""Whether two summaries are the same results, up to rounding and Monte Carlo error."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from recensus.archive.summary import FITS_TABLE, Number
from recensus.errors import UserError

FALSE_ALARM = 0.001  # the most that a true rerun fails, over all its comparisons
DEGREES_OF_FREEDOM = (
    30  # Student's t in place of the normal, since the errors are themselves estimates
)
MAX_ERROR_RATIO = 4
MAX_LISTED = 40
KEYS = ["study", "table", "row", "column"]


class Verdict(NamedTuple):
    exact: int  # how many numbers were compared up to rounding
    sampled: int  # how many were compared up to Monte Carlo error
    limit: float  # the difference allowed, in standard errors
    largest: float  # the largest difference found, in standard errors
    differences: list[str]

    def confirm(self) -> str:
        """Return a sentence that the results agree, or raise UserError with what differs."""
        unlisted = len(self.differences) - MAX_LISTED
        if unlisted > 0:
            raise UserError(*self.differences[:MAX_LISTED], f"{unlisted:,} more differ.")
        if self.differences:
            raise UserError(*self.differences)
        sentence = f"The results agree: {self.exact:,} to rounding"
        if self.sampled:
            sentence += (
                f" and {self.sampled:,} within Monte Carlo error (at most {self.largest:.1f} "
                f"standard errors apart; the limit is {self.limit:.1f})"
            )
        return f"{sentence}."


def read_summary(path: Path, name: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)[list(Number._fields)]
        return table.assign(**{k: pd.to_numeric(table[k]) for k in ("error", "slack")})
    except (OSError, ValueError, KeyError):
        raise UserError(
            f"{name}: it is missing or cannot be read. Make it with `recensus confirm --record`."
        ) from None


def compare(expected: dict[str, pd.DataFrame], found: dict[str, pd.DataFrame]) -> Verdict:
    """Compare the summaries of each study, with a Bonferroni limit over all sampled numbers."""
    then, now = (
        pd.concat(summary.assign(study=name) for name, summary in side.items())
        for side in (expected, found)
    )
    keys = [*KEYS, "repeat"]
    then, now = (side.assign(repeat=side.groupby(KEYS).cumcount()) for side in (then, now))
    both = then.merge(now, "left", keys, suffixes=("", "_now"))
    old, new = (pd.to_numeric(both[name], errors="coerce") for name in ("value", "value_now"))
    stated, found_error = (both[name].astype(float) for name in ("error", "error_now"))
    # Whoever alters a number could widen its interval too, and with it the error.
    widest = (MAX_ERROR_RATIO * found_error).where(found_error > 0)
    error = np.hypot(stated.clip(upper=widest), found_error)
    gap = (new - old).abs() - both[["slack", "slack_now"]].astype(float).max(axis=1)
    sampled = error > 0
    limit = float(stdtrit(DEGREES_OF_FREEDOM, 1 - FALSE_ALARM / 2 / max(sampled.sum(), 1)))
    same = (both["value"] == both["value_now"]) | (gap <= limit * error)
    scores = (gap / error).where(sampled)
    differences = [_difference(row, scores[k], limit) for k, row in both[~same].iterrows()]
    added = now[~now.set_index(keys).index.isin(then.set_index(keys).index)]
    new_fits = added[added["table"] == FITS_TABLE]
    differences += [f"{row.study}: the fit {row.row} is new." for row in new_fits.itertuples()]
    return Verdict(
        int((~sampled).sum()),
        int(sampled.sum()),
        limit,
        max(np.nan_to_num(scores.max()), 0),
        differences,
    )


def _difference(row: pd.Series, score: float, limit: float) -> str:
    """Describe a number that differs. `score` is in standard errors, and NaN unless sampled."""
    file = f"results/{row['study']}/tables/{row['table']}.csv"
    place = ", ".join(filter(None, [file, row["row"], row["column"]]))
    now = "missing" if pd.isna(row["value_now"]) else row["value_now"]
    sentence = f"{place}: was {row['value']}, is now {now}"
    if pd.notna(score):
        sentence += f", {score:.1f} standard errors apart (limit {limit:.1f})"
    return f"{sentence}."
