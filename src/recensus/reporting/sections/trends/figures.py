"""Abundance through time beside the records, and the one figure that sums a study up."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr

from recensus.reporting import canvas
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.trends import phrases, summary
from recensus.reporting.sections.trends.readings import Plots, Reading, primary_trends
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.words import is_species, relative_change, times

MAX_PANELS = 12  # with more species, the summary shows estimates and not time series
MAX_NAMED_ROWS = 70
MAX_ARMS = 8
WIDEST = np.log(100)  # an interval is cut off at this ratio
CAPTION = (
    "Lines are estimates with 95% bands, with missed surveys filled in. Points are the means of "
    "what was recorded, and are hollow where some plots were not surveyed."
)


def draw_unit(results: Results, unit: UnitResults) -> Iterator[Chart]:
    if (stored := primary_trends(unit)) is not None:
        yield abundance(results, unit, stored, "abundance")


def draw_study(results: Results) -> Iterator[Chart]:
    rows = [row for row in summary.rows_of(results) if row.trend]
    if len(rows) == 1 and rows[0].trend:
        yield abundance(results, rows[0].unit, rows[0].trend.plots.stored, "summary")
    elif len(rows) > MAX_PANELS:
        yield estimates(rows)
    elif rows:
        yield time_series(results, rows)


def _arms(stored: xr.Dataset) -> list[Plots]:
    """Return the groups of the first attribute, unless they are too many to tell apart."""
    names = stored["attribute"].values
    places = np.flatnonzero(names == names[1]).tolist() if len(names) > 1 else []
    return [Plots(stored, int(k)) for k in places] if len(places) <= MAX_ARMS else []


def _colours(results: Results, arms: list[Plots]) -> dict[str, Any]:
    levels = list(dict.fromkeys(str(arm["level"]) for arm in arms))
    known = canvas.arm_colours(results)
    if set(levels) <= set(known):
        return {level: known[level] for level in levels}
    return dict(zip(levels, sns.color_palette("colorblind", len(levels)), strict=True))


def _courses(panel: Panel, groups: list[Plots], colours: dict[str, Any], ticks: int) -> None:
    when = groups[0].stored["time"].values
    size = 4.0 if len(when) < 25 else 2.5
    for plots in groups:
        colour = colours.get(str(plots["level"]), canvas.BLUE) if plots.index else canvas.BLUE
        lower, median, upper = plots["abundance"]
        panel.band(when, lower, upper, colour, 0.22)
        panel.line(when, median, colour, 1.3)
        whole = plots["surveyed"] == plots["plots"]
        for fill, shown in ((colour, whole), ("white", ~whole)):
            panel.points(when[shown], plots["recorded"][shown], fill, size, colour, clipped=False)
    highest = max(np.nanmax([x["abundance"][1], x["recorded"]]) for x in groups)
    panel.y.start, panel.y.end = 0, min(panel.y.limits[1], 2.5 * highest) or None
    panel.y.plain = True
    panel.x.set_surveys(when, groups[0].times, ticks)


def _axis_label(results: Results, unit: UnitResults) -> str:
    name = phrases.quantity(results, unit)
    return canvas.wrap(name[0].upper() + name[1:], 30)


def abundance(results: Results, unit: UnitResults, stored: xr.Dataset, name: str) -> Chart:
    arms = _arms(stored)
    colours = _colours(results, arms)
    figure, panels = canvas.sheet(1 + bool(arms), 2, 1.7)
    room = 5 if len(stored["time_label"].values[0]) <= 4 else 3
    for panel, groups in zip(panels, ([Plots(stored, 0)], arms), strict=False):
        _courses(panel, groups, colours, room * (1 if arms else 2))
    if arms:
        panels[0].head("All plots")
        panels[1].head(canvas.wrap(f"By {str(arms[0]['attribute']).replace('_', ' ')}", 30))
        canvas.legend(figure, {level: Style(colour, 2) for level, colour in colours.items()})
    figure.grid.x_label, figure.grid.y_label = canvas.time_name(stored), _axis_label(results, unit)
    canvas.title(figure, unit, unit.order[0])
    caption = f"The {phrases.quantity(results, unit)} through time. {CAPTION}"
    return Chart(name, figure, caption, place=Place.SUMMARY)


def time_series(results: Results, rows: list[summary.Row]) -> Chart:
    stored = [row.trend.plots.stored for row in rows if row.trend]
    arms = [_arms(each) for each in stored]
    colours = _colours(results, [arm for each in arms for arm in each])
    columns = 2 if len(rows) in (2, 4) else 3
    figure, panels = canvas.sheet(len(rows), columns, 1.25)
    for panel, row, each, own in zip(panels, rows, stored, arms, strict=True):
        ticks = (3 if len(each["time_label"].values[0]) <= 4 else 2) + (columns == 2)
        _courses(panel, own or [Plots(each, 0)], colours, ticks)
        panel.head(canvas.wrap(row.name, 60 // columns), 7.5, italic=is_species(row.unit.unit))
        panel.y.bins = 3
    canvas.legend(figure, {level: Style(colour, 2) for level, colour in colours.items()})
    figure.grid.x_label = canvas.time_name(stored[0])
    figure.grid.y_label = _axis_label(results, rows[0].unit).replace("\n", " ")
    caption = (
        f"The {phrases.quantity(results, rows[0].unit)} through time, each species on its own "
        f"scale. {CAPTION}"
    )
    return Chart("summary", figure, caption, place=Place.SUMMARY)


def estimates(rows: list[summary.Row]) -> Chart:
    """Draw each species' trend, and its ratio in the first comparisons, in order of trend."""
    trends = {row.name: row.trend for row in rows if row.trend}
    rows = sorted(rows, key=lambda row: -trends[row.name].reading.estimate.median)
    compared = summary.commonest_arms(rows)[: summary.MAX_COMPARISONS]
    named = len(rows) <= MAX_NAMED_ROWS
    count = 1 + len(compared)
    figure, panels = canvas.sheet(count, count, 0.115 * len(rows) if named else 3.2, share_y=True)
    own = [None if trends[row.name].is_gone else trends[row.name].reading for row in rows]
    _intervals(panels[0], own, named, is_rate=True)
    panels[0].x.label = f"Trend {phrases.per(trends[rows[0].name])}"
    for panel, arms in zip(panels[1:], compared, strict=True):
        found = (row.comparisons.get(arms) for row in rows)
        _intervals(panel, [x.ratio if x and not x.is_gone else None for x in found], named, False)
        panel.x.label = canvas.wrap(f"{arms.group} : {arms.reference} at the last survey", 22)
    panels[0].y.set_rows([canvas.short(row.name, 32) for row in rows])
    panels[0].y.tick_size = 6.5
    if not named:
        panels[0].y.set_ticks([], [])
        panels[0].y.label = f"{len(rows):,} species, in order of trend"
    caption = (
        "Medians and 95% intervals, on logarithmic scales. Clear estimates are in colour. A row is "
        "blank where the species, or one arm of it, was no longer found."
    )
    return Chart("summary", figure, caption, place=Place.SUMMARY)


def _intervals(panel: Panel, readings: list[Reading | None], large: bool, is_rate: bool) -> None:
    shown = {y: reading.estimate for y, reading in enumerate(readings) if reading}
    panel.line([0, 0], [-0.5, len(readings) - 0.5], canvas.GREY, 0.6)
    for sign, colour in ((0, "#999999"), (1, "#0173b2"), (-1, "#d55e00")):
        if chosen := {y: each for y, each in shown.items() if each.sign == sign}:
            ends = np.array([[each.lower, each.upper, np.nan] for each in chosen.values()])
            rows = np.array(list(chosen))
            panel.line(ends.ravel().clip(-WIDEST, WIDEST), rows.repeat(3), colour, 0.5 + large / 2)
            medians = np.clip([each.median for each in chosen.values()], -WIDEST, WIDEST)
            panel.points(medians, rows, colour, 3.2 if large else 1.6)
    reach = max(map(abs, panel.x.limits))
    ticks = [x for x in (1.01, 1.02, 1.05, 1.1, 1.25, 1.5, 2, 4, 10, 50) if np.log(x) < reach]
    step = np.log(ticks[-1] if ticks else 1.001)
    panel.x.start, panel.x.end = -reach, reach
    labels = [relative_change(x) if is_rate else times(x) for x in (-step, 0, step)]
    panel.x.set_ticks([-step, 0, step], [labels[0], "0" if is_rate else "1", labels[2]])
