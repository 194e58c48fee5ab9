"""Figures of regressions and latent classes, from the tables that their fits hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.results import Results, UnitResults

MAX_PANELS, MAX_TERMS, MAX_POINTS = 8, 25, 5000
MAX_PIXELS = 20_000_000
PARTS = {
    "mean": "Effect on the mean",
    "count": "Effect on the log count",
    "zero": "Effect on the log odds",
}


def draw(results: Results, unit: UnitResults) -> Iterator[Drawn]:
    for model in unit.leaders:
        for drawn in _of_model(unit, model):
            canvas.title(drawn.figure, unit, model)
            yield drawn
    for name in ("rootogram", "predicted"):
        for part in canvas.parts(unit.tables(name), MAX_PANELS):
            yield part.of(_side_by_side(unit, name, part.items))


def _of_model(unit: UnitResults, model: str) -> Iterator[Drawn]:
    if (table := unit.tables("coefficients").get(model)) is not None:
        for part in canvas.parts(table["term"].unique(), MAX_TERMS):
            yield part.of(Drawn(f"coefficients-{model}", *coefficients(table, part.items)))
    if (table := unit.tables("profiles").get(model)) is not None:
        yield Drawn(f"profiles-{model}", *profiles(table))
    if (table := unit.tables("classes").get(model)) is not None and {"x", "y"} <= set(table):
        unplaced = table[["x", "y"]].isna().any(axis=1).sum()
        remark = f"Rows with no position ({unplaced:,}) are only in tables/classes.csv."
        yield Drawn(f"classes-{model}", *class_map(table), remark if unplaced else "")


def _side_by_side(unit: UnitResults, name: str, models: list[str]) -> Drawn:
    figure, axes = canvas.panels(len(models), 2, 1.7, sharex=True, sharey=True)
    tables, captions = unit.tables(name), []
    for ax, model in zip(axes, models, strict=True):
        x, y, caption = (rootogram if name == "rootogram" else predicted)(ax, tables[model])
        captions.append(caption)
        colour = canvas.INK if unit.status(model) == "ok" else canvas.ALERT
        ax.set_title(canvas.wrap(canvas.model_label(unit, model), 44), color=colour, pad=2)
    figure.supxlabel(x)
    figure.supylabel(y)
    canvas.title(figure, unit)
    return Drawn(name, figure, max(captions, key=len), _rows_left_out(unit, name, models))


def _rows_left_out(unit: UnitResults, name: str, models: list[str]) -> str:
    fitted = {k: v.query("held_out == 0") for k, v in unit.tables("predicted").items()}
    if name == "predicted":
        if all(len(fitted[model]) <= MAX_POINTS for model in models):
            return ""
        return (
            f"At most {MAX_POINTS:,} evenly spaced fitted rows are drawn in a panel; "
            "tables/predicted.csv has them all."
        )
    counts = unit.tables(name)
    beyond = max(len(fitted[model]) - counts[model]["observed"].sum() for model in models)
    if not beyond:
        return ""
    return (
        f"The highest counts lie beyond the last bar (in up to {beyond:,.0f} of the rows); "
        "tables/predicted.csv has them all."
    )


def coefficients(table: pd.DataFrame, terms: list[str]) -> tuple[Figure, str]:
    parts = table["part"].unique()
    figure, axes = canvas.panels(len(parts), 2, 0.3 + 0.2 * len(terms), sharey=True)
    for ax, part in zip(axes, parts, strict=True):
        rows = table[table["part"] == part].set_index("term").reindex(terms)
        lower, estimate, upper = (rows[k] * rows["term_sd"] for k in ("lower", "estimate", "upper"))
        ax.hlines(range(len(terms)), lower, upper, color=canvas.BLUE, linewidth=1.4)
        ax.plot(estimate, range(len(terms)), "o", color=canvas.BLUE, markersize=4)
        ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        ax.set_xlabel(f"{PARTS[part]}, per SD")
    axes[0].set_yticks(range(len(terms)), [canvas.wrap(term, 34) for term in terms])
    axes[0].set_ylim(len(terms) - 0.5, -0.5)
    odds = " The odds are of presence in a hurdle model, and of an extra zero otherwise." * (
        len(parts) > 1
    )
    return figure, f"Each term's effect for one SD more of it, with its 95% interval.{odds}"


def rootogram(ax: Axes, table: pd.DataFrame) -> tuple[str, str, str]:
    expected, observed = np.sqrt(table["expected"]), np.sqrt(table["observed"])
    ax.bar(table["count"], observed, bottom=expected - observed, color="#c8c8c8", linewidth=0)
    ax.plot(table["count"], expected, "o-", color=canvas.BLUE, markersize=2, linewidth=1)
    ax.axhline(0, color=canvas.INK, linewidth=0.7)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", integer=True)
    caption = (
        "Rootograms. The observed frequency of each count hangs from the expected one (line). "
        "A bar "
        "that passes zero is a count that the model gives too seldom; one that stops short, "
        "too often."
    )
    return "Count", "Square root of the number of rows", caption


def predicted(ax: Axes, table: pd.DataFrame) -> tuple[str, str, str]:
    fitted, held = table[table["held_out"] == 0], table[table["held_out"] == 1]
    fitted = fitted.iloc[:: -(-len(fitted) // MAX_POINTS)]
    ax.plot(
        fitted["predicted"],
        fitted["observed"],
        "o",
        c=canvas.BLUE,
        ms=2.2,
        mew=0,
        alpha=0.4,
        rasterized=True,
    )
    ax.plot(held["predicted"], held["observed"], "D", mec=canvas.INK, mfc="white", ms=3)
    ax.axline((table["predicted"].mean(),) * 2, slope=1, color=canvas.GREY, linewidth=0.7)
    caption = "Observed against predicted values, with the line of equality."
    return (
        "Predicted mean",
        "Observed",
        caption + " Diamonds were held out of the fit." * bool(len(held)),
    )


def profiles(table: pd.DataFrame) -> tuple[Figure, str]:
    items, classes = table["item"].unique(), table["class"].unique()
    figure, axes = canvas.panels(len(classes), 4, 0.4 + 0.2 * len(items), sharex=True, sharey=True)
    shades = sns.color_palette("mako_r", as_cmap=True)
    for ax, number in zip(axes, classes, strict=True):
        own = table[table["class"] == number]
        for y, (_, rows) in enumerate(own.groupby("item", sort=False)):
            widths, tones = rows["probability"].to_numpy(), np.linspace(0.05, 0.85, len(rows))
            ax.barh(y, widths, left=widths.cumsum() - widths, color=shades(tones), linewidth=0.3)
            for label, width, end, tone in zip(
                rows["level"], widths, widths.cumsum(), tones, strict=True
            ):
                if width > 0.016 * (len(label) + 1) * min(len(classes), 4):
                    ax.text(
                        end - width / 2,
                        y,
                        label,
                        ha="center",
                        va="center",
                        fontsize=6.5,
                        color="white" if tone > 0.45 else canvas.INK,
                    )
        ax.set_title(f"Class {number} ({own['share'].iloc[0]:.0%})", pad=2)
    axes[0].set_yticks(range(len(items)), [canvas.short(item, 30) for item in items])
    axes[0].set(
        ylim=(len(items) - 0.5, -0.5),
        xlim=(0, 1),
        xticks=[0, 0.5, 1],
        xticklabels=["0", "0.5", "1"],
    )
    figure.supxlabel("Probability")
    return (
        figure,
        "Class profiles: the chance of each item's categories, from the lowest (light) to the "
        "highest (dark).",
    )


def class_map(table: pd.DataFrame) -> tuple[Figure, str]:
    figure, (ax,) = canvas.panels(1, 1, 3.4)
    table, count = table.dropna(subset=["x", "y"]), int(table["class"].max())
    colours = sns.color_palette("colorblind" if count <= 10 else "husl", count)
    xy = table[["x", "y"]].to_numpy()
    style: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": 0.5, "vmax": count + 0.5}
    size = np.array([np.diff(np.unique(axis)).min(initial=np.inf) for axis in xy.T])
    places = (xy - xy.min(axis=0)) / size
    if (
        np.isfinite(size).all()
        and np.allclose(places, places.round(), atol=0.01)
        and np.prod(places.max(axis=0) + 1) < min(20 * len(xy), MAX_PIXELS)
    ):
        column, row = places.round().astype(int).T
        image = np.full((row.max() + 1, column.max() + 1), np.nan)
        image[row, column] = table["class"]
        extent = np.c_[xy.min(axis=0) - size / 2, xy.max(axis=0) + size / 2].ravel()
        ax.imshow(image, extent=extent, origin="lower", interpolation="nearest", **style)
    else:
        ax.scatter(
            xy[:, 0], xy[:, 1], c=table["class"], s=8, linewidths=0, rasterized=True, **style
        )
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
    canvas.legend(
        figure, {f"Class {k + 1}": Patch(color=colour) for k, colour in enumerate(colours)}
    )
    return figure, "Each cell's likeliest class."
