"""The findings and methods of management by rule."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from recensus.analyses.demography.strategies import HELD, SETTLING
from recensus.errors import listing
from recensus.numerals import in_full, number
from recensus.reporting import labels
from recensus.reporting.markup import Math
from recensus.reporting.results import Analysis


def _best(search: pd.DataFrame, years: int) -> str:
    """Describe the simplest of the strategies that tie for the best."""
    best = search[search["best"] == 1]
    keys = best[["threshold", "interval"]].notna().sum(axis=1)
    best = best[keys == keys.min()]
    best = best[best["interval"].fillna(0) == best["interval"].fillna(0).max()]
    low, high = best["threshold"].min(), best["threshold"].max()
    interval = best["interval"].iloc[0]
    ways = []
    if pd.notna(low):
        threshold = in_full(low)
        if low < high:
            threshold = f"a threshold, which may be any tried from {threshold} to {in_full(high)}"
        ways.append(f"whenever last year's value has reached {threshold}")
    if pd.notna(interval):
        ways.append(f"every {in_full(interval)} years")
    cost = f". That takes {best['actions'].iloc[0]:.0f} actions in {years} years"
    return f"to act {' or '.join(ways)}{cost}" if ways else "never to act"


def answers(analysis: Analysis) -> Iterator[str]:
    settings, search = analysis.settings, analysis["search"]
    subject = "the value" if settings["label"] == "Value" else settings["label"]
    aim = f"{subject} at or below {number(search['limit'][0])} in {HELD:.0%} of years"
    if search["best"].any():
        yield f"The cheapest way found to keep {aim} is {_best(search, settings['years'])}."
    else:
        yield (
            f"No strategy tried keeps {aim}; the lowest limit that one meets is "
            f"{number(search['usual_highest'].min())}."
        )


def findings(analysis: Analysis) -> Iterator[str]:
    years = analysis.settings["years"]
    for name, rows in analysis["strategies"].groupby("strategy", sort=False):
        medians = rows.set_index("measure")["median"]
        yield (
            f"Under {labels.words(str(name))}, a typical run stays between "
            f"{number(medians['lowest'])} and {number(medians['highest'])}, with a mean of "
            f"{number(medians['mean'])} and {medians['actions']:.0f} actions in {years} years."
        )
    fits = analysis["treatments"].dropna(subset="correlation")
    if len(fits):
        each = (f"{row.correlation:.2f} in {row.treatment}" for row in fits.itertuples())
        yield f"Observed and predicted values correlate by {listing(each, 12)}."
    if pd.notna(share := analysis["curve"].get("r_squared", pd.Series([None]))[0]):
        yield f"On the undisturbed plots, the curve has an R squared of {share:.3f}."
    if len(rules := analysis.get("rules")) > 1:
        each = (
            f"{number(row.mean_absolute_error)} for {labels.words(row.rules)}"
            for row in rules.sort_values("mean_absolute_error").itertuples()
        )
        yield f"The rival sets of rules miss the surveys by a mean of {listing(each, 12)}."


def _rules(rules: dict[str, Any]) -> str:
    said = [f"{labels.words(name)}, if {rule}" for name, rule in rules["setbacks"].items()]
    losses = rules.get("losses", {}).items()
    said += [f"{labels.words(name)}, a loss of the share {share}" for name, share in losses]
    return "; ".join(said) or "none"


def methods(analysis: Analysis) -> Iterator[list[str]]:
    settings = analysis.settings
    ceiling, shape, rate = (number(x, 5) for x in analysis["curve"]["estimate"])
    source = "as given" if settings["curve"] else "fitted by least squares to undisturbed plots"
    cut = f"was cut to at most {settings['setback_from']} and " if settings["setback_from"] else ""
    model = [
        Math(
            "The value followed the logistic curve $P(k) = C / (1 + A e^{-r k})$, where $k$ counts "
            f"years of growth, with $C$ = {ceiling}, $A$ = {shape} and $r$ = {rate}, {source}."
        ),
        Math(
            f"In a year with no setback $k$ grew by one. Otherwise it {cut}lost one for each "
            "setback."
        ),
        f"The rules were: {_rules(settings)}.",
    ]
    if settings.get("losses") or settings.get("start"):
        model.append(
            Math(
                "A starting value $P$, or one left by a proportional loss, was put on the curve at "
                r"$k = \log(A P / (C - P)) / r$."
            )
        )
    if len(analysis["predictions"]):
        model.append(
            "Each plot was predicted from its actions and covariates alone, and compared with its "
            "surveys by Pearson's correlation, the mean absolute error and R squared."
        )
    for name, rules in settings.get("rivals", {}).items():
        model.append(f"The rival set {labels.words(name)} had these rules: {_rules(rules)}.")
    yield model
    start = "a field just acted on"
    if settings.get("start"):
        start = f"a value of {in_full(settings['start'])}"
    yield [
        f"Each strategy was simulated for {settings['years']} years from {start}, in "
        f"{settings['runs']:,} rainfall series. A year was dry with probability "
        f"{in_full(settings['dry_chance'])}, whatever came before it.",
        f"Summaries of the value leave out the first {SETTLING} years.",
        "Thresholds and intervals were searched for the strategy with the fewest actions that kept "
        f"to the limit in {HELD:.0%} of years.",
    ]
