"""These are the statements of a life cycle. Each is `within` a variant, for a kind of disturbance.

A statement's `period` is the mean interval between disturbances, in years.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd

from recensus.config.life_cycle import GIVEN
from recensus.findings.statements import HIGHER, UNCLEAR, Caution, Statement
from recensus.numerals import in_full
from recensus.store.netcdf import Groups
from recensus.store.schema import AnalysisRoot, attributes
from recensus.store.tables import as_table

FAST = 0.1  # a log growth rate that doubles a population in seven years
MAX_COMPARED = 4  # kinds of disturbance


def statements(groups: Groups) -> Iterator[Statement]:
    wanted = attributes(groups["/"], AnalysisRoot)["settings"]["sensitivities_at"]
    table, best = as_table(groups["intervals"]), as_table(groups["best_intervals"])
    yield from _ranked(table[table["variant"] == GIVEN].dropna(subset="interval"), wanted)
    for x in table[table["interval"].isna()].itertuples():
        row = Statement("log_growth_rate", within=x.variant, headline=x.variant == GIVEN)
        yield row.valued([x.lower, x.log_growth_rate, x.upper])
        if x.log_growth_rate > FAST:
            yield row._replace(quantity="doubling_time", median=np.log(2) / x.log_growth_rate)
    for x in best.itertuples():
        row = Statement("shortest_growing", group=x.disturbance, within=x.variant)
        viable = row._replace(headline=x.variant == GIVEN)
        yield viable.valued([x.shortest_lower, x.shortest_growing, x.shortest_upper])
        own = table[(table["variant"] == x.variant) & (table["disturbance"] == x.disturbance)]
        longest, tried = own["interval"][own["log_growth_rate"] > 0].max(), own["interval"].max()
        if longest < tried:
            yield viable._replace(quantity="longest_growing", median=longest)
        if np.isfinite(x.log_growth_rate):
            edge = Caution.MOST_TRIED if x.interval == tried else Caution.LEAST_TRIED
            found = row._replace(quantity="best_interval").doubted(edge, x.at_edge)
            yield found.valued([x.lower, x.interval, x.upper])
            yield row._replace(quantity="best_log_growth_rate", median=x.log_growth_rate)
    yield from _most_elastic(as_table(groups["vital_rates"]), wanted[:1])


def _ranked(table: pd.DataFrame, wanted: list[float]) -> Iterator[Statement]:
    """Say which kinds of disturbance beat which at every interval, by more than noise."""
    rates = table.pivot(index="interval", columns="disturbance", values="log_growth_rate")
    noise, asked = 2 * table["monte_carlo_error"].max(), rates.index[rates.index.isin(wanted)]
    for own, other in permutations(table["disturbance"].unique()[:MAX_COMPARED], 2):
        lead = (rates[own] - rates[other]).fillna(0)
        row = Statement("regime", "", own, other, GIVEN, headline=True)
        if lead.min() >= -noise and lead.max() > noise:
            at = asked[0] if len(asked) else lead.idxmax()
            row = row._replace(period=in_full(at), median=rates[own][at], compared=rates[other][at])
            yield row._replace(verdict=HIGHER).doubted(Caution.TIES, lead.min() <= 0)
        elif lead.iloc[0] > noise and lead.min() < -noise:
            yield row._replace(verdict=UNCLEAR)


def _most_elastic(table: pd.DataFrame, wanted: list[float]) -> Iterator[Statement]:
    """Find the rate with the largest elasticity, at the interval asked for and with none."""
    table = table[table["variant"] == GIVEN].dropna(subset="elasticity")
    table = table[table["interval"].isin(wanted) | table["interval"].isna()]
    for _, rows in table.groupby(["disturbance", "interval"], sort=False, dropna=False):
        most = rows["elasticity"].abs().idxmax()
        top = rows.loc[most]
        period = in_full(top["interval"]) if pd.notna(top["interval"]) else ""
        row = Statement(
            "elasticity", rate_labels(rows)[most], top["disturbance"], "", GIVEN, period
        )
        yield row._replace(median=top["elasticity"], headline=True)


def rate_labels(rows: pd.DataFrame) -> pd.Series:
    """Label each vital rate with its stage, and with its kind of year unless that is ordinary."""
    of = (" of " + rows["stage"]).where(rows["stage"] != "all", "")
    return (
        rows["rate"] + of + (", " + rows["years"] + " years").where(rows["years"] != "ordinary", "")
    )
