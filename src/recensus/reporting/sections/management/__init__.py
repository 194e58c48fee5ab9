"""Management by rule: the growth curve, the strategies tried, and the cheapest that works."""

from collections.abc import Iterator

import pandas as pd

from recensus.analyses.demography.strategies import HELD, SETTLING
from recensus.errors import listing
from recensus.numerals import in_full, number
from recensus.reporting.content import Chart
from recensus.reporting.results import Analysis
from recensus.reporting.sections.base import analysis_section
from recensus.reporting.words import with_interval

CSV_TABLES = ("curve", "predictions", "treatments", "strategies", "search")


def _best(search: pd.DataFrame) -> str:
    """Describe the simplest of the strategies that tie for the best."""
    best = search[search["best"] == 1]
    keys = best[["threshold", "interval"]].notna().sum(axis=1)
    best = best[keys == keys.min()]
    best = best[best["interval"].fillna(0) == best["interval"].fillna(0).max()]
    low, high = best["threshold"].min(), best["threshold"].max()
    years = best["interval"].iloc[0]
    ways = []
    if low == high:
        ways.append(f"at a threshold of {in_full(low)}")
    elif pd.notna(low):
        ways.append(f"at any threshold tried from {in_full(low)} to {in_full(high)}")
    if pd.notna(years):
        ways.append(f"every {in_full(years)} years")
    cost = f", which takes {best['actions'].iloc[0]:.0f} actions"
    return f"to act {' or '.join(ways)}{cost}" if ways else "never to act"


def methods(analysis: Analysis) -> str:
    settings = analysis.settings
    rules = "; ".join(f"{name} if {rule}" for name, rule in settings["setbacks"].items())
    return (
        "The value followed the curve ceiling / (1 + shape exp(-rate k)), "
        f"{'as given' if settings['curve'] else 'fitted by least squares'}, where k grew by "
        f"one each year unless set back ({rules}). Each strategy was simulated for "
        f"{settings['years']} years in "
        f"{settings['runs']:,} rainfall series, a year being dry with probability "
        f"{in_full(settings['dry_chance'])}."
    )


def findings(analysis: Analysis) -> Iterator[str]:
    years = analysis.settings["years"]
    search = analysis["search"]
    for name, rows in analysis["strategies"].groupby("strategy", sort=False):
        medians = rows.set_index("measure")["median"]
        yield (
            f"Under {name}, a typical run stays between {number(medians['lowest'])} and "
            f"{number(medians['highest'])}, with a mean of {number(medians['mean'])} and "
            f"{medians['actions']:.0f} actions in {years} years."
        )
    aim = f"at or below {number(search['limit'][0])} in {HELD:.0%} of years"
    if search["best"].any():
        yield f"The cheapest way found to stay {aim} is {_best(search)}."
    else:
        yield (
            f"No strategy tried stays {aim}; the lowest limit that one meets is "
            f"{number(search['usual_highest'].min())}."
        )
    fits = analysis["treatments"].dropna(subset="correlation")
    if len(fits):
        each = (f"{row.correlation:.2f} in {row.treatment}" for row in fits.itertuples())
        yield f"Observed and predicted values correlate by {listing(each, 12)}."


def tables(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame]]:
    source = (
        "as given" if analysis.settings["curve"] else "fitted by least squares, with 95% intervals"
    )
    yield (
        f"The curve ceiling / (1 + shape exp(-rate k)), {source}.",
        analysis["curve"].dropna(axis=1, how="all"),
    )
    yield (
        "The rules that set growth back.",
        pd.DataFrame(analysis.settings["setbacks"].items(), columns=["setback", "when"]),
    )
    table = analysis["strategies"]
    if len(table):
        decimals = 3 if table["median"].min() < 0.01 else 1
        table["text"] = with_interval(table["median"], table["lower"], table["upper"], decimals)
        wide = table.pivot(index="strategy", columns="measure", values="text").loc[
            table["strategy"].unique(), table["measure"].unique()
        ]
        caption = (
            f"Medians and 95% ranges over {analysis.settings['runs']:,} simulated rainfall series. "
            f"Values leave out the first {SETTLING} years."
        )
        yield caption, wide.reset_index()
    yield "Observed against predicted.", analysis["treatments"]


def _draw(analysis: Analysis) -> Iterator[Chart]:
    from recensus.reporting.sections.management.figures import draw  # noqa: PLC0415

    return draw(analysis)


SECTION = analysis_section(
    "management",
    "Management",
    csv={name: name for name in CSV_TABLES},
    findings=findings,
    tables=tables,
    figures=_draw,
    methods=methods,
)
