"""The phrases that the summary and a species' page share."""

import numpy as np

from recensus.evaluation.trend_categories import category
from recensus.numerals import number
from recensus.reporting import measures
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.trends.readings import Comparison, Estimate, Plots, Trend
from recensus.reporting.words import plots_called, relative_change, times
from recensus.store.schema import Fitted, SurveysRoot, Trends, attributes

FIRST, LAST, EVERY = slice(1), slice(-1, None), slice(None)  # of the surveys


def per(trend: Trend) -> str:
    return "a year" if attributes(trend.plots.stored, Trends)["per"] == "year" else "per survey"


def rate(estimate: Estimate) -> str:
    """Write a trend as `+3.8% (+1.2% to +6.4%)`."""
    return f"{relative_change(estimate.median)} ({rate_interval(estimate)})"


def rate_interval(estimate: Estimate) -> str:
    return f"{relative_change(estimate.lower)} to {relative_change(estimate.upper)}"


def factor(estimate: Estimate, label: str = "") -> str:
    """Write a ratio as `3.1 times (1.6 to 6)`."""
    return f"{times(estimate.median)} times ({label}{factor_interval(estimate)})"


def factor_interval(estimate: Estimate) -> str:
    return f"{times(estimate.lower)} to {times(estimate.upper)}"


def verdict(trend: Trend) -> str:
    """Give the trend's category, unless something undermines its interval."""
    estimate = trend.reading.estimate
    return "in doubt" if estimate.doubts else category(*np.exp([estimate.lower, estimate.upper]))


def quantity(results: Results, unit: UnitResults) -> str:
    """Name what is averaged, as in `mean count per plot`."""
    described = attributes(results.surveys, SurveysRoot)
    fitted = attributes(unit.fits[unit.order[0]]["fitted"], Fitted)
    if measures.is_share_of_hits(fitted) and described.get("measure") != "presence":
        return "mean share of points hit"
    label = measures.axis_label(results.surveys)
    if label.startswith("Count"):
        label = label.replace(" per unit", " and unit").replace("Count", "Count per plot")
    return f"mean {label[0].lower()}{label[1:]}"


def compared(results: Results, unit: UnitResults, estimate: Estimate) -> str:
    """Name what a ratio is of, with its verb: `abundance was`, or `the odds of cover were`."""
    growth_of = attributes(unit.fits[estimate.model]["fitted"], Fitted)["growth_of"]
    if growth_of == "abundance":
        return f"{measures.noun(results.surveys)} was"
    return f"the {growth_of} were"


def arm_names(comparison: Comparison) -> tuple[str, str]:
    variable, group, reference = comparison.arms
    return plots_called(variable, group), plots_called(variable, reference)


def recorded_means(comparison: Comparison, surveys: slice) -> list[str]:
    return [number(x.records[surveys].mean()) for x in (comparison.own, comparison.other)]


def first_to_last(values: np.ndarray) -> str:
    return f"{number(values[0])} to {number(values[-1])}"


def occupied(plots: Plots) -> str:
    return f"{plots['still_occupied']} of {plots['plots']}"


def occupancy(comparison: Comparison) -> str:
    """Write `3 of 6 Burnt plots and 0 of 6 Control plots`."""
    own, other = arm_names(comparison)
    return f"{occupied(comparison.own)} {own} and {occupied(comparison.other)} {other}"
