"""Figures of the checks on one unit's models, with all models side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.scale import SymmetricalLogTransform
from scipy import special

from recensus.evaluation import MAX_SHIFT
from recensus.numerals import number
from recensus.reporting import canvas
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.checks import observation_share
from recensus.reporting.sections.checks.advice import ADVICE
from recensus.reporting.sheets.lettering import Words
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.panel import Panel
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


def _blank(panel: Panel, text: str) -> None:
    panel.note = Words(text, colour=canvas.GREY)
    panel.y.set_ticks([], [])


def _flagged(checks: xr.Dataset, *names: str) -> bool:
    return bool(checks["flagged"].values[np.isin(checks["check"].values, names)].any())


def _heading(panel: Panel, unit: UnitResults, model: str, text: str, *checks: str) -> None:
    """Head a panel with its model, in red if the fit or one of these checks is flagged."""
    flagged = _flagged(unit.checks[model], *checks)
    label = canvas.model_label(unit, model) + text
    if flagged:
        label += " (flagged)"
    alert = flagged or unit.status(model) != "ok"
    panel.head(canvas.wrap(label, 48), colour=canvas.ALERT if alert else canvas.INK)


def predictive(results: Results, unit: UnitResults) -> Chart:
    sources = _sources(unit, "level", "prior", "posterior")
    figure, panels = canvas.sheet(len(sources) * len(unit.checks), 2, 1.15, share_x=True)
    for row, (model, checks) in enumerate(unit.checks.items()):
        surveyed = checks.isel(time=checks["level_observed"].notnull().values)
        times = surveyed["time"].values
        smallest = attributes(checks, Checks)["least_level"]
        observed = surveyed["level_observed"].values
        for panel, source in zip(panels[len(sources) * row :], sources, strict=False):
            if f"level_{source}" not in surveyed:
                _blank(panel, "No priors")
                continue
            lower, median, upper = surveyed[f"level_{source}"].values
            panel.band(times, lower, upper, canvas.BLUE, 0.25)
            panel.line(times, median, canvas.BLUE, 1)
            panel.points(times, observed, canvas.INK, 3.5)
            if source == "prior" and smallest and np.isfinite(smallest):
                _log_axis(panel, smallest, np.fmin(upper.max(), 1e6 * observed.max()))
            panel.y.plain = True
            names = ("prior_conflict", "prior_width") if source == "prior" else ("trend",)
            _heading(panel, unit, model, f", {source}" if len(sources) > 1 else "", *names)
    panels[0].x.set_surveys(times, surveyed["time_label"].values, 3)
    figure.grid.x_label = canvas.time_name(surveyed)
    figure.grid.y_label = canvas.value_name(results, unit.fits[model]["fitted"])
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


def _log_axis(panel: Panel, smallest: float, largest: float) -> None:
    low, high = (
        int(np.ceil(np.log10(smallest))),
        int(np.ceil(np.log10(max(largest, 10 * smallest)))),
    )
    every = max(1, -(-(high - low) // 3))
    panel.y.warp = SymmetricalLogTransform(10, 10.0**low, every).transform
    panel.y.start, panel.y.end = 0, 10.0**high
    ticks = [0, *10.0 ** np.arange(low, high + 1, every)]
    panel.y.set_ticks(ticks, (number(tick, 4) for tick in ticks))


def features(unit: UnitResults) -> Chart:
    names = max((checks["feature"].values.tolist() for checks in unit.checks.values()), key=len)
    figure, panels = canvas.sheet(len(names), 3, 0.45 + 0.17 * len(unit.checks), share_y=True)
    for y, stored in enumerate(unit.checks.values()):
        checks = stored.reindex(feature=names)
        for k, panel in enumerate(panels):
            colour = canvas.ALERT if _flagged(checks, names[k]) else canvas.BLUE
            panel.line(checks["feature_replicated"].values[::2, k], [y, y], colour, 4, alpha=0.5)
            panel.points(checks["feature_observed"].values[k], y, canvas.INK, 4.5)
    for panel, name in zip(panels, names, strict=True):
        panel.head(ADVICE[name].name)
        panel.x.bins = 3
    panels[0].y.set_rows([canvas.model_label(unit, m) for m in unit.checks])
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
    figure, panels = canvas.sheet(len(sources) * len(unit.checks), 2, 1.15, share_x=True)
    for row, (model, checks) in enumerate(unit.checks.items()):
        for panel, source in zip(panels[len(sources) * row :], sources, strict=False):
            if f"residual_{source}" not in checks:
                _blank(panel, f"No {source} error")
                continue
            ordered = checks[f"residual_{source}"].values
            rank = np.arange(1, len(ordered) + 1)
            quantiles = special.betaincinv(rank, rank[::-1], [[0.025], [0.5], [0.975]])
            lower, expected, upper = special.ndtri(quantiles)
            panel.band(expected, lower, upper, canvas.BLUE, 0.25)
            panel.points(expected, ordered, canvas.INK, 1.8)
            _heading(panel, unit, model, f", {source}", f"{source}_residuals")
    figure.grid.x_label, figure.grid.y_label = "Expected normal quantile", "Quantile residual"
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
    figure, panels = canvas.sheet(
        len(unit.checks), 2, 0.3 + 0.16 * len(names), share_x=True, share_y=True
    )
    faces = {"Half the weight": "white", "Twice the weight": canvas.INK}
    for panel, (model, checks) in zip(panels, unit.checks.items(), strict=True):
        panel.strip(-MAX_SHIFT, MAX_SHIFT, canvas.BLUE, 0.15)
        by_scaling = checks["shift"].reindex(parameter=names).values
        for shifts, face in zip(by_scaling, faces.values(), strict=True):
            panel.points(shifts, range(len(names)), face, 3.5, canvas.INK)
        _heading(panel, unit, model, "", "prior_sensitivity", "prior_bounds")
    panels[0].y.set_rows([canvas.short(name, 36) for name in names])
    panels[0].y.tick_size = 7
    keys = {k: Style(canvas.INK, 1, face, marker="o", size=4.8) for k, face in faces.items()}
    canvas.legend(figure, keys)
    figure.grid.x_label = "Shift of the estimate (posterior SDs)"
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
    figure, panels = canvas.sheet(len(unit.checks), 2, 1.4)
    for panel, (model, checks) in zip(panels, unit.checks.items(), strict=True):
        x, y = checks["observation_sd"].values, checks["process_sd"].values
        panel.points(x, y, canvas.BLUE, 1.5, alpha=0.4)
        panel.x.start = panel.y.start = 0
        share = observation_share(checks, interval_label="")
        _heading(panel, unit, model, f": {share}", "separability")
    figure.grid.x_label = "Observation error (SD on the scale of the states)"
    figure.grid.y_label = "Process error (SD)"
    canvas.title(figure, unit)
    caption = (
        "Draws of the two errors, headed by observation error's share of their variance (with its "
        "95% interval). A long arc means that they cannot be told apart. For counts, observation "
        "error includes the chance variation of a typical count."
    )
    return Chart("check-errors", figure, caption)
