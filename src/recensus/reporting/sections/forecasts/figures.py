"""The figure of each plot's forecast."""

from collections.abc import Iterator

import numpy as np

from recensus.reporting import canvas
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.abundance.plot_grid import plot_grid, set_dates
from recensus.sentences import sentence
from recensus.store.schema import Forecast, attributes

HISTORY = 8  # surveys shown before a forecast


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    usable = [m for m in unit.order if m in unit.forecasts and unit.forecasts[m]["value"].count()]
    if usable:
        yield forecast(results, unit, usable[0])


def forecast(results: Results, unit: UnitResults, model: str) -> Chart:
    fitted = unit.fits[model]["fitted"].isel(time=slice(-HISTORY, None))
    future = unit.forecasts[model].reindex(plot=fitted["plot"].values)
    times = future["time"].values
    values = (future["value"] / future["effort"]).values
    grid = plot_grid(results, fitted, wanted=np.isfinite(values[1]).any(axis=1))
    observed = fitted["observed"].values
    for i, panel in zip(grid.drawn, grid.panels, strict=True):
        lower, median, upper = values[:, i]
        panel.bars(times, lower, upper, canvas.GREY, 1.4)
        panel.points(times, median, "white", 3.2, canvas.INK, marker="D", clipped=False)
        if canvas.is_abundance(fitted):
            panel.y.start = np.nanmin(np.r_[lower, observed[i], panel.y.start or 0, 0])
    both = {k: np.r_[fitted[k].values, future[k].values][::-1] for k in ("time", "time_label")}
    set_dates(grid, both["time"], both["time_label"])
    canvas.title(grid.figure, unit, model)
    caption = (
        "Forecast of what a survey would record (diamonds, with 95% intervals), after the latest "
        "fitted abundances."
    )
    if not unit.is_own(model):
        caption += " It carries parameter, state, process and observation uncertainty."
    sentences = filter(
        None, [caption, grid.arrangement, *map(sentence, attributes(future, Forecast)["notes"])]
    )
    left_out = grid.left_out and f"{grid.left_out} All are in tables/forecast.csv."
    return Chart("forecast", grid.figure, " ".join(sentences), left_out)
