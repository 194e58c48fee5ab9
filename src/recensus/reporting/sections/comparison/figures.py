"""The figures of which model predicts best, across all species of a study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns

from recensus.reporting import canvas
from recensus.reporting.content import Chart
from recensus.reporting.results import Results
from recensus.reporting.sections.comparison import comparison_table


def draw(results: Results) -> Iterator[Chart]:
    """Draw a figure for each group of models that were fitted to the same observations."""
    ranked = comparison_table(results).dropna(subset="group")
    ranked = ranked[ranked.duplicated(["species", "site", "group"], keep=False)]
    groups = [rows for _, rows in ranked.groupby("group")]
    for part in canvas.split(groups, 1):
        yield part.mark(comparison(part.items[0]))


def comparison(table: pd.DataFrame) -> Chart:
    models = sorted(set(table["model"]))
    count = table.groupby(["species", "site"]).ngroups
    figure, (ax,) = canvas.panels(1, 1, min(0.4 + 0.12 * len(models) * count, canvas.MAX_HEIGHT))
    positions = canvas.species_rows(ax, table)
    shades = sns.color_palette("mako", len(models))
    handles = []
    for k, model in enumerate(models):
        rows = table[table["model"] == model]
        y = np.array([positions[pair] for pair in zip(rows["species"], rows["site"], strict=True)])
        y = y + 0.7 * ((k + 0.5) / len(models) - 0.5)
        marker = canvas.MARKERS[k % len(canvas.MARKERS)]
        handles.append(
            ax.errorbar(
                rows["elpd_diff"], y, xerr=2 * rows["se_diff"], fmt=marker, color=shades[k], ms=4
            )
        )
        for x, height in np.c_[rows["elpd_diff"], y][rows["status"] != "ok"]:
            canvas.flag_unconverged(ax, x, height)
    ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
    ax.set_xlabel("Difference in elpd from the first-ranked model")
    canvas.legend(figure, dict(zip(models, handles, strict=True)))
    figure.suptitle("Which model predicts best", x=0.01, ha="left")
    caption = (
        "Leave-one-out predictive accuracy, with two standard errors of the difference. Further "
        "left is worse; a bar that reaches zero cannot be told from the first-ranked model, "
        "nor can a difference of less than 4. Only models of the same observations are compared."
    )
    return Chart("comparison", figure, caption)
