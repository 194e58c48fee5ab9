"""Figures of one unit's counts, fitted trajectories and growth rates."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import xarray as xr

from recensus.errors import listing
from recensus.models.formula.factors import plain_name
from recensus.models.multivariate.findings import NO_INTERVALS
from recensus.models.summaries import interval
from recensus.reporting import canvas, labels, measures
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.abundance.plot_grid import plot_grid, set_dates
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.scale import as_numbers
from recensus.store.schema import Effects, Fitted, attributes


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    growth_models = [model for model in unit.order if "effects" in unit.fits[model]]
    series_models = [model for model in unit.order if "fitted" in unit.fits[model]]
    if growth_models:
        yield counts(results, unit, growth_models[0])
    if series_models:
        yield trajectories(results, unit, series_models[0])
    for model in series_models:
        if model in results.choices.figures.trajectories:
            chart = trajectories(results, unit, model)
            name = f"trajectories-{model}"
            yield chart._replace(name=name, place=Place.MODEL_RESULTS, model=model)
    if growth_models:
        converged_with_arms = (
            model
            for model in growth_models
            if (_mean_growth(unit, model)["group"] != "").any() and unit.status(model) == "ok"
        )
        yield growth_rates(results, unit, next(converged_with_arms, growth_models[0]))


def _by_arm(panel: Panel, results: Results, values: xr.DataArray, ticks: int) -> list[str]:
    """Draw a point for each value and a line through each arm's means; return the arms drawn.

    The arms stand side by side at each survey, so that none hides another.
    """
    y, times = values.transpose("plot", "time").values, as_numbers(values["time"].values)
    arms = results.arms.sel(plot=values["plot"].values, time=values["time"].values)
    colours = canvas.arm_colours(results)
    cells = {arm: (arms.values.astype(str) == arm) & ~np.isnan(y) for arm in colours}
    cells = {arm: own for arm, own in cells.items() if own.any()}
    step = np.diff(times).min() if len(times) > 1 else 1.0
    gap = min(0.6 * step / max(len(cells), 1), 0.018 * max(np.ptp(times), step))
    beside = {arm: times + gap * (k - (len(cells) - 1) / 2) for k, arm in enumerate(cells)}
    for arm, own in cells.items():
        panel.points(beside[arm][own.nonzero()[1]], y[own], colours[arm], 3.2, alpha=0.45)
    for arm, own in cells.items():
        seen = own.any(axis=0)
        means = y[:, seen].mean(axis=0, where=own[:, seen])
        panel.line(beside[arm][seen], means, colours[arm], 1.6)
    panel.x.set_surveys(times, values["time_label"].values, ticks)
    if len(times) == 1:
        panel.x.start, panel.x.end = times[0] - 0.1, times[0] + 0.1
    return list(cells)


def _apart(arms: list[str]) -> str:
    return " Treatments are set a little apart at each survey." if len(arms) > 1 else ""


def counts(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"]
    figure, (panel,) = canvas.sheet(1, 1, 2.0)
    arms = _by_arm(panel, results, fitted["observed"], 7)
    panel.x.label, panel.y.label = canvas.time_name(fitted), canvas.value_name(results, fitted)
    panel.y.include(0)
    canvas.arm_legend(figure, canvas.arm_colours(results), arms)
    canvas.title(figure, unit)
    caption = "What was recorded: a point per plot and survey, and a line through the means."
    return Chart("counts", figure, caption + _apart(arms))


def _limit(panel: Panel, observed: np.ndarray, median: np.ndarray) -> None:
    """Start the y axis at zero, and end it before one wide band flattens everything else."""
    values = np.r_[observed.ravel(), median.ravel(), 0]
    panel.y.end = min(panel.y.limits[1], 4 * np.nanmax(values)) or None
    panel.y.start = np.nanmin(values)


def trajectories(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"]
    grid = plot_grid(results, fitted)
    observed = fitted["observed"].values[grid.drawn]
    lower, median, upper = fitted["abundance"].values[:, grid.drawn]
    if grid.shared:
        _limit(grid.panels[0], observed, median)
    elif canvas.is_abundance(fitted):
        for i, panel in enumerate(grid.panels):
            _limit(panel, observed[i], median[i])
    set_dates(grid, fitted["time"].values, fitted["time_label"].values)
    canvas.title(grid.figure, unit, model)
    usual = f"Estimated true {measures.noun(results.surveys)} in each plot"
    what = attributes(fitted, Fitted).get("estimates", usual)
    caption = f"{what} (median and 95% band), with the observations. {grid.arrangement}"
    remarks = [grid.left_out] if grid.left_out else []
    if any((upper[i] > panel.y.limits[1]).any() for i, panel in enumerate(grid.panels)):
        remarks.append("The widest bands are cut off at the top.")
    if remarks:
        remarks.append(f"The group 'fitted' of the file in fits/{model}/ has them whole.")
    if np.isnan(upper).all():
        caption = f"{what}, with the observations. {NO_INTERVALS} {grid.arrangement}"
    elif "likelihood" in unit.outcome(model):
        caption += " The bands take the estimated parameters as known."
        remarks += _mark_copied_records(grid.panels, observed, upper - lower)
    return Chart("trajectories", grid.figure, caption.strip(), " ".join(remarks))


def _mark_copied_records(panels: list[Panel], observed: np.ndarray, width: np.ndarray) -> list[str]:
    """Star the series whose band has no width at any record, and return a remark on them."""
    is_copy = np.all(np.isnan(observed) | (width < 0.02 * np.nanstd(observed, axis=1)[:, None]), 1)
    for panel in compress(panels, is_copy):
        panel.title = panel.title._replace(text=f"{panel.title.text} *")
    remark = (
        "* An error variance is zero, so the line has no band. That does not mean that the true "
        "values are known."
    )
    return [remark] if is_copy.any() else []


def _mean_growth(unit: UnitResults, model: str) -> xr.Dataset:
    """Return the mean growth rates that a model estimates. `growth: "~ 0"` fixes them instead."""
    effects = unit.fits[model]["effects"]
    varies = np.ptp(effects["value"].values, axis=(0, 1)) > 0
    return effects.isel(effect=(effects["quantity"].values == "growth") & varies)


def growth_rates(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted, means = unit.fits[model]["fitted"], _mean_growth(unit, model)
    variables = list(dict.fromkeys(means["variable"].values.tolist()))
    variables.sort(key=lambda text: plain_name(text) != results.arms.name)
    figure, panels = canvas.sheet(2, 2, 2.1, (2, 1)) if variables else canvas.sheet(1, 1, 2.0)
    realised = fitted["growth_rate"].sel(statistic="median").isel(time=slice(-1))
    arms = _by_arm(panels[0], results, realised, 4)
    growth_of = attributes(fitted, Fitted).get("growth_of", "abundance")
    growth = "Growth" if growth_of == "abundance" else f"Change in the {growth_of}"
    panels[0].x.label = "Start of interval"
    for panel in panels:
        panel.level(0, canvas.GREY, 0.6)
        panel.y.label, panel.y.ratios = canvas.wrap(f"{growth} per {results.step}", 36), True
    canvas.arm_legend(figure, canvas.arm_colours(results), arms)
    canvas.title(figure, unit, model)
    caption = (
        "Realised growth of each plot in each interval, on a log scale (posterior medians; lines "
        f"join the means).{_apart(arms)}"
    )
    if not variables:
        return Chart("growth_rates", figure, caption)

    first, *others = variables
    _draw_means(panels[1], results, means.isel(effect=means["variable"].values == first))
    panels[0].head("In each plot")
    if attributes(means, Effects)["density_dependent"]:
        level = f"typical {measures.noun(results.surveys)}"
        panels[1].head(f"Expected at the {level}")
        mean = (
            f"The growth expected of a plot that is at the {level}, with its 95% interval. Growth "
            "depends on density, so this is not the change that the plots saw."
        )
    else:
        panels[1].head("Mean")
        mean = "Mean growth, with its 95% interval."
    left_out = (
        f"Mean growth is shown by {labels.variable(first)}; tables/effects.csv has it by "
        f"{listing(map(labels.variable, others))}."
    )
    return Chart("growth_rates", figure, f"(a) {caption} (b) {mean}", left_out if others else "")


def _draw_means(panel: Panel, results: Results, means: xr.Dataset) -> None:
    colours = canvas.arm_colours(results)
    groups = means["group"].values.tolist()
    bounds = interval(means["value"].values, ("effect",)).values
    for i, (group, (lower, median, upper)) in enumerate(zip(groups, bounds.T, strict=True)):
        panel.bars(i, lower, upper, colours.get(group, canvas.INK), 1.2)
        panel.points(i, median, colours.get(group, canvas.INK), 5.8)
    names = [canvas.wrap(labels.words(group) or "All plots", 12) for group in groups]
    panel.x.set_ticks(range(len(groups)), names)
    panel.x.start, panel.x.end, panel.x.upright = -0.6, len(groups) - 0.4, len(groups) > 2
