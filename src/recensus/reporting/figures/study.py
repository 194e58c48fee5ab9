"""Figures across all species of a study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from recensus.reporting import tables
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.results import Results
from recensus.reporting.words import effect_name

MAX_PANELS = 12
MAX_ROW_LABELS = 60
MAX_HEIGHT = 40.0  # inches
MARKERS = "os^Dv<>PX*"
STATES = {"Not surveyed": "#ffffff", "Absent": "#d9d9d9", "Present": "#1b4f72"}


def draw(results: Results) -> Iterator[Drawn]:
    table = tables.effects(results)
    table = table[table["quantity"].isin(["contrast", "slope", "slope_contrast"])]
    for model, rows in table.groupby("model", sort=False):
        named = rows.assign(name=[effect_name(row) for row in rows.itertuples()])
        for part in canvas.parts(named["name"].unique(), MAX_PANELS):
            yield part.of(effects(results, str(model), named, part.items))
    ranked = tables.comparison(results).dropna(subset="group")
    ranked = ranked[ranked.duplicated(["species", "site", "group"], keep=False)]
    groups = [rows for _, rows in ranked.groupby("group")]
    for part in canvas.parts(groups, 1):
        yield part.of(comparison(part.items[0]))
    if "value" in results.surveys:
        yield coverage(results)


def _rows(ax: Axes, units: pd.DataFrame) -> dict[tuple[str, str], int]:
    """Label a row per species, with the site where a species has several."""
    pairs = list(dict.fromkeys(zip(units["species"], units["site"], strict=True)))
    repeated = len({species for species, _ in pairs}) < len(pairs)
    labels = [canvas.wrap(f"{name} ({site})" if repeated else name, 34) for name, site in pairs]
    ax.set_yticks(range(len(pairs)), labels, style="italic")
    ax.set_ylim(len(pairs) - 0.5, -0.5)
    return {pair: i for i, pair in enumerate(pairs)}


def _flag(ax: Axes, x: float, y: float) -> None:
    ax.annotate(
        "not converged", (x, y), (4, 2), textcoords="offset points", color=canvas.ALERT, fontsize=7
    )


def effects(results: Results, model: str, table: pd.DataFrame, names: list[str]) -> Drawn:
    trait = next((name for name in table if name.startswith("species_")), None)
    table = table.assign(trait=table[trait] if trait else "")
    table = table.sort_values(["trait", "species", "site"])
    count = len(table[["species", "site"]].drop_duplicates())
    height = min(0.3 + 0.22 * count, MAX_HEIGHT / -(-len(names) // 2))
    figure, axes = canvas.panels(len(names), 2, height + 0.5 * (len(names) > 2), sharey=True)
    traits, colours = list(dict.fromkeys(table["trait"])), canvas.arm_colours(results)
    markers = {level: MARKERS[i % len(MARKERS)] for i, level in enumerate(traits)}
    for ax, name in zip(axes, names, strict=True):
        place = _rows(ax, table)
        for row in table[table["name"] == name].itertuples():
            y, colour = place[row.species, row.site], colours.get(row.group, canvas.INK)
            ax.plot([row.lower, row.upper], [y, y], color=colour, linewidth=1.4)
            ax.plot(
                row.median,
                y,
                markers[row.trait],
                color=colour,
                markeredgecolor=canvas.INK,
                markersize=5,
            )
            if row.status != "ok":
                _flag(ax, row.median, y)
            unit = "" if row.quantity == "contrast" else ", per unit"
        for level in traits[1:]:
            first = table[table["trait"] == level].iloc[0]
            ax.axhline(place[first["species"], first["site"]] - 0.5, color="#dddddd", linewidth=0.8)
        ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        ax.set_title(canvas.wrap(name, 70 if len(names) == 1 else 30))
        ax.set_xlabel(
            canvas.wrap(f"Effect on log growth per {results.step}{unit}", 60 // min(len(names), 2))
        )
    if trait:
        handles = [
            Line2D([], [], color=canvas.INK, marker=m, ls="", mfc="white") for m in markers.values()
        ]
        canvas.legend(figure, {t or "unknown": h for t, h in zip(traits, handles, strict=True)})
    figure.suptitle(f"Effects across species, {model} model", x=0.01, ha="left")
    by = f", grouped by {trait.removeprefix('species_').replace('_', ' ')}" if trait else ""
    return Drawn(
        f"effects-{model}", figure, f"Medians and 95% intervals from the {model} model{by}."
    )


def comparison(table: pd.DataFrame) -> Drawn:
    models, count = sorted(set(table["model"])), table.groupby(["species", "site"]).ngroups
    figure, (ax,) = canvas.panels(1, 1, min(0.4 + 0.12 * len(models) * count, MAX_HEIGHT))
    place, shades = _rows(ax, table), sns.color_palette("mako", len(models))
    handles = []
    for k, model in enumerate(models):
        rows = table[table["model"] == model]
        y = np.array([place[pair] for pair in zip(rows["species"], rows["site"], strict=True)])
        y = y + 0.7 * ((k + 0.5) / len(models) - 0.5)
        marker = MARKERS[k % len(MARKERS)]
        handles.append(
            ax.errorbar(
                rows["elpd_diff"], y, xerr=2 * rows["se_diff"], fmt=marker, color=shades[k], ms=4
            )
        )
        for x, height in np.c_[rows["elpd_diff"], y][rows["status"] != "ok"]:
            _flag(ax, x, height)
    ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
    ax.set_xlabel("Difference in elpd from the first-ranked model")
    canvas.legend(figure, dict(zip(models, handles, strict=True)))
    figure.suptitle("Which model predicts best", x=0.01, ha="left")
    caption = (
        "Leave-one-out predictive accuracy, with two standard errors of the difference. Further "
        "left is worse; a bar that reaches zero cannot be told from the first-ranked model, "
        "nor can a difference of less than 4. Only models of the same observations are compared."
    )
    return Drawn("comparison", figure, caption)


def coverage(results: Results) -> Drawn:
    data = results.surveys
    state = data["value"].notnull().astype("int8") + (data["value"].fillna(0) != 0)
    maps = [
        ("Each species, in any plot", state.max("plot").values, data["species"].values, "italic"),
        ("Each plot, for any species", state.max("species").values, data["plot"].values, "normal"),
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
            linewidths=0.4 * small,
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
    return Drawn("coverage", figure, "Presence, absence and missed surveys, as the data were read.")
