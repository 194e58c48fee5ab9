"""These figures show which model predicts best, across all species of a study."""

from collections.abc import Iterator
from itertools import cycle

import pandas as pd

from recensus.reporting import canvas, labels
from recensus.reporting.content import Chart
from recensus.reporting.results import Results
from recensus.reporting.sections.comparison import comparison_table

CLOSE = 4  # a smaller difference in elpd does not tell models apart


def draw(results: Results) -> Iterator[Chart]:
    """Draw a figure for each group of models that were fitted to the same observations."""
    ranked = comparison_table(results).dropna(subset="group")
    ranked = ranked[ranked.duplicated(["species", "site", "group"], keep=False)]
    names = canvas.species_names(ranked)
    pairs = zip(ranked["species"], ranked["site"], strict=True)
    ranked = ranked.assign(name=[names[pair] for pair in pairs])
    pieces = [
        rows[rows["name"].isin(part.items)]
        for _, rows in ranked.groupby("group")
        for part in canvas.split(rows["name"].unique(), int(canvas.PAGE_HEIGHT / _row_height(rows)))
    ]
    fitted = [model for unit in results.units for model in unit.fits]
    colours = canvas.model_colours(dict.fromkeys([*fitted, *ranked["model"]]))
    for part in canvas.split(pieces, 1):
        yield part.mark(comparison(part.items[0], colours))


def _row_height(table: pd.DataFrame) -> float:
    return min(0.05 + 0.06 * table["model"].nunique(), canvas.PAGE_HEIGHT)


def comparison(table: pd.DataFrame, colours: dict[str, str]) -> Chart:
    models = [model for model in colours if model in set(table["model"])]
    names = pd.Index(table["name"].unique())
    figure, (ax,) = canvas.panels(1, 1, 0.2 + _row_height(table) * len(names))
    canvas.name_rows(ax, [canvas.short(name, 38) for name in names], style="italic")
    ax.axvspan(-CLOSE, 0, facecolor=canvas.GREY, alpha=0.12, lw=0, zorder=0)
    ax.use_sticky_edges = False
    for y in range(1, len(names)):
        ax.axhline(y - 0.5, color="#e4e4e4", lw=0.5, zorder=0)
    keys: canvas.Keys = {}
    for k, (model, marker) in enumerate(zip(models, cycle(canvas.MARKERS), strict=False)):
        rows = table[table["model"] == model]
        rows = rows.assign(
            y=names.get_indexer(rows["name"]) + 0.8 * ((k + 0.5) / len(models) - 0.5)
        )
        difference, reach = rows["elpd_diff"], 2 * rows["se_diff"]
        ax.hlines(rows["y"], difference - reach, difference + reach, colours[model], lw=1)
        canvas.points(ax, difference, rows["y"], colours[model], 3.6, marker=marker)
        canvas.cross_out(ax, rows[rows["status"] != "ok"], "elpd_diff")
        keys[labels.capital(labels.model(model))] = canvas.key(colours[model], marker=marker)
    ax.axvline(0, color=canvas.GREY, lw=0.6, zorder=0)
    ax.set_xlabel("Predictive accuracy (elpd), less that\nof the first-ranked model")
    canvas.legend(figure, keys | canvas.unconverged_key(table))
    canvas.head(figure, "Which model predicts best")
    caption = (
        "Leave-one-out predictive accuracy, with two standard errors of the difference. Lower is "
        "worse; a bar that reaches zero cannot be told from the first-ranked model, nor can a "
        f"difference of less than {CLOSE} (shaded). Only models of the same observations are "
        "compared."
    )
    return Chart("comparison", figure, caption)
