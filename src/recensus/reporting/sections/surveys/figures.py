"""The figure of which species and plots were surveyed when."""

from collections.abc import Iterator

import numpy as np
import seaborn as sns
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from recensus.reporting import canvas
from recensus.reporting.content import Chart, Place
from recensus.reporting.results import Results
from recensus.store.series import recorded_series, series_values

MAX_ROW_LABELS = 60
STATES = {"Not surveyed": "#ffffff", "Absent": "#d9d9d9", "Present": "#1b4f72"}


def draw(results: Results) -> Iterator[Chart]:
    if "value" in results.surveys:
        yield coverage(results)


def coverage(results: Results) -> Chart:
    data = results.surveys
    species, plots = recorded_series(data)
    value = series_values(data, "value", species, plots)
    # The sum is the position in STATES.
    state = (~np.isnan(value)).astype("int8") + (np.nan_to_num(value) != 0)

    def highest(axis: str, positions: np.ndarray) -> np.ndarray:
        states = np.zeros((data.sizes[axis], data.sizes["time"]), "int8")
        np.maximum.at(states, positions, state)
        return states

    maps = [
        (
            "Each species, in any plot",
            highest("species", species),
            data["species"].values,
            "italic",
        ),
        ("Each plot, for any species", highest("plot", plots), data["plot"].values, "normal"),
    ]
    heights = [0.4 + 0.13 * min(len(rows), MAX_ROW_LABELS) for _, _, rows, _ in maps]
    figure, axes = canvas.panels(2, 1, sum(heights) / 2, height_ratios=heights, sharex=True)
    for ax, (name, values, rows, style) in zip(axes, maps, strict=True):
        small = max(values.shape) <= MAX_ROW_LABELS
        sns.heatmap(
            values,
            vmin=0,
            vmax=2,
            cmap=ListedColormap(list(STATES.values())),
            cbar=False,
            linewidths=0.4 if small else 0.0,
            xticklabels=False,
            yticklabels=False,
            rasterized=not small,
            ax=ax,
        )
        every = -(-len(rows) // MAX_ROW_LABELS)
        labels = [canvas.short(row, 40) for row in rows[::every]]
        ax.set_yticks(np.arange(len(rows))[::every] + 0.5, labels, style=style, fontsize=7)
        ax.set_title(name + (f" (one in {every} is labelled)" if every > 1 else ""))
    canvas.time_axis(axes[1], np.arange(data.sizes["time"]) + 0.5, data["time_label"].values, 6)
    axes[1].set_xlabel(canvas.time_name(data))
    handles = [Patch(facecolor=colour, edgecolor=canvas.GREY) for colour in STATES.values()]
    figure.legend(handles, list(STATES), loc="outside upper center", ncols=3)
    caption = "Presence, absence and missed surveys, as the data were read."
    return Chart("coverage", figure, caption, place=Place.END)
