"""The findings and methods of management by rule are put into words."""

from collections.abc import Iterator
from typing import Any

from recensus.analyses.demography.strategies import HELD, SETTLING
from recensus.errors import listing
from recensus.numerals import in_full, number
from recensus.reporting import labels
from recensus.reporting.markup import Math
from recensus.reporting.results import Analysis


def answers(analysis: Analysis) -> Iterator[str]:
    settings, rows = analysis.settings, analysis.statements
    (outcome,) = rows.of("fewest_actions", "lowest_limit")
    subject = "the value" if settings["label"] == "Value" else settings["label"]
    aim = f"{subject} at or below {number(outcome.compared)} in {HELD:.0%} of years"
    if outcome.quantity == "lowest_limit":
        lowest = number(outcome.median)
        yield f"No strategy tried keeps {aim}; the lowest limit that one meets is {lowest}."
        return
    ways = []
    for row in rows.of("action_threshold"):
        level = in_full(row.lower)
        if row.lower < row.upper:
            level = f"a threshold, which may be any tried from {level} to {in_full(row.upper)}"
        ways.append(f"whenever last year's value has reached {level}")
    ways += (f"every {in_full(row.median)} years" for row in rows.of("action_interval"))
    cost = f"That takes {outcome.median:.0f} actions in {settings['years']} years"
    best = f"to act {' or '.join(ways)}. {cost}" if ways else "never to act"
    yield f"The cheapest way found to keep {aim} is {best}."


def findings(analysis: Analysis) -> Iterator[str]:
    years, rows = analysis.settings["years"], analysis.statements
    for name, own in rows.of("strategy").by("group").items():
        medians = {row.variable: row.median for row in own}
        yield (
            f"Under {labels.words(name)}, a typical run stays between "
            f"{number(medians['lowest'])} and {number(medians['highest'])}, with a mean of "
            f"{number(medians['mean'])} and {medians['actions']:.0f} actions in {years} years."
        )
    if each := [f"{row.median:.2f} in {row.group}" for row in rows.of("correlation")]:
        yield f"Observed and predicted values correlate by {listing(each, 12)}."
    for row in rows.of("r_squared"):
        yield f"On the undisturbed plots, the curve has an R squared of {row.median:.3f}."
    errors = rows.of("mean_absolute_error")
    if each := [f"{number(row.median)} for {labels.words(row.group)}" for row in errors]:
        yield f"The rival sets of rules miss the surveys by a mean of {listing(each, 12)}."


def _rules(rules: dict[str, Any]) -> str:
    said = [f"{labels.words(name)}, if {rule}" for name, rule in rules["setbacks"].items()]
    losses = rules["losses"].items()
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
    if settings["losses"] or settings["start"]:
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
    for name, rules in settings["rivals"].items():
        model.append(f"The rival set {labels.words(name)} had these rules: {_rules(rules)}.")
    yield model
    start = "a field just acted on"
    if settings["start"]:
        start = f"a value of {in_full(settings['start'])}"
    yield [
        f"Each strategy was simulated for {settings['years']} years from {start}, in "
        f"{settings['runs']:,} rainfall series. A year was dry with probability "
        f"{in_full(settings['dry_chance'])}, whatever came before it.",
        f"Summaries of the value leave out the first {SETTLING} years.",
        "Thresholds and intervals were searched for the strategy with the fewest actions that kept "
        f"to the limit in {HELD:.0%} of years.",
    ]
