"""The figures of contrasts, slopes, steps and interactions across all species of a study."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from recensus.reporting import canvas, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results
from recensus.reporting.sections.effects import (
    COMPARISONS,
    LEVELS,
    effect_title,
    effects_table,
    is_level,
)
from recensus.store.schema import Fitted, attributes

MAX_PANELS = 12


def draw(results: Results) -> Iterator[Chart]:
    table = effects_table(results)
    drawn = table[table["quantity"].isin([*COMPARISONS, "interaction", *LEVELS])]
    for model, rows in drawn.groupby("model", sort=False):
        named = rows.assign(name=[effect_title(row) for row in rows.itertuples()])
        for part in canvas.split(named["name"].unique(), MAX_PANELS):
            yield part.mark(effects(results, str(model), named, part.items))


def _axis_label(results: Results, row: Any) -> str:
    """Say what an effect changes. Cover and presence are modelled by their log odds."""
    unit = next(unit for unit in results.units if tuple(unit.unit) == (row.species, row.site))
    noun = measures.noun(results.surveys)
    growth_of = attributes(unit.fits[row.model]["fitted"], Fitted).get("growth_of", "abundance")
    level = f"log {noun if growth_of == 'abundance' else growth_of}"
    compares_levels = row.reference and row.quantity != "slope_contrast"
    per_unit = "" if compares_levels else ", per unit"
    if row.quantity == "observation":
        return f"Effect on recorded {level}{per_unit}"
    if is_level(row):
        return f"One-off change in {level}{per_unit}"
    growth = "log growth" if growth_of == "abundance" else f"change in {level}"
    return f"Effect on {growth} per {results.step}{per_unit}"


def effects(results: Results, model: str, table: pd.DataFrame, names: list[str]) -> Chart:
    """Draw a panel for each named effect, with species grouped by their first attribute."""
    trait = next((name for name in table if name.startswith("species_")), None)
    table = table.assign(trait=table[trait] if trait else "")
    table = table.sort_values(["trait", "species", "site"])
    count = len(table[["species", "site"]].drop_duplicates())
    height = min(0.3 + 0.22 * count, canvas.MAX_HEIGHT / -(-len(names) // 2))
    if len(names) > 2:
        height += 0.5
    figure, axes = canvas.panels(len(names), 2, height, sharey=True)
    traits = list(dict.fromkeys(table["trait"]))
    colours = canvas.arm_colours(results)
    markers = {level: canvas.MARKERS[i % len(canvas.MARKERS)] for i, level in enumerate(traits)}
    for ax, name in zip(axes, names, strict=True):
        positions = canvas.species_rows(ax, table)
        for row in table[table["name"] == name].itertuples():
            y = positions[row.species, row.site]
            colour = colours.get(row.group, canvas.INK)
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
                canvas.flag_unconverged(ax, row.median, y)
            label = _axis_label(results, row)
        for level in traits[1:]:
            first = table[table["trait"] == level].iloc[0]
            ax.axhline(
                positions[first["species"], first["site"]] - 0.5, color="#dddddd", linewidth=0.8
            )
        ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        if len(names) > 1:
            ax.locator_params(axis="x", nbins=5)
        ax.set_title(canvas.wrap(name, 70 if len(names) == 1 else 30))
        ax.set_xlabel(canvas.wrap(label, 60 // min(len(names), 2)))
    if trait:
        handles = [
            Line2D([], [], color=canvas.INK, marker=m, ls="", mfc="white") for m in markers.values()
        ]
        canvas.legend(figure, {t or "unknown": h for t, h in zip(traits, handles, strict=True)})
    figure.suptitle(f"Effects across species, {model} model", x=0.01, ha="left")
    by = f", grouped by {trait.removeprefix('species_').replace('_', ' ')}" if trait else ""
    return Chart(
        f"effects-{model}", figure, f"Medians and 95% intervals from the {model} model{by}."
    )
