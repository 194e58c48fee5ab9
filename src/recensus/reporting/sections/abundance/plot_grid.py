"""A panel for each plot, with the arms side by side."""

import re
from collections.abc import Hashable, Sequence
from itertools import chain, groupby, islice, zip_longest
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.reporting import canvas, labels
from recensus.reporting.results import Results
from recensus.reporting.sheets.lettering import Words
from recensus.reporting.sheets.panel import Panel
from recensus.reporting.sheets.sheet import Sheet
from recensus.store.schema import Fitted, attributes

MAX_PLOTS, COLUMNS, MAX_ROWS = 36, 4, 9
MAX_SPREAD = 8  # plots share a scale unless the largest is this many times the lower quartile


class PlotGrid(NamedTuple):
    figure: Sheet
    panels: list[Panel]
    drawn: list[int]  # each panel's position among the fit's series
    total: int  # of the series that have anything to draw
    shared: bool  # whether the panels have one scale

    @property
    def arrangement(self) -> str:
        """Say how the panels are laid out, for the caption."""
        scale = "The panels share one scale." if self.shared else "Each panel has its own scale."
        by_arm = "Plots are grouped by treatment. " if self.figure.grid.banners else ""
        return by_arm + scale if len(self.panels) > 1 else ""

    @property
    def left_out(self) -> str:
        if len(self.drawn) == self.total:
            return ""
        which = ", as evenly as can be from every treatment" if self.figure.grid.banners else ""
        return f"Of {self.total:,} series, {len(self.drawn)} are shown{which}."


def some_of_each(groups: Sequence[Hashable], limit: int) -> list[int]:
    """Return at most `limit` positions, in order, taken from the groups in turn."""
    members: dict[Hashable, list[int]] = {}
    for k, group in enumerate(groups):
        members.setdefault(group, []).append(k)
    in_turn = (k for k in chain(*zip_longest(*members.values())) if k is not None)
    return sorted(islice(in_turn, limit))


def arrange(sizes: Sequence[int]) -> tuple[int, list[int]]:
    """Return the number of columns, and the cell of each panel, for arms of these sizes in turn.

    Each arm has columns of its own if that fits a page. Otherwise the arms follow each other.
    """
    count = sum(sizes)
    widths = [1] * len(sizes)
    rows = max(sizes)
    for _ in range(COLUMNS - len(sizes)):  # a further column goes to the longest arm
        widths[int(np.argmax(np.divide(sizes, widths)))] += 1
        rows = int(np.ceil(np.divide(sizes, widths)).max())
    if len(sizes) == 3 and len(set(sizes)) == 1:
        rows = sizes[0]
    widths = [-(-size // rows) for size in sizes]
    if not 1 < len(sizes) <= COLUMNS or rows > MAX_ROWS:
        return 3 if count <= 12 else COLUMNS, list(range(count))
    columns, lefts = sum(widths), np.cumsum([0, *widths]).tolist()
    return columns, [
        k // width * columns + left + k % width
        for size, width, left in zip(sizes, widths, lefts, strict=False)
        for k in range(size)
    ]


def _history(arms: np.ndarray) -> tuple[str, ...]:
    """Return the arms that a plot was in, in turn."""
    return tuple(arm for arm, _ in groupby(filter(None, arms.tolist())))


def _history_name(history: tuple[str, ...]) -> str:
    return labels.words(", then ".join(history)) if len(history) <= 2 else "Changing"


def plot_grid(results: Results, fitted: xr.Dataset, wanted: np.ndarray | None = None) -> PlotGrid:
    """Draw the fitted band and the observations of each series, or of those that are `wanted`."""
    has_fit = np.isfinite(fitted["abundance"].values[1]).any(axis=1)
    worth = has_fit | np.nan_to_num(fitted["observed"].values).any(axis=1)
    if wanted is not None:
        worth = wanted
    candidates = np.flatnonzero(worth) if worth.any() else np.arange(len(worth))
    arms = results.arms_of(fitted)
    histories = {k: _history(arms[k]) for k in candidates.tolist()}
    names = {k: _history_name(history) for k, history in histories.items()}
    species = fitted["series_species"].values if "series_species" in fitted.coords else None
    kinds = [(name, species is None or species[k]) for k, name in names.items()]
    limit = attributes(fitted, Fitted).get("panels", MAX_PLOTS)
    levels = {arm: k for k, arm in enumerate(results.arm_levels)}
    by_arm: dict[str, list[int]] = {}
    chosen = candidates[some_of_each(kinds, limit)].tolist()
    for k in sorted(chosen, key=lambda k: [levels[arm] for arm in histories[k]] or [len(levels)]):
        by_arm.setdefault(names[k], []).append(k)
    drawn = list(chain(*by_arm.values()))

    series = fitted.isel(plot=drawn)
    shared = species is None and _are_alike(series)
    columns, cells = arrange([len(members) for members in by_arm.values()])
    height = 1.8 if max(cells) < columns else 1.05 if max(cells) < 6 * columns else 0.88
    figure, panels = canvas.sheet(
        len(drawn), columns, height, cells=cells, share_x=True, share_y=shared
    )
    figure.grid.lettered = False
    figure.grid.x_label = canvas.time_name(fitted)
    figure.grid.y_label = canvas.value_name(results, fitted)
    colours = canvas.arm_colours(results)
    _draw_series(panels, series, arms[drawn], colours)
    if len(by_arm) > 1:
        shades = {names[k]: colours[(histories[k] or ("",))[-1]] for k in drawn}
        figure.grid.banners = _banners([names[k] for k in drawn], cells, columns, shades)
    if len(by_arm) == 1 or any(len(histories[k]) > 1 for k in drawn):
        canvas.arm_legend(figure, colours, arms[drawn].ravel())
    return PlotGrid(figure, panels, drawn, len(candidates), shared)


def _are_alike(series: xr.Dataset) -> bool:
    """Say whether every plot could still be read on a scale that they shared."""
    values = np.c_[series["observed"].values, series["abundance"].values[1]]
    peaks = np.nan_to_num(np.abs(values)).max(axis=1)
    return canvas.is_abundance(series) and bool(
        peaks.max() <= MAX_SPREAD * np.quantile(peaks, 0.25)
    )


def _banners(
    names: list[str], cells: list[int], columns: int, colours: dict[str, str]
) -> list[tuple[Words, list[int]]]:
    """Name each run of one arm's panels in a row, unless it only continues the row above."""
    at = dict(zip(cells, names, strict=True))
    banners = []
    for (name, _), run in groupby(range(len(names)), lambda k: (names[k], cells[k] // columns)):
        members = list(run)
        if name and any(at.get(cells[k] - columns) != name for k in members):
            text = canvas.wrap(name, 72 * len(members) // columns)
            banners.append((Words(text, 9, colours[name]), members))
    return banners


def _draw_series(
    panels: list[Panel], series: xr.Dataset, arms: np.ndarray, colours: dict[str, str]
) -> None:
    times, abundance, observed = (series[k].values for k in ("time", "abundance", "observed"))
    for i, (panel, heading) in enumerate(zip(panels, _headings(series), strict=True)):
        for arm in dict.fromkeys(arms[i]):
            # An arm's colour runs on to the next survey, over the interval it acts on.
            during = (arms[i] == arm) | np.r_[False, arms[i, :-1] == arm]
            lower, median, upper = np.where(during, abundance[:, i], np.nan)
            panel.band(times, lower, upper, colours[arm], 0.3)
            panel.line(times, median, colours[arm], 1.1)
        panel.points(times, observed[i], canvas.INK, 2, clipped=False)
        if "series_species" in series.coords:
            panel.head(heading, 7, italic=True)
        else:
            panel.head(heading, 8)
        panel.y.bins, panel.y.plain = 3, True


def _headings(series: xr.Dataset) -> list[str]:
    """Head each panel with its plot and, in a joint fit, with its species."""
    own = series["source_plot" if "series_site" in series.coords else "plot_label"].values
    plots = [canvas.wrap(f"Plot {label}", 22) if label else "" for label in own]
    if "series_species" not in series.coords:
        return plots
    several = len(set(own)) > 1
    names = series["series_species"].values
    long = max(map(len, names)) > 18
    short = (re.sub(r"^([A-Z])[a-z]+ (?=[a-z])", r"\1. ", x) if long else x for x in names)
    return [
        canvas.short(name, 24) + (f"\n{plot}" if several else "")
        for name, plot in zip(short, plots, strict=True)
    ]


def set_dates(grid: PlotGrid, times: np.ndarray, dates: np.ndarray) -> None:
    shared, narrow = grid.panels[0].x, len(grid.figure.grid.widths) > 3
    shared.set_surveys(times, dates, 3 if len(dates[0]) <= 4 and not narrow else 2)
    if len(dates[0]) > 4 and narrow:
        shared.upright, shared.tick_size = len(dates[0]) > 7, 7
