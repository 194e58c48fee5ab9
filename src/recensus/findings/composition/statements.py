"""These are the statements of a study's composition."""

from collections.abc import Iterator

import numpy as np

from recensus.findings.composition.tests import Test
from recensus.findings.statements import Caution, Statement
from recensus.store.netcdf import Groups
from recensus.store.tables import as_table


def tests_in(groups: Groups) -> list[Test]:
    return list(map(Test._make, as_table(groups["tests"]).itertuples(index=False)))


def statements(groups: Groups) -> Iterator[Statement]:
    """The tests at single surveys stay in composition.csv, since the report only counts them."""
    tests = tests_in(groups)
    for test in (x for x in tests if not x.is_survey):
        yield from _of_test(test)
    for axes in as_table(groups["axes"]).itertuples():
        for k, share in enumerate((axes.share_1, axes.share_2), 1):
            yield Statement("axis_share", group=str(k), median=share, site=axes.site)
    curves = as_table(groups["response_curves"]).drop_duplicates(["site", "variable"])
    for own in curves.itertuples():
        yield Statement("curve_share", own.variable, median=own.share, site=own.site)
    for own in as_table(groups["shifts"]).itertuples():
        labels = own.variable, own.group, own.reference, f"species: {own.species}"
        yield Statement("species_difference", *labels, median=own.difference, site=own.site)
    for site, rows in as_table(groups["turnover"]).groupby("analysed", sort=False):
        plots = rows.groupby("place")[["turnover", "gained", "lost"]].mean()
        for quantity, values in plots.items():
            row = Statement(quantity, median=values.mean(), replicates=values.count(), site=site)
            row = row._replace(headline=not tests and quantity == "turnover")
            if values.count():
                yield row.doubted(Caution.EFFORT, not rows["same_effort"].all())


def _of_test(test: Test) -> Iterator[Statement]:
    """The first row has R squared and the verdict, and the others the rest of what is quoted."""
    quantity = "composition_change" if test.is_change else "composition"
    labels = test.term, test.group, test.reference, test.within, test.period
    row = Statement(quantity, *labels, replicates=test.replicates, site=test.site)
    row = row._replace(doubts=test.doubts)
    yield row._replace(median=test.r_squared, verdict=test.verdict, headline=test.headline)
    for name in ("f", "p", "spread_p"):
        if not np.isnan(value := getattr(test, name)):
            yield row._replace(quantity=f"{quantity}_{name}", median=value)
