"""Figures of one unit's counts, fitted trajectories and growth rates."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from recensus.errors import listing
from recensus.models.summaries import interval
from recensus.reporting import canvas, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.sheet import Sheet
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


def _by_arm(panel: Panel, results: Results, values: xr.DataArray, ticks: int) -> list[str]:
    """Draw a point for each value and a line through each arm's means; return the arms drawn."""
    y, times = values.transpose("plot", "time").values, values["time"].values
    arms = results.arms.sel(plot=values["plot"].values, time=times).values.astype(str)
    colours = canvas.arm_colours(results)
    cells = {arm: (arms == arm) & ~np.isnan(y) for arm in dict.fromkeys(arms[~np.isnan(y)])}
    for arm, own in cells.items():
        panel.points(times[own.nonzero()[1]], y[own], colours[arm], 3.2, alpha=0.45)
    for arm, own in cells.items():
        seen = own.any(axis=0)
        panel.line(times[seen], y[:, seen].mean(axis=0, where=own[:, seen]), colours[arm], 1.6)
    panel.x.set_surveys(times, values["time_label"].values, ticks)
    return list(cells)


def counts(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"]
    figure, (panel,) = canvas.sheet(1, 1, 2.0)
    arms = _by_arm(panel, results, fitted["observed"], 7)
    panel.x.label, panel.y.label = canvas.time_name(fitted), canvas.value_name(results, fitted)
    canvas.arm_legend(figure, canvas.arm_colours(results), arms)
    canvas.title(figure, unit)
    return Chart(
        "counts",
        figure,
        "What was recorded: a point per plot and survey, and a line through the means.",
    )


def plot_panels(results: Results, fitted: xr.Dataset) -> tuple[Sheet, list[Panel]]:
    """Draw a panel for each plot, with the fitted band and the observations."""
    series = fitted.isel(plot=slice(attributes(fitted, Fitted).get("panels", MAX_PLOTS)))
    count = series.sizes["plot"]
    colours = canvas.arm_colours(results)
    figure, panels = canvas.sheet(
        count, 3 if count <= 12 else 4, 1.05 if count > 3 else 1.8, share_x=True
    )
    arms = results.arms_of(series)
    headings = _headings(series)
    times, abundance, observed = (series[k].values for k in ("time", "abundance", "observed"))
    for i, panel in enumerate(panels):
        for arm in dict.fromkeys(arms[i]):
            # An arm's colour runs on to the next survey, over the interval it acts on.
            during = (arms[i] == arm) | np.r_[False, arms[i, :-1] == arm]
            lower, median, upper = np.where(during, abundance[:, i], np.nan)
            panel.band(times, lower, upper, colours[arm], 0.3)
            panel.line(times, median, colours[arm], 1.1)
        panel.points(times, observed[i], canvas.INK, 2, clipped=False)
        if "series_species" in series.coords:
            panel.head(headings[i], 7, italic=True)
        else:
            panel.head(headings[i])
        panel.y.bins, panel.y.plain = 3, True
    figure.grid.x_label = canvas.time_name(fitted)
    figure.grid.y_label = canvas.value_name(results, fitted)
    canvas.arm_legend(figure, colours, arms.ravel())
    return figure, panels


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


def panel_dates(panels: list[Panel], times: np.ndarray, labels: np.ndarray) -> None:
    shared = panels[0].x
    roomy = len(labels[0]) <= 4 and len(panels) <= 12
    shared.set_surveys(times, labels, 3 if roomy else 2)
    if len(labels[0]) > 4 and len(panels) > 12:
        shared.upright, shared.tick_size = True, 7


def _limit(panel: Panel, observed: np.ndarray, median: np.ndarray) -> None:
    """Start the y axis at zero, and end it before one wide band flattens everything else."""
    values = np.r_[observed, median, 0]
    panel.y.end = min(panel.y.limits[1], 4 * np.nanmax(values)) or None
    panel.y.start = np.nanmin(values)


def trajectories(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"]
    figure, panels = plot_panels(results, fitted)
    observed, (_, median, upper) = fitted["observed"].values, fitted["abundance"].values
    if canvas.is_abundance(fitted):
        for i, panel in enumerate(panels):
            _limit(panel, observed[i], median[i])
    panel_dates(panels, fitted["time"].values, fitted["time_label"].values)
    canvas.title(figure, unit, model)
    usual = f"Estimated true {measures.noun(results.surveys)} in each plot"
    what = attributes(fitted, Fitted).get("estimates", usual)
    caption = f"{what} (median and 95% band), with the observations. Each panel has its own scale."
    remarks = []
    if len(panels) < fitted.sizes["plot"]:
        remarks.append(f"The first {len(panels)} of {fitted.sizes['plot']:,} series are shown.")
    if any((upper[i] > panel.y.limits[1]).any() for i, panel in enumerate(panels)):
        remarks.append("The widest bands are cut off at the top.")
    if remarks:
        remarks.append(f"The group 'fitted' of the {model} model's file in fits/ has them whole.")
    return Chart("trajectories", figure, caption, " ".join(remarks))


def growth_rates(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted, effects = unit.fits[model]["fitted"], unit.fits[model]["effects"]
    figure, (left, right) = canvas.sheet(2, 2, 2.0, widths=(2.2, 1))
    arms = _by_arm(
        left, results, fitted["growth_rate"].sel(statistic="median").isel(time=slice(-1)), 5
    )
    left.x.label, left.y.label = "Start of interval", f"Log growth per {results.step}"
    means = effects.isel(effect=effects["quantity"].values == "growth")
    first, *others = dict.fromkeys(means["variable"].values.tolist())
    means = means.isel(effect=means["variable"].values == first)
    colours = canvas.arm_colours(results)
    groups = means["group"].values.tolist()
    bounds = 100 * np.expm1(interval(means["value"].values, ("effect",)).values)
    for i, (group, (lower, median, upper)) in enumerate(zip(groups, bounds.T, strict=True)):
        right.bars(i, lower, upper, colours.get(group, canvas.INK), 1.2)
        right.points(i, median, colours.get(group, canvas.INK), 5.8)
    right.x.set_ticks(range(len(groups)), [canvas.wrap(g or "All plots", 12) for g in groups])
    right.x.start, right.x.end, right.x.upright = -0.6, len(groups) - 0.4, len(groups) > 2
    right.y.label, right.y.plain = f"Mean growth (% per {results.step})", True
    for panel in (left, right):
        panel.level(0, canvas.GREY, 0.6)
    canvas.arm_legend(figure, colours, arms)
    canvas.title(figure, unit, model)
    at = " at the typical abundance" if attributes(effects, Effects)["density_dependent"] else ""
    caption = (
        "Left: realised growth of each plot in each interval (posterior medians; lines join the "
        f"means). Right: mean growth{at}, with its 95% interval."
    )
    left_out = f"Mean growth is shown by {first}; tables/effects.csv has it by {listing(others)}."
    return Chart("growth_rates", figure, caption, left_out if others else "")
