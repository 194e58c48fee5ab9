"""The figure of power against each aspect of the design."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.ticker import PercentFormatter

from recensus.reporting import canvas
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import percent
from recensus.store.schema import PowerRoot, attributes

AXES = {"plots": "Plots", "surveys": "Surveys", "repeats": "Counts per survey"}


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    for model, stored in unit.power.items():
        if "power" in stored:
            yield power(results, unit, model, stored)


def power(results: Results, unit: UnitResults, model: str, stored: xr.Dataset) -> Chart:
    table = stored.to_dataframe()
    # An aspect that was tried at one value only would repeat the present design's point.
    aspects = [key for key in AXES if table[key].nunique() > 1] or ["plots"]
    figure, axes = canvas.panels(len(aspects), 3, 1.5, sharey=True)
    for ax, varied in zip(axes, aspects, strict=True):
        fixed = [key for key in AXES if key != varied]
        rows = table[(table[fixed] == table[fixed].iloc[0]).all(axis=1)].sort_values(varied)
        errors = np.abs(rows[["lower", "upper"]].to_numpy().T - rows["power"].to_numpy())
        ax.errorbar(rows[varied], rows["power"], errors, fmt="o-", color=canvas.BLUE, ms=4, lw=1)
        ax.plot(table[varied].iloc[0], table["power"].iloc[0], "o", c=canvas.INK, ms=5, zorder=3)
        ax.axhline(0.8, color=canvas.GREY, linewidth=0.6, zorder=0)
        ax.set(xlabel=AXES[varied], xticks=rows[varied], ylim=(0, 1.03))
        ax.margins(x=0.15)
    axes[0].set_ylabel("Power")
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    canvas.title(figure, unit, model)
    effect = attributes(stored, PowerRoot)["effect"]
    caption = (
        f"Simulated studies with a true effect of {percent(effect)} per "
        f"{results.step}: the share of {table['simulations'].iloc[0]} whose 95% interval excludes "
        "zero on the right side. Bars show the simulation's own 95% uncertainty; black is the "
        "present design, with no survey missed."
    )
    return Chart("power", figure, caption)
