"""The figure of which species and plots were surveyed when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.reporting import canvas
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results
from recensus.reporting.sheets.lettering import letter
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.panel import Panel
from recensus.store.series import recorded_series, series_values

MAX_LABELS, MAX_PARTS = 60, 5  # of rows in a figure, and of figures for the species
MAX_ROWS = 240  # in a panel; more would be too thin to see, so neighbours are pooled
ROW = 0.125  # inches
STATES = {
    "Not surveyed": "#ffffff",
    "None": "#d9d9d9",
    "Up to 25%": "#b9d6e8",
    "Up to 50%": "#7fb2d3",
    "Up to 75%": "#4a8bb8",
    "Under 100%": "#24618e",
    "All": "#10344f",
}


class Tally(NamedTuple):
    """For each species, or each plot, how many records each survey has and how many are not 0."""

    axis: str
    names: np.ndarray
    recorded: np.ndarray  # (row, time)
    present: np.ndarray

    def rows(self, which: list[int]) -> "Tally":
        return Tally(self.axis, self.names[which], self.recorded[which], self.present[which])

    @property
    def height(self) -> float:
        return ROW * min(max(len(self.names), 3), MAX_LABELS)


def tallies(surveys: xr.Dataset) -> list[Tally]:
    series = recorded_series(surveys)
    value = series_values(surveys, "value", *series)
    found = []
    for axis, positions in zip(("species", "plot"), series, strict=True):
        counts = np.zeros((2, surveys.sizes[axis], surveys.sizes["time"]), int)
        np.add.at(counts[0], positions, ~np.isnan(value))
        np.add.at(counts[1], positions, np.nan_to_num(value) != 0)
        found.append(Tally(axis, surveys[axis].values, *counts))
    return found


def draw(results: Results) -> Iterator[Chart]:
    if "value" not in results.surveys:
        return
    species, plots = tallies(results.surveys)
    count = len(species.names)
    if species.height + plots.height <= canvas.PAGE_HEIGHT and count <= MAX_LABELS:
        figures = [[species, plots]]
    else:
        parts = canvas.split(range(count), max(MAX_LABELS, -(-count // MAX_PARTS)))
        figures = [*([species.rows(part.items)] for part in parts), [plots]]
    # With one species or one plot, its panel would only sum up the other.
    redundant = "plot" if len(plots.names) == 1 else "species" if count == 1 else ""
    figures = [[tally for tally in each if tally.axis != redundant] for each in figures]
    for part in canvas.split(filter(None, figures), 1):
        yield part.mark(coverage(results.surveys, part.items[0]))


def states(recorded: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return each cell's position in STATES."""
    quarters = np.ceil(4 * present / recorded.clip(1)).astype(int)
    return np.where(recorded > 0, 1 + quarters + (present == recorded), 0)


def _draw_tally(panel: Panel, tally: Tally) -> set[int]:
    """Shade a cell for each row and survey, and return the states that occur."""
    pooled = -(-len(tally.names) // MAX_ROWS)
    starts = np.arange(0, len(tally.names), pooled)
    state = states(*(np.add.reduceat(x, starts) for x in (tally.recorded, tally.present)))
    for k, colour in list(enumerate(STATES.values()))[1:]:
        panel.cells(state == k, colour)
    count, surveys = state.shape
    if max(count, surveys) <= MAX_LABELS:
        rows, columns = np.arange(1, count) - 0.5, np.arange(1, surveys) - 0.5
        panel.spans(rows, np.full_like(rows, -1), np.full_like(rows, surveys), "w", 0.5)
        panel.bars(columns, np.full_like(columns, -1), np.full_like(columns, count), "w", 0.5)
    every = -(-count // MAX_LABELS)
    names = [canvas.short(str(name), 40) for name in tally.names[starts[::every]]]
    panel.y.set_ticks(range(0, count, every), names)
    panel.y.start, panel.y.end, panel.y.tick_size = count - 0.5, -0.5, 7
    panel.y.italic = tally.axis == "species"
    title = "Plots that held each species" if panel.y.italic else "Species found in each plot"
    if pooled > 1:
        title += f" ({pooled} are pooled in a row)"
    panel.head(title + (f"; one row in {every} is labelled" if every > 1 else ""))
    return set(np.unique(state).tolist())


def coverage(surveys: xr.Dataset, shown: list[Tally]) -> Chart:
    heights = [tally.height for tally in shown]
    figure, panels = canvas.sheet(len(shown), 1, sum(heights) / len(shown), share_x=True)
    figure.grid.heights = heights
    used = set().union(*map(_draw_tally, panels, shown))
    time, count = panels[-1].x, surveys.sizes["time"]
    dates = surveys["time_label"].values
    time.set_surveys(np.arange(count), dates, 6 if len(dates[0]) <= 7 else 4)
    time.start, time.end = -0.5, count - 0.5
    figure.grid.x_label = canvas.time_name(surveys)
    canvas.legend(
        figure,
        {
            name: Style(canvas.GREY, 0.5, colour, marker="s", size=8)
            for k, (name, colour) in enumerate(STATES.items())
            if k in used
        },
    )
    canvas.head(figure, "What was surveyed and found")
    meanings = {
        "species": "the share of its surveyed plots in which each species was present",
        "plot": "the share of the species looked for in each plot that were present",
    }
    said = [meanings[tally.axis] for tally in shown]
    if len(said) > 1:
        said = [f"{letter(k)} {meaning}" for k, meaning in enumerate(said)]
    caption = f"Presence and missed surveys, as the data were read: {'; '.join(said)}."
    return Chart("coverage", figure, caption, place=Place.END)
