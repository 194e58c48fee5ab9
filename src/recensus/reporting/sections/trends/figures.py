"""The arms through time beside the records, their ratio, and the figure that sums a study up."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr

from recensus.findings.rows import Doubt, doubts_of
from recensus.findings.timing import size_of
from recensus.reporting import canvas, labels
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.trends import experiment, phrases, summary
from recensus.reporting.sections.trends.summary import Species
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.words import is_species, relative_change, times

MAX_PANELS = 16  # with more, the summary shows estimates and not time series
MAX_NAMED_ROWS = 70
MAX_ARMS, MAX_TREATMENTS = 8, 3
WIDEST = np.log(100)  # an interval is cut off at this ratio
CAPTION = (
    "Lines are estimates with 95% bands, with missed surveys filled in. Points are the means of "
    "what was recorded, and are hollow where some plots were not surveyed."
)
OF_RATIOS = (
    " A ratio's band holds at all surveys at once, and its points are the ratios of the records, "
    "unless it is a change. Its line breaks where an arm recorded nothing."
)


def draw_unit(results: Results, unit: UnitResults) -> Iterator[Chart]:
    if unit.order and unit.order[0] in unit.trends:
        yield abundance(results, unit, "abundance")


def draw_study(results: Results) -> Iterator[Chart]:
    species = [each for each in summary.species_of(results) if each.trend]
    if len(species) == 1:
        yield abundance(results, species[0].unit, "summary")
    elif len(species) * (1 + len(_treatments([x.unit for x in species]))) > MAX_PANELS:
        yield estimates(results, species)
    elif species:
        yield time_series(results, species)


def _arms(stored: xr.Dataset) -> xr.Dataset:
    """Return the design's cells or else its first factor's levels, if they can be told apart."""
    names = stored["attribute"].values
    for name in (names[-1] if ":" in names[-1] else None, *names[1:2]):
        if 0 < (names == name).sum() <= MAX_ARMS:
            return stored.isel(group=names == name)
    return stored.isel(group=[0])


def _arm_labels(arms: xr.Dataset) -> list[str]:
    """Name each arm with its factor, unless that is just `treatment`."""
    name = str(arms["attribute"].values[0])
    if ":" in name:
        return list(map(labels.words, arms["group"].values.tolist()))
    prefix = "" if name.casefold() == "treatment" else f"{labels.words(name)} "
    return [f"{prefix}{level}" for level in arms["level"].values] if name else [""]


def _colours(results: Results, arms: Sequence[xr.Dataset]) -> dict[str, Any]:
    """Give each arm's label the colour that its level has throughout the study, if it has one."""
    levels = {
        k: x for own in arms for k, x in zip(_arm_labels(own), own["level"].values, strict=True)
    }
    levels.pop("", None)
    known = canvas.arm_colours(results)
    if set(levels.values()) <= set(known):
        return {label: known[level] for label, level in levels.items()}
    return dict(zip(levels, sns.color_palette("colorblind", len(levels)), strict=True))


def _courses(panel: Panel, groups: xr.Dataset, colours: dict[str, Any], ticks: int) -> None:
    """Draw the groups at the times when any was surveyed, since between those little is known."""
    panel.x.set_surveys(groups["time"].values, groups["time_label"].values, ticks)
    groups = groups.isel(time=groups["surveyed"].values.any(axis=0))
    when, recorded = groups["time"].values, groups["recorded"].values
    size = 4.0 if len(when) < 25 else 2.5
    lower, median, upper = groups["abundance"].values
    whole = groups["surveyed"].values == groups["plots"].values[:, None]
    for k, label in enumerate(_arm_labels(groups)):
        colour = colours.get(label, canvas.BLUE)
        panel.band(when, lower[k], upper[k], colour, 0.18)
        panel.line(when, median[k], colour, 1.3)
        for fill, shown in ((colour, whole[k]), ("white", ~whole[k])):
            panel.points(when[shown], recorded[k, shown], fill, size, colour, clipped=False)
    panel.y.start, panel.y.end = (
        0,
        min(panel.y.limits[1], 2 * np.nanmax([median, recorded])) or None,
    )
    panel.y.plain = True


def _treatments(units: Sequence[UnitResults]) -> list[str]:
    rows = (row for unit in units for row in experiment.headlines(unit).values())
    return list(dict.fromkeys(row.variable for row in rows if not row.against))[:MAX_TREATMENTS]


def _ratios(
    panel: Panel,
    results: Results,
    unit: UnitResults,
    name: str,
    colours: dict[str, Any],
    ticks: int,
) -> str:
    """Draw each arm of one treatment against its reference through time, and return a title."""
    own = [x for x in experiment.headlines(unit).values() if x.variable == name and not x.against]
    panel.level(0, canvas.GREY, 0.6)
    panel.y.ratios = True
    shown = [0.0]
    for headline in own:
        if not (course := experiment.course_of(unit, headline)):
            continue
        scale = phrases.dose_range(results, headline)[0]
        fields = "step", "median", "band_lower", "band_upper", "recorded", "other_recorded"
        steps, median, lower, upper, *records = np.array(
            [[getattr(x, k) for k in fields] for x in course]
        ).T
        colour = colours.get(headline.group, colours.get(f"{labels.words(name)} {headline.group}"))
        colour = canvas.INK if colour is None else colour
        lower, upper = np.clip([scale * lower, scale * upper], -2 * WIDEST, 2 * WIDEST)
        panel.band(steps, lower, upper, colour, 0.18)
        panel.line(steps, scale * median, colour, 1.3)
        points = scale * median
        if headline.group and not experiment.is_change(headline):
            with np.errstate(divide="ignore", invalid="ignore"):
                points = np.nan_to_num(
                    np.log(records[0] / records[1]), nan=np.nan, posinf=np.nan, neginf=np.nan
                )
        panel.points(steps, points, colour, 3.0)
        shown += [*scale * median, *points, *np.clip([*lower, *upper], -WIDEST / 2, WIDEST / 2)]
        if course[0].period[:1].isalpha():
            panel.x.set_surveys(steps, np.array([f"{x + (x >= 0):+.0f}" for x in steps]), ticks)
            panel.x.label = "Surveys from the change"
        else:
            names = unit.trends[headline.model]["time_label"].values
            panel.x.set_surveys(np.arange(len(names)), names, ticks)
    room = 0.1 * max(np.nanmax(shown) - np.nanmin(shown), 0.5)
    panel.y.start, panel.y.end = np.nanmin(shown) - room, np.nanmax(shown) + room
    if not own:
        return ""
    title = (
        phrases.heading(own[0])
        if len(own) == 1
        else f"{labels.capital(labels.words(name))}: against {own[0].reference}"
    )
    return title + ", change" * experiment.is_change(own[0])


def _axis_label(results: Results, unit: UnitResults) -> str:
    return labels.capital(phrases.quantity(results, unit))


def _ticks(stored: xr.Dataset, columns: int) -> int:
    return max(2, (10 if len(stored["time_label"].values[0]) <= 4 else 6) // columns)


def abundance(results: Results, unit: UnitResults, name: str) -> Chart:
    stored = unit.trends[unit.order[0]]
    arms, treatments = _arms(stored), _treatments([unit])
    colours = _colours(results, [arms])
    courses = [arms] if treatments or not colours else [stored.isel(group=[0]), arms]
    count = len(courses) + len(treatments)
    columns = min(count, 2)
    figure, panels = canvas.sheet(count, columns, 1.7)
    for panel, groups in zip(panels, courses, strict=False):
        _courses(panel, groups, colours, _ticks(stored, columns))
        factors = labels.words(str(groups["attribute"].values[0]).replace(":", " and "))
        if count > 1:
            panel.head(canvas.wrap(f"By {factors}" if factors else "All plots", 60 // columns))
    for panel, treatment in zip(panels[len(courses) :], treatments, strict=True):
        title = _ratios(panel, results, unit, treatment, colours, _ticks(stored, columns))
        panel.head(canvas.wrap(title, 60 // columns))
        panel.y.label = "Ratio"
    panels[0].y.label = canvas.wrap(_axis_label(results, unit), 30)
    figure.grid.x_label = canvas.time_name(stored)
    canvas.legend(figure, {label: Style(colour, 2) for label, colour in colours.items()})
    canvas.title(figure, unit, unit.order[0])
    caption = f"The {phrases.quantity(results, unit)} through time. {CAPTION}"
    return Chart(name, figure, caption + OF_RATIOS * bool(treatments), place=Place.SUMMARY)


def time_series(results: Results, species: Sequence[Species]) -> Chart:
    """Draw each species' arms, and beside them the ratio for each treatment."""
    arms = [_arms(each.unit.trends[each.trend.model]) for each in species]
    colours, treatments = _colours(results, arms), _treatments([x.unit for x in species])
    width = 1 + len(treatments)
    columns = 2 if len(species) in (2, 4) else 3
    if treatments:
        columns = 4 if width == 2 and len(species) > 4 else width
    figure, panels = canvas.sheet(width * len(species), columns, 1.25)
    titles = set()
    for k, (each, own) in enumerate(zip(species, arms, strict=True)):
        first, *others = panels[k * width : (k + 1) * width]
        _courses(first, own, colours, _ticks(own, columns))
        first.head(canvas.wrap(each.name, 60 // columns), 7.5, italic=is_species(each.unit.unit))
        for panel, treatment in zip(others, treatments, strict=True):
            title = _ratios(panel, results, each.unit, treatment, colours, _ticks(own, columns))
            panel.head("Ratio" if columns == 4 else canvas.wrap(title, 72 // columns), 7)
            titles.add(title)
    for panel in panels:
        panel.y.bins = 3
        panel.x.tick_size = panel.y.tick_size = 6 if columns == 4 else 8
    canvas.legend(figure, {label: Style(colour, 2) for label, colour in colours.items()})
    figure.grid.x_label = canvas.time_name(arms[0])
    figure.grid.y_label = _axis_label(results, species[0].unit) + ", and ratio" * bool(treatments)
    caption = (
        f"The {phrases.quantity(results, species[0].unit)} through time, each species on its own "
        f"scale. {CAPTION}"
    )
    caption += OF_RATIOS * bool(treatments)
    named = f"Ratios are for {'; '.join(sorted(titles - {''}))}." if columns == 4 else ""
    return Chart("summary", figure, caption, named, place=Place.SUMMARY)


def estimates(results: Results, species: Sequence[Species]) -> Chart:
    """Draw each species' headlines and its trend, in the order of the first of those."""
    questions = [key for key in summary.questions_of(species) if not key[-1]][:MAX_TREATMENTS]
    by_panel = [[each.headlines.get(key) for each in species] for key in questions]
    by_panel.append([None if Doubt.LOST in doubts_of(x.trend) else x.trend for x in species])
    order = np.argsort([-size_of(row) if row else np.nan for row in by_panel[0]])
    named, count = len(species) <= MAX_NAMED_ROWS, len(by_panel)
    height = 0.115 * len(species) if named else 3.2
    figure, panels = canvas.sheet(count, count, height, share_y=True)
    for panel, rows in zip(panels, by_panel, strict=True):
        is_trend = rows is by_panel[-1]
        title, scale = f"Trend {phrases.per(species[0].unit)}", 1.0
        if not is_trend:
            example = next(filter(None, rows))
            title, scale = phrases.heading(example), phrases.dose_range(results, example)[0]
        _intervals(panel, [rows[k] for k in order], scale, named, is_trend)
        panel.x.label = canvas.wrap(title, 60 // count)
    panels[0].y.set_rows([canvas.short(species[k].name, 32) for k in order])
    panels[0].y.tick_size = 6.5
    if not named:
        panels[0].y.set_ticks([], [])
        panels[0].y.label = f"{len(species):,} species"
    caption = (
        "Medians and 95% intervals, on logarithmic scales. Clear estimates are in colour. A ratio "
        "has no median where an arm recorded nothing, and a species that was no longer found has "
        "no trend."
    )
    return Chart("summary", figure, caption, place=Place.SUMMARY)


def _intervals(panel: Panel, rows: list[Any], scale: float, large: bool, is_rate: bool) -> None:
    panel.line([0, 0], [-0.5, len(rows) - 0.5], canvas.GREY, 0.6)
    for verdict, colour in (("unclear", "#999999"), ("higher", "#0173b2"), ("lower", "#d55e00")):
        if chosen := {y: row for y, row in enumerate(rows) if row and row.verdict == verdict}:
            limits = np.array([[row.median, row.lower, row.upper] for row in chosen.values()])
            median, lower, upper = (scale * limits).clip(-WIDEST, WIDEST).T
            panel.spans(list(chosen), lower, upper, colour, 0.5 + large / 2)
            panel.points(median, list(chosen), colour, 3.2 if large else 1.6)
    reach = max(map(abs, panel.x.limits))
    ticks = [x for x in (1.01, 1.02, 1.05, 1.1, 1.25, 1.5, 2, 4, 10, 50) if np.log(x) < reach]
    step = np.log(ticks[-1] if ticks else 1.001)
    panel.x.start, panel.x.end = -reach, reach
    names = [relative_change(x) if is_rate else times(x) for x in (-step, 0, step)]
    panel.x.set_ticks([-step, 0, step], [names[0], "0" if is_rate else "1", names[2]])
