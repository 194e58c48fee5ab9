"""Figures of one unit's counts, fitted trajectories and growth rates."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recensus.errors import listing
from recensus.models.summaries import interval
from recensus.reporting import canvas, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.store.schema import Effects, Fitted, attributes

MAX_PLOTS = 36


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    growth_models = [model for model in unit.order if "effects" in unit.fits[model]]
    series_models = [model for model in unit.order if "fitted" in unit.fits[model]]
    if growth_models:
        yield counts(results, unit, growth_models[0])
    if series_models:
        yield trajectories(results, unit, series_models[0])
    if growth_models:
        converged_with_arms = (
            model
            for model in growth_models
            if (unit.fits[model]["effects"]["group"] != "").any() and unit.status(model) == "ok"
        )
        yield growth_rates(results, unit, next(converged_with_arms, growth_models[0]))


def _rows_with_arms(results: Results, values: xr.DataArray) -> pd.DataFrame:
    arms = results.arms.sel(plot=values["plot"], time=values["time"])
    frame = values.to_dataframe(name="y").reset_index()
    return frame.assign(arm=arms.values.ravel().astype(str)).dropna(subset="y")


def _by_arm(ax: Axes, results: Results, values: xr.DataArray, ticks: int) -> pd.DataFrame:
    """Draw a point for each value and a line through each arm's means; return the rows drawn."""
    frame = _rows_with_arms(results, values)
    style = {
        "x": "time",
        "y": "y",
        "hue": "arm",
        "palette": canvas.arm_colours(results),
        "legend": False,
    }
    sns.scatterplot(frame, **style, s=10, alpha=0.45, linewidth=0, ax=ax)
    sns.lineplot(frame, **style, errorbar=None, linewidth=1.6, ax=ax)
    canvas.time_axis(ax, values["time"].values, values["time_label"].values, ticks)
    return frame


def counts(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"]
    figure, (ax,) = canvas.panels(1, 1, 2.0)
    frame = _by_arm(ax, results, fitted["observed"], 7)
    ax.set(xlabel=canvas.time_name(fitted), ylabel=canvas.value_name(results, fitted))
    canvas.arm_legend(figure, canvas.arm_colours(results), frame["arm"])
    canvas.title(figure, unit)
    return Chart(
        "counts",
        figure,
        "What was recorded: a point per plot and survey, and a line through the means.",
    )


def plot_panels(results: Results, fitted: xr.Dataset) -> tuple[Figure, list[Axes]]:
    """Draw a panel for each plot, with the fitted band and the observations."""
    series = fitted.isel(plot=slice(attributes(fitted, Fitted).get("panels", MAX_PLOTS)))
    count = series.sizes["plot"]
    colours = canvas.arm_colours(results)
    figure, axes = canvas.panels(
        count, 3 if count <= 12 else 4, 1.05 if count > 3 else 1.8, sharex=True
    )
    arms = results.arms_of(series)
    headings = _headings(series)
    times = series["time"].values
    for i, ax in enumerate(axes):
        lower, median, upper = series["abundance"].values[:, i]
        for arm in dict.fromkeys(arms[i]):
            # An arm's colour runs on to the next survey, over the interval it acts on.
            during = (arms[i] == arm) | np.r_[False, arms[i, :-1] == arm]
            ax.fill_between(times, lower, upper, during, color=colours[arm], alpha=0.3, linewidth=0)
            ax.plot(times, np.where(during, median, np.nan), color=colours[arm], linewidth=1.1)
        ax.plot(
            times,
            series["observed"].values[i],
            "o",
            color=canvas.INK,
            markersize=2,
            mew=0,
            clip_on=False,
        )
        italic = {"style": "italic", "size": 7} if "series_species" in series.coords else {}
        ax.set_title(headings[i], italic, pad=2)
        ax.locator_params(axis="y", nbins=3)
        canvas.plain_numbers(ax)
    figure.supxlabel(canvas.time_name(fitted))
    figure.supylabel(canvas.value_name(results, fitted))
    canvas.arm_legend(figure, colours, arms.ravel())
    return figure, axes


def _headings(series: xr.Dataset) -> list[str]:
    """Head each panel with its plot and, in a joint fit, with its species."""
    labels = series["source_plot" if "series_site" in series.coords else "plot_label"].values
    plots = [canvas.wrap(f"Plot {label}", 22) if label else "" for label in labels]
    if "series_species" not in series.coords:
        return plots
    several = len(set(labels)) > 1
    names = series["series_species"].values
    short = (re.sub(r"^([A-Z])[a-z]+ (?=[a-z])", r"\1. ", x) if len(x) > 18 else x for x in names)
    return [
        canvas.short(name, 24) + (f"\n{plot}" if several else "")
        for name, plot in zip(short, plots, strict=True)
    ]


def panel_dates(axes: list[Axes], times: np.ndarray, labels: np.ndarray) -> None:
    roomy = len(labels[0]) <= 4 and len(axes) <= 12
    canvas.time_axis(axes[0], times, labels, 3 if roomy else 2)
    if len(labels[0]) > 4 and len(axes) > 12:
        for ax in axes:
            ax.tick_params(axis="x", labelrotation=90, labelsize=7)


def _limit(ax: Axes, observed: np.ndarray, median: np.ndarray) -> None:
    """Start the y axis at zero, and end it before one wide band flattens everything else."""
    values = np.r_[observed, median, 0]
    ax.set_ylim(np.nanmin(values), min(ax.get_ylim()[1], 4 * np.nanmax(values)) or None)


def trajectories(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"]
    figure, axes = plot_panels(results, fitted)
    labels = fitted["time_label"].values
    if canvas.is_abundance(fitted):
        for i, ax in enumerate(axes):
            _limit(ax, fitted["observed"].values[i], fitted["abundance"].values[1, i])
    panel_dates(axes, fitted["time"].values, labels)
    canvas.title(figure, unit, model)
    usual = f"Estimated true {measures.noun(results.surveys)} in each plot"
    what = attributes(fitted, Fitted).get("estimates", usual)
    caption = f"{what} (median and 95% band), with the observations. Each panel has its own scale."
    remarks = []
    if len(axes) < fitted.sizes["plot"]:
        remarks.append(f"The first {len(axes)} of {fitted.sizes['plot']:,} series are shown.")
    if any(
        (fitted["abundance"].values[2, i] > ax.get_ylim()[1]).any() for i, ax in enumerate(axes)
    ):
        remarks.append("The widest bands are cut off at the top.")
    if remarks:
        remarks.append(f"The group 'fitted' of the {model} model's file in fits/ has them whole.")
    return Chart("trajectories", figure, caption, " ".join(remarks))


def growth_rates(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted, effects = unit.fits[model]["fitted"], unit.fits[model]["effects"]
    figure, (left, right) = canvas.panels(2, 2, 2.0, width_ratios=(2.2, 1))
    frame = _by_arm(
        left, results, fitted["growth_rate"].sel(statistic="median").isel(time=slice(-1)), 5
    )
    left.set(xlabel="Start of interval", ylabel=f"Log growth per {results.step}")
    means = effects.isel(effect=effects["quantity"].values == "growth")
    first, *others = dict.fromkeys(means["variable"].values.tolist())
    means = means.isel(effect=means["variable"].values == first)
    colours = canvas.arm_colours(results)
    groups = means["group"].values.tolist()
    bounds = 100 * np.expm1(interval(means["value"].values, ("effect",)).values)
    for i, (group, (lower, median, upper)) in enumerate(zip(groups, bounds.T, strict=True)):
        right.errorbar(
            i,
            median,
            [[median - lower], [upper - median]],
            fmt="o",
            color=colours.get(group, canvas.INK),
        )
    right.set_xticks(
        range(len(groups)),
        [canvas.wrap(g or "All plots", 12) for g in groups],
        rotation=90 if len(groups) > 2 else 0,
    )
    right.set(xlim=(-0.6, len(groups) - 0.4), ylabel=f"Mean growth (% per {results.step})")
    canvas.plain_numbers(right)
    for ax in (left, right):
        ax.axhline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
    canvas.arm_legend(figure, colours, frame["arm"])
    canvas.title(figure, unit, model)
    at = " at the typical abundance" if attributes(effects, Effects)["density_dependent"] else ""
    caption = (
        "Left: realised growth of each plot in each interval (posterior medians; lines join the "
        f"means). Right: mean growth{at}, with its 95% interval."
    )
    left_out = f"Mean growth is shown by {first}; tables/effects.csv has it by {listing(others)}."
    return Chart("growth_rates", figure, caption, left_out if others else "")
