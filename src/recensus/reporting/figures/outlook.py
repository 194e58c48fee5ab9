"""Figures of one species' future: scenarios and risks, backtests, and power."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from recensus.config.evaluation import STACKED
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.outlook import FORECASTERS, leading_forecast, mean_scores, scenarios_of
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import number, percent

AXES = {"plots": "Plots", "surveys": "Surveys", "repeats": "Counts per survey"}
SCORES = {
    "crps": "CRPS (lower is better)",
    "log_score": "Log score (higher is better)",
    "absolute_error": "Mean absolute error",
    "coverage": "Coverage of 95% intervals",
}


def draw(results: Results, unit: UnitResults) -> Iterator[Drawn]:
    if (model := leading_forecast(unit)) and "member" not in unit.forecasts[model].dims:
        yield outlook(results, unit, model)
    for model, scores in unit.scored.items():
        yield backtest(unit, model, scores)
    for model, stored in unit.power.items():
        if "power" in stored:
            yield power(results, unit, model, stored)


def outlook(results: Results, unit: UnitResults, model: str) -> Drawn:
    scenarios, about = scenarios_of(unit, model), unit.forecasts[model].attrs
    # The models of a stack share their observations, so any of them can label the axes.
    source = next(iter(about["weights"])) if model == STACKED else model
    fitted, threshold = unit.fits[source]["fitted"], about["threshold"]
    risks = {"decline": "Probability of decline"}
    risks |= {"below": f"Risk of falling below {number(threshold)}"} if threshold else {}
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
    left.set(
        ylim=(None if "value_name" in fitted.attrs else 0, None),
        ylabel=canvas.wrap(f"Mean {canvas.value_name(results, fitted).lower()}", 26),
    )
    canvas.plain_numbers(left)
    for ax in (left, *others):
        first = int(ax is not left)
        canvas.time_axis(
            ax,
            np.arange(len(labels))[first:],
            labels[first:],
            5 - len(risks) - (len(labels[0]) > 4),
        )
    figure.supxlabel(canvas.time_name(fitted))
    if len(scenarios) > 1:
        canvas.legend(figure, {k: Line2D([], [], color=c, lw=2) for k, c in colours.items()})
    canvas.title(figure, unit, model)
    caption = (
        "True abundance averaged over plots, from the last survey on (medians and 95% intervals), "
        "and the probability that it is then lower than at the last survey."
    )
    if model == STACKED:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in about["weights"].items())
        caption += f" The models are mixed by their stacking weights: {shares}."
    return Drawn("outlook", figure, caption + "".join(f" {note}" for note in about["notes"]))


def backtest(unit: UnitResults, model: str, scores: xr.Dataset) -> Drawn:
    table = mean_scores(scores, True)
    figure, axes = canvas.panels(4, 2, 1.2, sharex=True)
    styles = dict(
        zip(
            FORECASTERS,
            [(canvas.BLUE, "o-"), (canvas.GREY, "s--"), (canvas.INK, "^:")],
            strict=True,
        )
    )
    for ax, (score, name) in zip(axes, SCORES.items(), strict=True):
        lines = {
            FORECASTERS[forecaster]: ax.plot(
                rows["horizon"], rows[score], styles[forecaster][1], c=styles[forecaster][0], ms=4
            )[0]
            for forecaster, rows in table.groupby("forecaster", sort=False)
        }
        ax.set_title(name, pad=2)
    axes[0].set_ylim(0, 1.1 * table["crps"].max())
    axes[2].set_ylim(0, 1.1 * table["absolute_error"].max())
    axes[3].axhline(0.95, color=canvas.GREY, linewidth=0.6, zorder=0)
    axes[3].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[3].set_ylim(min(0.78, table["coverage"].min() - 0.02), 1.02)
    steps = np.unique(table["horizon"])
    canvas.time_axis(axes[0], steps, steps, 8)
    figure.supxlabel("Steps ahead")
    canvas.legend(figure, lines)
    canvas.title(figure, unit, model, (table["status"] == "ok").all())
    given = {"known": "Covariates, if any, are those that really followed."}.get(
        rule := scores.attrs["covariates"], f"Covariates, if any, are held at their {rule} value."
    )
    caption = (
        "Forecasts from earlier surveys, by the model refitted without the later ones and by two "
        f"naive rules. Errors are in the units of the recorded values. {given} Plots share their "
        "years, so a few origins give only a rough verdict."
    )
    return Drawn(f"backtest-{model}", figure, caption)


def power(results: Results, unit: UnitResults, model: str, stored: xr.Dataset) -> Drawn:
    table = stored.to_dataframe()
    figure, axes = canvas.panels(3, 3, 1.5, sharey=True)
    for ax, (varied, name) in zip(axes, AXES.items(), strict=True):
        fixed = [key for key in AXES if key != varied]
        rows = table[(table[fixed] == table[fixed].iloc[0]).all(axis=1)].sort_values(varied)
        errors = np.abs(rows[["lower", "upper"]].to_numpy().T - rows["power"].to_numpy())
        ax.errorbar(rows[varied], rows["power"], errors, fmt="o-", color=canvas.BLUE, ms=4, lw=1)
        ax.plot(table[varied].iloc[0], table["power"].iloc[0], "o", c=canvas.INK, ms=5, zorder=3)
        ax.axhline(0.8, color=canvas.GREY, linewidth=0.6, zorder=0)
        ax.set(xlabel=name, xticks=rows[varied], ylim=(0, 1.03))
        ax.margins(x=0.15)
    axes[0].set_ylabel("Power")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    canvas.title(figure, unit, model)
    caption = (
        f"Simulated studies with a true effect of {percent(stored.attrs['effect'])} per "
        f"{results.step}: the share of {table['simulations'].iloc[0]} whose 95% interval excludes "
        "zero on the right side. Bars show the simulation's own 95% uncertainty; black is the "
        "present design, with no survey missed."
    )
    return Drawn("power", figure, caption)
