"""Whether two summaries are the same results, up to rounding and Monte Carlo error."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from recensus.archive.summary import Number
from recensus.errors import UserError

FALSE_ALARM = 0.001  # the most that a true rerun fails, over all its comparisons
FREEDOM = 30  # Student's t in place of the normal, since the errors are themselves estimates
KEYS = ["study", "table", "row", "column"]


class Verdict(NamedTuple):
    exact: int
    sampled: int
    limit: float
    largest: float
    differences: list[str]

    def confirm(self) -> str:
        """In words. Raises UserError if anything differs."""
        if more := len(self.differences[40:]):
            raise UserError(*self.differences[:40], f"{more:,} more differ.")
        if self.differences:
            raise UserError(*self.differences)
        sampled = (
            f" and {self.sampled:,} within Monte Carlo error (at most {self.largest:.1f} "
            f"standard errors apart; the limit is {self.limit:.1f})"
        )
        return f"The results agree: {self.exact:,} to rounding{sampled * bool(self.sampled)}."


def read_summary(path: Path, name: str) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)[list(Number._fields)]
        return table.assign(**{k: pd.to_numeric(table[k]) for k in ("error", "slack")})
    except (OSError, ValueError, KeyError):
        raise UserError(
            f"{name}: it is missing or cannot be read. Make it with `recensus confirm --record`."
        ) from None


def compare(expected: dict[str, pd.DataFrame], found: dict[str, pd.DataFrame]) -> Verdict:
    """Summaries by study. The limit allows for the number of comparisons, after Bonferroni."""
    then, now = (
        pd.concat(own.assign(study=name) for name, own in side.items())
        for side in (expected, found)
    )
    keys = [*KEYS, "repeat"]
    then, now = (side.assign(repeat=side.groupby(KEYS).cumcount()) for side in (then, now))
    both = then.merge(now, "left", keys, suffixes=("", "_now"))
    old, new = (pd.to_numeric(both[name], errors="coerce") for name in ("value", "value_now"))
    error = np.hypot(both["error"].astype(float), both["error_now"].astype(float))
    gap = (new - old).abs() - both[["slack", "slack_now"]].max(axis=1)
    sampled = error > 0
    limit = float(stdtrit(FREEDOM, 1 - FALSE_ALARM / 2 / max(sampled.sum(), 1)))
    same = (both["value"] == both["value_now"]) | (gap <= limit * error)
    scores, differences = (gap / error).where(sampled), []
    for k, row in both[~same].iterrows():
        place = ", ".join(
            filter(
                None,
                [f"results/{row['study']}/tables/{row['table']}.csv", row["row"], row["column"]],
            )
        )
        change = "missing" if pd.isna(row["value_now"]) else row["value_now"]
        apart = f", {scores[k]:.1f} standard errors apart (limit {limit:.1f})" * bool(
            pd.notna(scores[k])
        )
        differences.append(f"{place}: was {row['value']}, is now {change}{apart}.")
    for table, rows in now[~now.set_index(keys).index.isin(then.set_index(keys).index)].groupby(
        "table"
    ):
        if table == "diagnostics":
            differences += [f"{row.study}: the fit {row.row} is new." for row in rows.itertuples()]
    return Verdict(
        int((~sampled).sum()),
        int(sampled.sum()),
        limit,
        max(np.nan_to_num(scores.max()), 0),
        differences,
    )
