"""The figure of one species' mean abundance and risks under each scenario."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.lines import Line2D

from recensus.config.evaluation import STACKED
from recensus.numerals import number
from recensus.reporting import canvas, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.outlook import leading_forecast, scenarios_of
from recensus.store.schema import Forecast, attributes


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    model = leading_forecast(unit)
    if model and "member" not in unit.forecasts[model].dims:
        yield outlook(results, unit, model)


def outlook(results: Results, unit: UnitResults, model: str) -> Chart:
    scenarios = scenarios_of(unit, model)
    assumptions = attributes(unit.forecasts[model], Forecast)
    # The models of a stack share their observations, so any of them can label the axes.
    source = next(iter(assumptions["weights"])) if model == STACKED else model
    fitted = unit.fits[source]["fitted"]
    threshold = assumptions["threshold"]
    risks = {"decline": "Probability of decline"}
    if threshold:
        risks["below"] = f"Risk of falling below {number(threshold)}"
    figure, (left, *others) = canvas.panels(1 + len(risks), 3, 1.5)
    colours = dict(
        zip(scenarios, [canvas.INK, *sns.color_palette("flare", len(scenarios) - 1)], strict=True)
    )
    longest = max(scenarios.values(), key=lambda forecast: forecast.sizes["time"])
    labels = np.r_[fitted["time_label"].values[-1:], longest["time_label"].values]
    for k, (title, forecast) in enumerate(scenarios.items()):
        lower, median, upper = np.c_[forecast["mean_latest"], forecast["mean_abundance"]]
        steps = np.arange(len(median))
        style: dict[str, Any] = {"color": colours[title], "markersize": 3}
        beside = steps + 0.4 * ((k + 0.5) / len(scenarios) - 0.5)
        left.errorbar(beside, median, [median - lower, upper - median], fmt="o-", lw=1, **style)
        for ax, risk in zip(others, risks, strict=True):
            ax.plot(steps[1:], forecast[f"mean_probability_{risk}"], "o-", clip_on=False, **style)
            ax.set(ylim=(0, 1), ylabel=risks[risk], xlim=(0.6, len(labels) - 0.6))
    if threshold:
        left.axhline(threshold, color=canvas.GREY, linewidth=0.8, linestyle=":")
    name = canvas.value_name(results, fitted)
    left.set(
        ylim=(0 if canvas.is_abundance(fitted) else None, None),
        ylabel=canvas.wrap(f"Mean {name[:1].lower()}{name[1:]}", 26),
    )
    canvas.plain_numbers(left)
    ticks = (4 if len(labels[0]) > 4 else 5) - len(risks)
    for ax in (left, *others):
        first = 0 if ax is left else 1
        canvas.time_axis(ax, np.arange(len(labels))[first:], labels[first:], ticks)
    figure.supxlabel(canvas.time_name(fitted))
    if len(scenarios) > 1:
        canvas.legend(figure, {k: Line2D([], [], color=c, lw=2) for k, c in colours.items()})
    canvas.title(figure, unit, model)
    caption = (
        f"True {measures.noun(results.surveys)} averaged over plots, from the last survey on "
        "(medians and 95% intervals), and the probability that it is then lower than at the last "
        "survey."
    )
    if model == STACKED:
        shares = ", ".join(
            f"{name} {weight:.0%}" for name, weight in assumptions["weights"].items()
        )
        caption += f" The models are mixed by their stacking weights: {shares}."
    return Chart("outlook", figure, caption + "".join(f" {note}" for note in assumptions["notes"]))
