"""The figures of contrasts, slopes, steps and interactions across all species of a study."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd

from recensus.numerals import number
from recensus.reporting import canvas, labels, measures
from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.effects import effects_table
from recensus.reporting.sections.effects.wording import effect_title, is_level
from recensus.reporting.sheets.marks import Style
from recensus.reporting.sheets.panel import Panel
from recensus.store.schema import Effects, Fitted, attributes

DRAWN = ("contrast", "slope", "slope_contrast", "interaction", "step", "observation")
EFFECT = ["quantity", "variable", "group", "reference"]
BOUNDS = ["lower", "median", "upper"]
MAX_PANELS, MAX_SPECIES = 12, 50
ROW, AROUND = 0.16, 0.95  # inches: for a species, and for a panel's title and axis


def draw(results: Results) -> Iterator[Chart]:
    table = effects_table(results)
    # An effect that the model fixes has no width, and is no estimate.
    table = table[table["quantity"].isin(DRAWN) & (table["lower"] < table["upper"])]
    trait = next((name for name in table if name.startswith("species_")), "")
    table = table.assign(trait=table[trait].fillna("") if trait else "")
    units = {(unit.unit.species, unit.unit.site): unit for unit in results.units}
    for model, rows in table.groupby("model", sort=False):
        named = _named(results, rows, units)
        for part in canvas.split(_pieces(named), 1):
            yield part.mark(effects(results, str(model), part.items[0], trait))


def _pieces(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Cut a model's rows into figures that each fit a page."""
    species = canvas.split(table.sort_values("row")["row"].unique(), MAX_SPECIES)
    rows_of_panels = int(canvas.PAGE_HEIGHT // (AROUND + ROW * len(species[0].items)))
    panels = canvas.split(table["effect"].unique(), min(2 * max(rows_of_panels, 1), MAX_PANELS))
    for some, these in product(panels, species):
        piece = table[table["effect"].isin(some.items) & table["row"].isin(these.items)]
        if len(piece):
            yield piece


def _named(
    results: Results, table: pd.DataFrame, units: dict[tuple[str, str], UnitResults]
) -> pd.DataFrame:
    """Give each row its place, its title and its axis, and put slopes over their whole range."""
    names = canvas.species_names(table.sort_values(["trait", "species", "site"]))
    rows = {pair: k for k, pair in enumerate(names)}
    gone = {pair: units[pair].has_emptied_arm for pair in names}
    frames = []
    for k, (_, own) in enumerate(table.groupby(EFFECT, sort=False)):
        pairs = list(zip(own["species"], own["site"], strict=True))
        first: Any = next(own.itertuples())
        is_slope = first.quantity == "slope_contrast" or not first.reference
        ranges = [units[pair].prepared(first.model).get("ranges", {}) for pair in pairs]
        ends = np.array([each.get(first.variable, [np.nan] * 2) for each in ranges])
        title, per, span = _title(first), "", np.ones(len(own))
        if is_slope and first.quantity != "step" and (np.diff(ends) > 0).all():
            per, span = _over(ends), np.diff(ends)[:, 0]
        elif is_slope:
            per = ", per unit"
        frames.append(
            own.assign(
                **{name: own[name] * span for name in BOUNDS},
                effect=k,
                row=[rows[pair] for pair in pairs],
                name=[f"{names[pair]} *" if gone[pair] else names[pair] for pair in pairs],
                gone=[gone[pair] for pair in pairs],
                title=title + per,
                over_range=per not in ("", ", per unit"),
                axis=_axis_label(results, units[pairs[0]], first),
            )
        )
    return pd.concat(frames)


def _over(ends: np.ndarray) -> str:
    """Name the range of a covariate, from each species' least and greatest value of it."""
    if np.allclose(ends, ends[0], rtol=1e-3, atol=0):
        return f", as it goes from {number(ends[0, 0])} to {number(ends[0, 1])}"
    return ", from its least to its greatest value for each species"


def _title(row: Any) -> str:
    name = labels.variable(row.variable)
    arms = labels.words(" against ".join(filter(None, [row.group, row.reference])))
    if row.quantity == "contrast" and ":" not in row.variable:
        return labels.capital(arms if name.casefold() == "treatment" else f"{name}: {arms}")
    if row.quantity in ("slope", "slope_contrast"):
        return labels.capital(f"{arms}: {name}" if arms else name)
    return labels.capital(labels.words(effect_title(row)))


def _axis_label(results: Results, unit: UnitResults, row: Any) -> str:
    """Say what an effect changes. Cover and presence are modelled by their odds."""
    fit, noun = unit.fits[row.model], measures.noun(results.surveys)
    growth_of = attributes(fit["fitted"], Fitted).get("growth_of", "abundance")
    level = noun if growth_of == "abundance" else growth_of
    if row.quantity == "observation":
        return f"Effect on recorded {level}"
    if is_level(row):
        return f"One-off change in {level}"
    growth = "growth" if growth_of == "abundance" else f"change in {level}"
    at = f", at the same {noun}" if attributes(fit["effects"], Effects)["density_dependent"] else ""
    return f"Effect on {growth} per {results.step}{at}"


def _forest(panel: Panel, rows: pd.DataFrame, colour: Any, markers: dict[str, str]) -> None:
    """Draw estimates and intervals. One that did not converge does not set the axis's limits."""
    sound = rows[rows["status"] == "ok"]
    panel.spans(rows["y"], rows["lower"], rows["upper"], colour, 1.4)
    for level, own in sound.groupby("trait"):
        marker = markers[str(level)]
        panel.points(own["median"], own["y"], colour, 4.5, canvas.INK, marker=marker, width=0.6)
    canvas.cross_out(panel, rows[rows["status"] != "ok"], "median")
    panel.rule(0, canvas.GREY, 0.6)
    if 0 < len(sound) < len(rows):
        values = np.r_[sound["lower"], sound["upper"], rows["median"], 0]
        spare = 0.05 * np.ptp(values)
        panel.x.start, panel.x.end = values.min() - spare, values.max() + spare
    panel.x.ratios = True


def effects(results: Results, model: str, table: pd.DataFrame, trait: str) -> Chart:
    """Draw a panel for each effect, with species grouped by their first attribute."""
    species = table.drop_duplicates("row").sort_values("row")
    table = table.assign(y=np.searchsorted(species["row"], table["row"]))
    count = table["effect"].nunique()
    height = ROW * len(species) + (AROUND if count > 2 else 0.35)
    figure, panels = canvas.sheet(count, 2, height, share_y=True)
    canvas.name_rows(panels[0], species["name"])
    colours = canvas.arm_colours(results)
    markers = dict(zip(species["trait"].unique(), cycle(canvas.MARKERS), strict=False))
    for panel, (_, rows) in zip(panels, table.groupby("effect"), strict=True):
        first = rows.iloc[0]
        _forest(panel, rows, colours.get(first["group"], canvas.INK), markers)
        for y in np.flatnonzero(~species["trait"].duplicated())[1:]:
            panel.level(y - 0.5, "#dddddd", 0.8)
        panel.head(first["title"])
        panel.x.label = canvas.wrap(first["axis"], 60 if count == 1 else 26)
    keys = {
        labels.words(level) or "Unknown": Style(canvas.INK, 0.8, "white", marker=marker, size=4.5)
        for level, marker in markers.items()
        if any(markers)
    }
    canvas.legend(figure, keys | canvas.unconverged_key(table))
    canvas.head(figure, "Effects across species", labels.model_phrase(model))
    by = f", grouped by {labels.words(trait.removeprefix('species_'))}" if keys else ""
    caption = (
        f"Medians and 95% intervals from the {labels.model_phrase(model)}{by}. The scale is "
        "logarithmic, and the vertical line marks no effect."
    )
    if table["over_range"].any():
        caption += (
            " A covariate's effect is its mean slope times the range of its fitted values, with "
            "the other terms held fixed."
        )
    starred = "* It died out in many plots of an arm, so a contrast's size rests on the priors."
    return Chart(f"effects-{model}", figure, caption, starred if table["gone"].any() else "")
