"""Figures of the checks on one unit's models, with all models side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator
from scipy import stats

from recensus.evaluation import MAX_SHIFT
from recensus.reporting import canvas
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.checks import observation_share
from recensus.reporting.sections.checks.advice import ADVICE
from recensus.store.schema import Checks, attributes

MAX_PARAMETERS = 20


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    for chart in _charts(results, unit):
        yield chart._replace(place=Place.CHECK_DETAILS)


def _charts(results: Results, unit: UnitResults) -> Iterator[Chart]:
    if unit.checks:
        yield from (predictive(results, unit), features(unit))
    if _sources(unit, "residual", "observation", "process"):
        yield residuals(unit)
    for needs, figure in (("shift", sensitivity), ("observation_sd", errors)):
        if checked := {model: checks for model, checks in unit.checks.items() if needs in checks}:
            yield figure(replace(unit, checks=checked))


def _sources(unit: UnitResults, prefix: str, *names: str) -> list[str]:
    """Return those of the names for which any model has the variable `<prefix>_<name>`."""
    return [k for k in names if any(f"{prefix}_{k}" in checks for checks in unit.checks.values())]


def _blank(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color=canvas.GREY, fontsize=8)
    ax.set_yticks([])


def _flagged(checks: xr.Dataset, *names: str) -> bool:
    return bool(checks["flagged"][checks["check"].isin(names)].any())


def _heading(ax: Axes, unit: UnitResults, model: str, text: str, *checks: str) -> None:
    """Head a panel with its model, in red if the fit or one of these checks is flagged."""
    flagged = _flagged(unit.checks[model], *checks)
    label = canvas.model_label(unit, model) + text
    if flagged:
        label += " (flagged)"
    alert = flagged or unit.status(model) != "ok"
    ax.set_title(canvas.wrap(label, 48), color=canvas.ALERT if alert else canvas.INK, pad=2)


def predictive(results: Results, unit: UnitResults) -> Chart:
    sources = _sources(unit, "level", "prior", "posterior")
    figure, axes = canvas.panels(len(sources) * len(unit.checks), 2, 1.15, sharex=True)
    for row, (model, checks) in enumerate(unit.checks.items()):
        surveyed = checks.isel(time=checks["level_observed"].notnull().values)
        times = surveyed["time"].values
        smallest = attributes(checks, Checks)["least_level"]
        for ax, source in zip(axes[len(sources) * row :], sources, strict=False):
            if f"level_{source}" not in surveyed:
                _blank(ax, "No priors")
                continue
            lower, median, upper = surveyed[f"level_{source}"].values
            ax.fill_between(times, lower, upper, color=canvas.BLUE, alpha=0.25, linewidth=0)
            ax.plot(times, median, color=canvas.BLUE, linewidth=1)
            ax.plot(times, surveyed["level_observed"], "o", color=canvas.INK, markersize=2.5)
            if source == "prior" and smallest:
                _log_axis(
                    ax, smallest, min(upper.max(), 1e6 * surveyed["level_observed"].max().item())
                )
            canvas.plain_numbers(ax)
            names = ("prior_conflict", "prior_width") if source == "prior" else ("trend",)
            _heading(ax, unit, model, f", {source}" if len(sources) > 1 else "", *names)
    canvas.time_axis(axes[0], times, surveyed["time_label"].values, 3)
    figure.supxlabel(canvas.time_name(surveyed))
    figure.supylabel(canvas.value_name(results, unit.fits[model]["fitted"]))
    canvas.title(figure, unit)
    caption = (
        "The typical value over plots (points), against surveys simulated from the fitted "
        "parameters: medians and 95% bands."
    )
    if "prior" in sources:
        caption += (
            " The left panels are from the priors, which should cover the data without allowing "
            "the absurd."
        )
    return Chart("check-predictive", figure, caption)


def _log_axis(ax: Axes, smallest: float, largest: float) -> None:
    low, high = (
        int(np.ceil(np.log10(smallest))),
        int(np.ceil(np.log10(max(largest, 10 * smallest)))),
    )
    every = max(1, -(-(high - low) // 3))
    ax.set_yscale("symlog", linthresh=10.0**low, linscale=every)
    ax.set_ylim(0, 10.0**high)
    ax.yaxis.set_major_locator(FixedLocator([0, *10.0 ** np.arange(low, high + 1, every)]))
    ax.yaxis.set_minor_locator(NullLocator())


def features(unit: UnitResults) -> Chart:
    names = max((checks["feature"].values.tolist() for checks in unit.checks.values()), key=len)
    figure, axes = canvas.panels(len(names), 3, 0.45 + 0.17 * len(unit.checks), sharey=True)
    for k, ax in enumerate(axes):
        for y, stored in enumerate(unit.checks.values()):
            checks = stored.reindex(feature=names)
            colour = canvas.ALERT if _flagged(checks, names[k]) else canvas.BLUE
            ax.plot(
                checks["feature_replicated"].values[::2, k], [y, y], color=colour, lw=4, alpha=0.5
            )
            ax.plot(checks["feature_observed"].values[k], y, "o", color=canvas.INK, markersize=3.5)
        ax.set_title(ADVICE[names[k]].name, pad=2)
        ax.locator_params(axis="x", nbins=3)
    axes[0].set_yticks(range(len(unit.checks)), [canvas.model_label(unit, m) for m in unit.checks])
    axes[0].set_ylim(len(unit.checks) - 0.5, -0.5)
    canvas.title(figure, unit)
    caption = (
        "Features of the data (points), against their 95% range in surveys simulated from each "
        "fit (bars; red if flagged). All but the share of zeros describe changes in log value "
        "between surveys: their mean, SD, largest in SDs, autocorrelation, and share common to all "
        "plots."
    )
    return Chart("check-features", figure, caption)


def residuals(unit: UnitResults) -> Chart:
    sources = _sources(unit, "residual", "observation", "process")
    figure, axes = canvas.panels(len(sources) * len(unit.checks), 2, 1.15, sharex=True)
    for row, (model, checks) in enumerate(unit.checks.items()):
        for ax, source in zip(axes[len(sources) * row :], sources, strict=False):
            if f"residual_{source}" not in checks:
                _blank(ax, f"No {source} error")
                continue
            ordered = checks[f"residual_{source}"].values
            rank = np.arange(1, len(ordered) + 1)
            quantiles = stats.beta.ppf([[0.025], [0.5], [0.975]], rank, rank[::-1])
            lower, expected, upper = stats.norm.ppf(quantiles)
            ax.fill_between(expected, lower, upper, color=canvas.BLUE, alpha=0.25, linewidth=0)
            ax.plot(
                expected,
                ordered,
                "o",
                color=canvas.INK,
                markersize=1.8,
                mew=0,
                rasterized=len(rank) > 2000,
            )
            _heading(ax, unit, model, f", {source}", f"{source}_residuals")
    figure.supxlabel("Expected normal quantile")
    figure.supylabel("Quantile residual")
    canvas.title(figure, unit)
    caption = (
        "Sorted quantile residuals of observation and process error (medians over draws). Points "
        "should stay in the 95% band: outliers leave it at the ends, and a flatter line means that "
        "the data vary less than the model supposes."
    )
    return Chart("check-residuals", figure, caption)


def sensitivity(unit: UnitResults) -> Chart:
    largest: dict[str, float] = {}
    for checks in unit.checks.values():
        for name, shift in abs(checks["shift"]).max("scaling").to_pandas().items():
            largest[name] = max(shift, largest.get(name, 0))
    moved = sorted(largest, key=lambda name: -largest[name])[:MAX_PARAMETERS]
    names = [name for name in largest if name in moved]
    figure, axes = canvas.panels(
        len(unit.checks), 2, 0.3 + 0.16 * len(names), sharex=True, sharey=True
    )
    for ax, (model, checks) in zip(axes, unit.checks.items(), strict=True):
        ax.axvspan(-MAX_SHIFT, MAX_SHIFT, color=canvas.BLUE, alpha=0.15, linewidth=0)
        for shifts, face in zip(
            checks["shift"].reindex(parameter=names), ("white", canvas.INK), strict=True
        ):
            ax.plot(shifts.values, range(len(names)), "o", mec=canvas.INK, mfc=face, markersize=3.5)
        ax.tick_params(axis="y", labelsize=7)
        _heading(ax, unit, model, "", "prior_sensitivity", "prior_bounds")
    labels = [canvas.short(name, 36) for name in names]
    axes[0].set_yticks(range(len(names)), labels)
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    faces = {"Half the weight": "white", "Twice the weight": canvas.INK}
    canvas.legend(
        figure,
        {k: Line2D([], [], marker="o", ls="", mec=canvas.INK, mfc=v) for k, v in faces.items()},
    )
    figure.supxlabel("Shift of the estimate (posterior SDs)")
    canvas.title(figure, unit)
    caption = (
        "How far each estimate moves if all priors are given half or twice their weight. Outside "
        "the band, the result rests partly on the priors."
    )
    left_out = (
        f"Of {len(largest):,} parameters, the {len(names)} that move most are shown; each "
        "model's file in checks/ has them all."
    )
    return Chart("check-priors", figure, caption, left_out if len(names) < len(largest) else "")


def errors(unit: UnitResults) -> Chart:
    figure, axes = canvas.panels(len(unit.checks), 2, 1.4)
    for ax, (model, checks) in zip(axes, unit.checks.items(), strict=True):
        ax.plot(
            checks["observation_sd"],
            checks["process_sd"],
            "o",
            ms=1.5,
            mew=0,
            alpha=0.4,
            c=canvas.BLUE,
        )
        ax.set(xlim=(0, None), ylim=(0, None))
        _heading(
            ax,
            unit,
            model,
            f": {observation_share(checks, interval_label='')}",
            "separability",
        )
    figure.supxlabel("Observation error (SD on the scale of the states)")
    figure.supylabel("Process error (SD)")
    canvas.title(figure, unit)
    caption = (
        "Draws of the two errors, headed by observation error's share of their variance (with its "
        "95% interval). A long arc means that they cannot be told apart. For counts, observation "
        "error includes the chance variation of a typical count."
    )
    return Chart("check-errors", figure, caption)
