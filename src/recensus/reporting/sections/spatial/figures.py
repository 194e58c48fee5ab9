"""Spatial Gompertz fits have these figures besides their maps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.reporting import canvas, labels
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.fits import parameters_table

MAX_ROWS, MAX_CELLS = 45, 600
# Each parameter's axis, and the value at which it has no effect.
AXES = {"a": ("Log growth at a density of one (a)", 0), "b": ("Density dependence (b)", 1)}


def coefficients(results: Results) -> Iterator[Chart]:
    """Draw each leading model's a and b, if it has them for several sites or intervals."""
    frames = [
        parameters_table(results.only(unit)).query("model == @model")
        for unit in results.units
        for model in unit.leaders
        if unit.outcome(model)["settings"]["kind"] == "spatial_gompertz"
    ]
    if not frames:
        return
    table = pd.concat(frames, ignore_index=True)
    table[["block", "interval"]] = (
        table["parameter"].str.extract(r"^(\w+)(?:\[(.*)\])?$").fillna("")
    )
    table = table[table["block"].isin(AXES)]
    keys = [key for key in ("species", "site", "interval") if table[key].nunique() > 1]
    if keys:
        table = table.assign(row=[", ".join(filter(None, x)) for x in table[keys].to_numpy()])
        for part in canvas.split(table["row"].unique(), MAX_ROWS):
            yield part.mark(_coefficients(table[table["row"].isin(part.items)], part.items))


def _coefficients(table: pd.DataFrame, names: list[str]) -> Chart:
    figure, axes = canvas.panels(2, 2, 0.4 + 0.17 * len(names), sharey=True)
    for ax, (block, (label, no_effect)) in zip(axes, AXES.items(), strict=True):
        rows = table[table["block"] == block]
        rows = rows.assign(y=rows["row"].map(names.index))
        is_sound = rows["status"] == "ok"
        ax.hlines(rows["y"], rows["lower"], rows["upper"], canvas.BLUE, lw=1.4)
        canvas.points(ax, rows["median"][is_sound], rows["y"][is_sound], canvas.BLUE, 4.5)
        canvas.cross_out(ax, rows[~is_sound], "median")
        ax.axvline(no_effect, color=canvas.GREY, lw=0.6, zorder=0)
        ax.set_xlabel(canvas.wrap(label, 26))
    canvas.name_rows(axes[0], [canvas.short(name, 45) for name in names])
    canvas.legend(figure, canvas.unconverged_key(table))
    models = " or the ".join(map(labels.model_phrase, table["model"].unique()))
    caption = (
        f"Medians and 95% intervals from the {models}. Where b is below 1, growth slows with "
        "density."
    )
    return Chart("spatial_coefficients", figure, caption)


def predictions(unit: UnitResults) -> Iterator[Chart]:
    """Draw the cells' predictive intervals in order, with what was recorded."""
    for model, table in unit.tables("cell_predictions").items():
        if model not in unit.leaders:
            continue
        every = -(-len(table) // MAX_CELLS)
        rows = table.sort_values("median").iloc[::every]
        place, outside = np.arange(len(rows)) + 1, rows["inside"].to_numpy() == 0
        figure, (ax,) = canvas.panels(1, 1, 2.2)
        ax.vlines(place, rows["lower"], rows["upper"], "#b9d6e8", lw=0.6)
        ax.plot(place, rows["median"], color=canvas.BLUE, lw=1.1)
        canvas.points(ax, place[~outside], rows["observed"][~outside], canvas.INK, 1.5)
        canvas.points(ax, place[outside], rows["observed"][outside], canvas.ALERT, 2.8)
        ax.set_xlabel("Records, in the order of their predictions")
        ax.set_ylabel("Value per unit of effort")
        canvas.title(figure, unit, model)
        caption = (
            "Each cell's record (points), with the median and 95% interval predicted from its "
            f"previous survey. {table['inside'].mean():.1%} lie inside; the larger points do not."
        )
        left_out = f"One record in {every} is drawn; tables/cell_predictions.csv has them all."
        yield Chart(f"predictions-{model}", figure, caption, left_out if every > 1 else "")
