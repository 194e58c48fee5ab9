"""Figures for one species at one site."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recensus.errors import listing
from recensus.models.summaries import flatten, interval
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.results import Results, UnitResults

MAX_PLOTS = 36
MAX_TRACES = 16
HISTORY = 8  # surveys shown before a forecast


def draw(results: Results, unit: UnitResults) -> Iterator[Drawn]:
    if not unit.order:
        return
    if growth := [m for m in unit.order if "effects" in unit.fits[m]]:
        yield counts(results, unit, growth[0])
    if series := [m for m in unit.order if "fitted" in unit.fits[m]]:
        yield trajectories(results, unit, series[0])
    if growth:
        with_arms = (m for m in growth if (unit.fits[m]["effects"]["group"] != "").any())
        yield growth_rates(
            results, unit, next((m for m in with_arms if unit.status(m) == "ok"), growth[0])
        )
    usable = [m for m in unit.order if m in unit.forecasts and unit.forecasts[m]["value"].count()]
    if usable:
        yield forecast(results, unit, usable[0])
    yield from (traces(unit, name) for name in unit.order if "posterior" in unit.fits[name])


def _long(results: Results, values: xr.DataArray) -> pd.DataFrame:
    arms = results.arms.sel(plot=values["plot"], time=values["time"])
    frame = values.to_dataframe(name="y").reset_index()
    return frame.assign(arm=arms.values.ravel().astype(str)).dropna(subset="y")


def _by_arm(ax: Axes, results: Results, values: xr.DataArray, ticks: int) -> pd.DataFrame:
    frame = _long(results, values)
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


def counts(results: Results, unit: UnitResults, model: str) -> Drawn:
    fitted = unit.fits[model]["fitted"]
    figure, (ax,) = canvas.panels(1, 1, 2.0)
    frame = _by_arm(ax, results, fitted["observed"], 7)
    ax.set(xlabel=canvas.time_name(fitted), ylabel=canvas.value_name(results, fitted))
    canvas.arm_legend(figure, canvas.arm_colours(results), frame["arm"])
    canvas.title(figure, unit)
    return Drawn(
        "counts",
        figure,
        "What was recorded: a point per plot and survey, and a line through the means.",
    )


def _plot_panels(results: Results, fitted: xr.Dataset) -> tuple[Figure, list[Axes]]:
    """A panel per plot with the fitted band and the observations."""
    shown = fitted.isel(plot=slice(fitted.attrs.get("panels", MAX_PLOTS)))
    count, colours = shown.sizes["plot"], canvas.arm_colours(results)
    figure, axes = canvas.panels(
        count, 3 if count <= 12 else 4, 1.05 if count > 3 else 1.8, sharex=True
    )
    arms, headings = results.arms_of(shown), _headings(shown)
    times = shown["time"].values
    for i, ax in enumerate(axes):
        lower, median, upper = shown["abundance"].values[:, i]
        for arm in dict.fromkeys(arms[i]):
            # An arm's colour runs on to the next survey, over the interval it acts on.
            during = (arms[i] == arm) | np.r_[False, arms[i, :-1] == arm]
            ax.fill_between(times, lower, upper, during, color=colours[arm], alpha=0.3, linewidth=0)
            ax.plot(times, np.where(during, median, np.nan), color=colours[arm], linewidth=1.1)
        ax.plot(
            times,
            shown["observed"].values[i],
            "o",
            color=canvas.INK,
            markersize=2,
            mew=0,
            clip_on=False,
        )
        italic = {"style": "italic", "size": 7} if "series_species" in shown.coords else {}
        ax.set_title(headings[i], italic, pad=2)
        ax.locator_params(axis="y", nbins=3)
        canvas.plain_numbers(ax)
    figure.supxlabel(canvas.time_name(fitted))
    figure.supylabel(canvas.value_name(results, fitted))
    canvas.arm_legend(figure, colours, arms.ravel())
    return figure, axes


def _headings(shown: xr.Dataset) -> list[str]:
    labels = shown["source_plot" if "series_site" in shown.coords else "plot_label"].values
    plots = [canvas.wrap(f"Plot {label}", 22) * bool(label) for label in labels]
    if "series_species" not in shown.coords:
        return plots
    several, names = len(set(labels)) > 1, shown["series_species"].values
    short = (re.sub(r"^([A-Z])[a-z]+ (?=[a-z])", r"\1. ", x) if len(x) > 18 else x for x in names)
    return [
        canvas.short(name, 24) + f"\n{plot}" * several
        for name, plot in zip(short, plots, strict=True)
    ]


def _panel_dates(axes: list[Axes], times: np.ndarray, labels: np.ndarray) -> None:
    roomy = len(labels[0]) <= 4 and len(axes) <= 12
    canvas.time_axis(axes[0], times, labels, 3 if roomy else 2)
    for ax in axes if len(labels[0]) > 4 and len(axes) > 12 else []:
        ax.tick_params(axis="x", labelrotation=90, labelsize=7)


def _limit(ax: Axes, observed: np.ndarray, median: np.ndarray) -> None:
    """From zero, and not so high that one wide band flattens everything else."""
    values = np.r_[observed, median, 0]
    ax.set_ylim(np.nanmin(values), min(ax.get_ylim()[1], 4 * np.nanmax(values)) or None)


def trajectories(results: Results, unit: UnitResults, model: str) -> Drawn:
    fitted = unit.fits[model]["fitted"]
    figure, axes = _plot_panels(results, fitted)
    labels = fitted["time_label"].values
    for i, ax in enumerate(axes if "value_name" not in fitted.attrs else []):
        _limit(ax, fitted["observed"].values[i], fitted["abundance"].values[1, i])
    _panel_dates(axes, fitted["time"].values, labels)
    canvas.title(figure, unit, model)
    what = fitted.attrs.get("estimates", "Estimated true abundance in each plot")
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
    return Drawn("trajectories", figure, caption, " ".join(remarks))


def forecast(results: Results, unit: UnitResults, model: str) -> Drawn:
    fitted, future = (
        unit.fits[model]["fitted"].isel(time=slice(-HISTORY, None)),
        unit.forecasts[model],
    )
    figure, axes = _plot_panels(results, fitted)
    times, values = future["time"].values, (future["value"] / future["effort"]).values
    for i, ax in enumerate(axes):
        lower, median, upper = values[:, i]
        ax.vlines(times, lower, upper, color=canvas.GREY, linewidth=1.4)
        ax.plot(
            times,
            median,
            "D",
            color="white",
            markeredgecolor=canvas.INK,
            markersize=3.2,
            clip_on=False,
        )
        if "value_name" not in fitted.attrs:
            ax.set_ylim(bottom=np.nanmin(np.r_[lower, fitted["observed"].values[i], 0]))
    both = {k: np.r_[fitted[k].values, future[k].values][::-1] for k in ("time", "time_label")}
    _panel_dates(axes, both["time"], both["time_label"])
    canvas.title(figure, unit, model)
    caption = (
        "Forecast of what a survey would record (diamonds, with 95% intervals), after the latest "
        "fitted abundances. It carries parameter, state, process and observation uncertainty. "
        "Each panel has its own scale."
    )
    left_out = canvas.first_of(len(axes), fitted.sizes["plot"], "series", "forecast")
    return Drawn("forecast", figure, " ".join([caption, *future.attrs["notes"]]), left_out)


def growth_rates(results: Results, unit: UnitResults, model: str) -> Drawn:
    fitted, effects = unit.fits[model]["fitted"], unit.fits[model]["effects"]
    figure, (left, right) = canvas.panels(2, 2, 2.0, width_ratios=(2.2, 1))
    frame = _by_arm(
        left, results, fitted["growth_rate"].sel(statistic="median").isel(time=slice(-1)), 5
    )
    left.set(xlabel="Start of interval", ylabel=f"Log growth per {results.step}")
    means = effects.isel(effect=effects["quantity"].values == "growth")
    first, *others = dict.fromkeys(means["variable"].values.tolist())
    means = means.isel(effect=means["variable"].values == first)
    colours, groups = canvas.arm_colours(results), means["group"].values.tolist()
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
        rotation=90 * (len(groups) > 2),
    )
    right.set(xlim=(-0.6, len(groups) - 0.4), ylabel=f"Mean growth (% per {results.step})")
    canvas.plain_numbers(right)
    for ax in (left, right):
        ax.axhline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
    canvas.arm_legend(figure, colours, frame["arm"])
    canvas.title(figure, unit, model)
    at = " at the typical abundance" if effects.attrs["density_dependent"] else ""
    caption = (
        "Left: realised growth of each plot in each interval (posterior medians; lines join the "
        f"means). Right: mean growth{at}, with its 95% interval."
    )
    left_out = f"Mean growth is shown by {first}; tables/effects.csv has it by {listing(others)}."
    return Drawn("growth_rates", figure, caption, left_out if others else "")


def traces(unit: UnitResults, model: str) -> Drawn:
    names, draws = flatten(unit.fits[model]["posterior"])
    remark = ""
    if len(names) > MAX_TRACES:
        worst = np.sort(
            np.argsort(unit.fits[model]["summary"]["ess_bulk"].values)[: MAX_TRACES // 2]
        )
        remark = (
            f"Of {len(names):,} parameters, the {len(worst)} that mix worst are shown; "
            "tables/parameters.csv has the diagnostics of all."
        )
        names, draws = [names[k] for k in worst], draws[..., worst]
    figure, axes = canvas.panels(len(names), 2, 0.85, sharex=True)
    palette = sns.color_palette("mako", len(draws))
    for k, ax in enumerate(axes):
        for chain, colour in zip(draws[..., k], palette, strict=True):
            ax.plot(chain, color=colour, linewidth=0.3, alpha=0.6)
        ax.set_title(canvas.wrap(names[k], 45), pad=2)
        ax.margins(x=0)
    figure.supxlabel("Draw")
    canvas.title(figure, unit, model)
    caption = "Draws of each parameter, a shade per chain. Converged chains overlap, with no drift."
    return Drawn(f"traces-{model}", figure, caption, remark)
