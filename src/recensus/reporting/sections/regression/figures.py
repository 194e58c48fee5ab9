"""Figures of regressions, from the tables that their fits hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recensus.models.regression import slopes
from recensus.numerals import number
from recensus.reporting import canvas, labels
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.regression import outcome

MAX_PANELS, MAX_TERMS, MAX_POINTS = 8, 25, 5000


def draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    tables = unit.tables("coefficients")
    for model in (model for model in unit.leaders if model in tables):
        for part in canvas.split(tables[model]["term"].unique(), MAX_TERMS):
            figure, caption = coefficients(unit, model, tables[model], part.items)
            canvas.title(figure, unit, model)
            yield part.mark(Chart(f"coefficients-{model}", figure, caption))
    for name in ("rootogram", "predicted"):
        for part in canvas.split(unit.tables(name), MAX_PANELS):
            yield part.mark(_side_by_side(unit, name, part.items))


def _side_by_side(unit: UnitResults, name: str, models: list[str]) -> Chart:
    """Draw each model's stored table of that name in a panel of its own."""
    columns = 3 if len(models) % 3 == 0 else 2
    figure, axes = canvas.panels(len(models), columns, 1.7, sharex=True, sharey=True)
    tables = unit.tables(name)
    draw_panel = rootogram if name == "rootogram" else predicted
    captions = []
    for ax, model in zip(axes, models, strict=True):
        x_label, y_label, caption = draw_panel(ax, tables[model])
        captions.append(caption)
        colour = canvas.INK if unit.status(model) == "ok" else canvas.ALERT
        ax.set_title(
            canvas.wrap(canvas.model_label(unit, model), 72 // columns), color=colour, pad=2
        )
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    canvas.title(figure, unit)
    return Chart(name, figure, max(captions, key=len), _rows_left_out(unit, name, models))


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


def coefficients(
    unit: UnitResults, model: str, table: pd.DataFrame, terms: list[str]
) -> tuple[Figure, str]:
    """Draw each number's slope over one SD of it, and each level's over the step to it."""
    kinds = table["term_kind"] if "term_kind" in table else pd.Series(slopes.NUMBER, table.index)
    table = table.assign(kind=kinds, span=table["term_sd"].where(kinds == slopes.NUMBER, 1.0))
    table = table[table["term"].isin(terms)]
    parts = table["part"].unique()
    names = [_term_label(row) for row in table.drop_duplicates("term").itertuples()]
    terms = table["term"].unique().tolist()
    row = 0.3 if any("\n" in name for name in names) else 0.2
    figure, panels = canvas.sheet(len(parts), 2, 0.3 + row * len(terms), share_y=True)
    for panel, part in zip(panels, parts, strict=True):
        rows = table[table["part"] == part].set_index("term").reindex(terms)
        lower, estimate, upper = (rows[k] * rows["span"] for k in ("lower", "estimate", "upper"))
        panel.spans(range(len(terms)), lower, upper, canvas.BLUE, 1.4)
        panel.points(estimate, range(len(terms)), canvas.BLUE, 4.5)
        panel.rule(0, canvas.GREY, 0.6)
        panel.x.ratios = part != "mean"
        label = f"Difference in {outcome(unit, model, part)}"
        panel.x.label = canvas.wrap(label, 60 if len(parts) == 1 else 28)
    panels[0].y.set_rows(names)
    caption = (
        "The difference that goes with each term, with the others held fixed, and its 95% "
        "interval. A number is raised by one SD, which is given in its own units."
    )
    return figure, caption


def _term_label(row: Any) -> str:
    name = labels.capital(labels.term(row.term, has_reference=row.kind != slopes.LEVEL))
    span = {slopes.NUMBER: f", per {number(row.term_sd)}", slopes.SWITCH: ", 1 against 0"}
    return canvas.wrap(canvas.short(name, 50) + span.get(row.kind, ""), 36)


def rootogram(ax: Axes, table: pd.DataFrame) -> tuple[str, str, str]:
    """Draw a hanging rootogram, and return the labels of its axes and its caption."""
    expected, observed = np.sqrt(table["expected"]), np.sqrt(table["observed"])
    ax.bar(table["count"], observed, bottom=expected - observed, color="#c8c8c8", linewidth=0)
    ax.plot(table["count"], expected, "o-", color=canvas.BLUE, markersize=2, linewidth=1)
    ax.axhline(0, color=canvas.INK, linewidth=0.7)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", integer=True)
    caption = (
        "Rootograms. The observed frequency of each count hangs from the expected one (line). "
        "A bar that passes zero is a count that the model gives too seldom; one that stops short, "
        "too often."
    )
    return "Count", "Square root of the number of rows", caption


def predicted(ax: Axes, table: pd.DataFrame) -> tuple[str, str, str]:
    """Draw observed against predicted values, and return the labels of the axes and a caption."""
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
    if len(held):
        caption += " Diamonds were held out of the fit."
    return "Predicted mean", "Observed", caption
