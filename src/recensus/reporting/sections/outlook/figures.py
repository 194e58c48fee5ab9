"""The figure of one species' mean abundance and risks under each scenario."""

from collections.abc import Iterator

import numpy as np
import seaborn as sns
import xarray as xr

from recensus.numerals import number
from recensus.reporting import canvas, labels, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.outlook import is_crossed, leading_forecast, scenarios_of
from recensus.reporting.sheets.marks import Style
from recensus.sentences import sentence
from recensus.store.schema import Forecast, attributes


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    model = leading_forecast(unit)
    if model and "member" not in unit.forecasts[model].dims:
        yield outlook(results, unit, model)


def _why_no_risk(scenarios: dict[str, xr.Dataset], threshold: float) -> str:
    """Say why the risk of falling below the threshold is not worth a panel, if it is not."""
    line = f"the threshold of {number(threshold)} (dotted)"
    if is_crossed(next(iter(scenarios.values()))):
        return f"It is already below {line}."
    if all((each["mean_probability_below"] < 0.01).all() for each in scenarios.values()):
        return f"The risk of its falling below {line} stays under 0.01."
    return ""


def outlook(results: Results, unit: UnitResults, model: str) -> Chart:
    scenarios = scenarios_of(unit, model)
    assumptions = attributes(unit.forecasts[model], Forecast)
    # The models of a mixture share their observations, so any of them can label the axes.
    source = next(iter(assumptions["weights"])) if "weights" in assumptions else model
    fitted = unit.fits[source]["fitted"]
    threshold = assumptions["threshold"]
    risks = {"decline": "Probability of decline"}
    remark = _why_no_risk(scenarios, threshold) if threshold else ""
    if threshold and not remark:
        risks["below"] = f"Risk of falling below {number(threshold)}"
    figure, (left, *others) = canvas.sheet(1 + len(risks), 3, 1.5)
    colours = dict(
        zip(scenarios, [canvas.INK, *sns.color_palette("flare", len(scenarios) - 1)], strict=True)
    )
    longest = max(scenarios.values(), key=lambda forecast: forecast.sizes["time"])
    dates = np.r_[fitted["time_label"].values[-1:], longest["time_label"].values]
    for k, (title, forecast) in enumerate(scenarios.items()):
        lower, median, upper = np.c_[forecast["mean_latest"], forecast["mean_abundance"]]
        steps = np.arange(len(median))
        colour = colours[title]
        beside = steps + 0.4 * ((k + 0.5) / len(scenarios) - 0.5)
        left.bars(beside, lower, upper, colour, 1)
        left.line(beside, median, colour, 1)
        left.points(beside, median, colour, 4)
        for panel, risk in zip(others, risks, strict=True):
            chances = forecast[f"mean_probability_{risk}"].values
            panel.line(steps[1:], chances, colour, 1.2, clipped=False)
            panel.points(steps[1:], chances, colour, 4, clipped=False)
            panel.x.start, panel.x.end = 0.6, len(dates) - 0.6
            panel.y.start, panel.y.end, panel.y.label = 0, 1, risks[risk]
    if threshold:
        left.level(threshold, canvas.GREY, 0.8, dotted=True)
    name = canvas.value_name(results, fitted)
    left.y.start = 0 if canvas.is_abundance(fitted) else None
    left.y.label, left.y.plain = canvas.wrap(f"Mean {name[:1].lower()}{name[1:]}", 26), True
    ticks = (4 if len(dates[0]) > 4 else 5) - len(risks)
    for panel in (left, *others):
        first = 0 if panel is left else 1
        panel.x.set_surveys(np.arange(len(dates))[first:], dates[first:], ticks)
    figure.grid.x_label = canvas.time_name(fitted)
    if len(scenarios) > 1:
        canvas.legend(figure, {labels.scenario(k): Style(c, 2) for k, c in colours.items()})
    canvas.title(figure, unit, model)
    caption = (
        f"(a) True {measures.noun(results.surveys)} averaged over plots, from the last survey on "
        "(medians and 95% intervals). (b) The probability that it is then lower than at the last "
        "survey."
    )
    if threshold:
        caption += f" {remark or '(c) The risk that it has fallen below the dotted line.'}"
    if "weights" in assumptions:
        shares = ", ".join(
            f"{labels.model(name)} {weight:.0%}" for name, weight in assumptions["weights"].items()
        )
        caption += f" The models are mixed in these shares: {shares}."
    return Chart(
        "outlook", figure, caption + "".join(f" {sentence(note)}" for note in assumptions["notes"])
    )
