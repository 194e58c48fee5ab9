"""These are the statements of a study's stage matrices. Each holds `within` a scenario."""

from collections.abc import Iterator

import pandas as pd

from recensus.findings.statements import HIGHER, LOWER, UNCLEAR, Statement
from recensus.store.netcdf import Groups
from recensus.store.tables import as_table

ROUNDING = 1e-9
MIN_RISK_CHANGE = 0.01
CHANGES = "seed_bank", "no_seed_bank"


def statements(groups: Groups) -> Iterator[Statement]:
    """The headline is what a seed bank changes or, if none is added or removed, what grows."""
    table, years = as_table(groups["matrices"]), as_table(groups["stochastic"])
    change = next((name for name in CHANGES if name in set(table["scenario"])), "")
    for x in table[(table["scenario"] == "given") | table["lower"].notna()].itertuples():
        row = Statement("growth_rate", group=x.matrix, within=x.scenario)
        if x.scenario == "given":
            exact = row.valued([x.growth_rate - ROUNDING, x.growth_rate, x.growth_rate + ROUNDING])
            row = row._replace(median=x.growth_rate, compared=1, headline=not change)
            yield row._replace(verdict=exact.against(1).verdict)
        else:
            yield row.valued([x.lower, x.growth_rate, x.upper]).against(1)
    for row in _changes(table, "matrix", "growth_rate", change):
        yield row if (row.median > 1) != (row.compared > 1) else row._replace(verdict=UNCLEAR)
    for row in _changes(years, "population", "risk", change):
        is_slight = abs(row.median - row.compared) < MIN_RISK_CHANGE
        yield row._replace(verdict=UNCLEAR) if is_slight else row
    entries = as_table(groups["elasticities"]).query("scenario == 'seed_bank'")
    if len(entries := entries.dropna(subset="elasticity")):
        into_bank = entries[entries["to"] == entries.groupby("matrix")["to"].transform("first")]
        shares = into_bank.groupby("matrix", sort=False)["elasticity"].sum()
        yield Statement("bank_elasticity", group=str(shares.idxmax()), median=shares.max())
    for x in years.query("scenario == 'given'").itertuples():
        row = Statement("risk", "", x.population, within="given", replicates=x.matrices)
        yield row._replace(median=x.risk)
        rates = {"median": x.growth_rate, "compared": x.mean_matrix_growth_rate}
        yield row._replace(quantity="stochastic_growth_rate", **rates)


def _changes(table: pd.DataFrame, key: str, column: str, scenario: str) -> Iterator[Statement]:
    """Set each value under the scenario against that as given, from the largest change down."""
    wide = table.pivot(index=key, columns="scenario", values=column).loc[table[key].unique()]
    if scenario in wide:
        change = (wide[scenario] - wide["given"]).dropna()
        for name in change.abs().sort_values(ascending=False, kind="stable").index:
            row = Statement(f"changed_{column}", group=name, within=scenario, headline=True)
            row = row._replace(median=wide[scenario][name], compared=wide["given"][name])
            yield row._replace(verdict=HIGHER if change[name] > 0 else LOWER)
