"""These are the statements of management by rule."""

from collections.abc import Iterator

import pandas as pd

from recensus.findings.statements import Statement
from recensus.store.netcdf import Groups
from recensus.store.tables import as_table


def statements(groups: Groups) -> Iterator[Statement]:
    yield from (row._replace(headline=True) for row in _cheapest(as_table(groups["search"])))
    for x in as_table(groups["strategies"]).itertuples():
        yield Statement("strategy", x.measure, x.strategy).valued([x.lower, x.median, x.upper])
    for x in as_table(groups["treatments"]).dropna(subset="correlation").itertuples():
        yield Statement("correlation", group=x.treatment, median=x.correlation)
    if pd.notna(share := as_table(groups["curve"])["r_squared"][0]):
        yield Statement("r_squared", median=share)
    if len(rules := as_table(groups["rules"])) > 1:
        for x in rules.sort_values("mean_absolute_error").itertuples():
            yield Statement("mean_absolute_error", group=x.rules, median=x.mean_absolute_error)


def _cheapest(search: pd.DataFrame) -> Iterator[Statement]:
    """Choose the simplest of the strategies that tie for the best, which may span thresholds."""
    limit, best = search["limit"][0], search[search["best"] == 1]
    if best.empty:
        yield Statement("lowest_limit", median=search["usual_highest"].min(), compared=limit)
        return
    keys = best[["threshold", "interval"]].notna().sum(axis=1)
    best = best[keys == keys.min()]
    best = best[best["interval"].fillna(0) == best["interval"].fillna(0).max()]
    yield Statement("fewest_actions", median=best["actions"].iloc[0], compared=limit)
    if pd.notna(low := best["threshold"].min()):
        yield Statement("action_threshold").valued([low, low, best["threshold"].max()])
    if pd.notna(interval := best["interval"].iloc[0]):
        yield Statement("action_interval", median=interval)
