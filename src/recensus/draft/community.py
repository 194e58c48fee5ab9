"""A table of many species is a community, and a table of richness and the like holds responses."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from recensus.draft.layout import LAYOUT, TAXON, amounts
from recensus.draft.sketch import STUDY, Option, Question, Sketch
from recensus.draft.species import named_species
from recensus.draft.vocabulary import VALUES, Hint
from recensus.errors import listing
from recensus.ingest.community import index_named, is_ground
from recensus.ingest.rarefaction import FEW
from recensus.ingest.responses import CONSTANT

COLUMNS, OUTSIDERS = ("value_columns",), ("not_in_community",)
RESPONSES, COMPOSITION, FITTED = ((STUDY, key) for key in ("responses", "composition", "species"))
MIN_SPECIES = 5
MAX_PRESENCES = 50  # With more species of presence, only the responses are fitted.
MAX_PLOTS, MAX_SAMPLES, MAX_SPECIES = 500, 10_000, 1_000  # for composition
MAX_INCOMPLETE = 0.2  # of the visits
SURFACES = ("percent_cover", "proportion", "biomass")  # These may record the ground.


def choose_measures(sketch: Sketch) -> None:
    """Read columns such as richness as responses, unless they only sum up the species beside."""
    table = sketch.table
    numbers = {*amounts(sketch), *sketch.free(*VALUES, Hint.SIZE, Hint.NOTE, Hint.SPECIES)}
    numbers = {name for name in numbers if table[name].is_numeric}
    held = [name for name in sketch.headers if name in numbers and index_named(name)]
    others = [name for name in sketch.headers if name in numbers and name not in held]
    is_species = [name for name in named_species(sketch) if name not in held]
    if {*map(index_named, held)} <= {"total"} or is_species or sketch.is_wide:
        return
    if sketch.given.get("value") or 2 * sum(map(bool, map(TAXON.fullmatch, others))) > len(others):
        return
    sketch.set(COLUMNS, held, "measures of the community")
    if others or COLUMNS[0] in sketch.given:
        options = [Option(held, "these alone"), Option(held + others, "every column of numbers")]
        options.append(Option(None, "none: other columns are species, which these sum up"))
        text = f"Which columns hold measures to follow, as {listing(held, 3)} may?"
        sketch.choose(Question(COLUMNS, text, options, sketch.headers))
    if names := sketch.listed(COLUMNS):
        sketch.data = names
        sketch.set(LAYOUT, "species_in_columns")
        measures = {name: {"of": index_named(name), "column": name} for name in names}
        responses = {
            name.replace(":", " ")[:60]: {key: x for key, x in own.items() if x}
            for name, own in measures.items()
        }
        sketch.set(RESPONSES, responses)


def choose_community(sketch: Sketch, steps: np.ndarray) -> None:
    """Add richness, the total and composition, each if the data allow it."""
    table, measure = sketch.table, sketch.get("measure")
    in_columns = sketch.get(*LAYOUT) == "species_in_columns"
    labels = sketch.data if in_columns else _names(sketch)
    taken = {label.casefold() for label in labels}
    labels = [
        x for x in labels if x and not (index_named(x) or x in sketch.listed(("no_species",)))
    ]
    if sketch.get(*RESPONSES) or len(labels) < MIN_SPECIES or sketch.get("absent") == "missing":
        return
    outsiders = _choose_outsiders(sketch, labels)
    species = len({*labels} - {*outsiders})
    totals, incomplete = _visits(sketch, outsiders)
    if species < MIN_SPECIES or incomplete > MAX_INCOMPLETE:
        return
    samples = len(totals)
    is_uneven = bool(sketch.role("effort") or "effort" in str(sketch.get("visits")))
    is_uneven |= _has_uneven_dates(sketch, steps)
    is_summed = measure in (None, "count") and sketch.get("duplicates") != "mean"
    responses: dict[str, Any] = {}
    # Richness does not scale with effort, and only summed counts can be rarefied.
    if is_summed or not is_uneven:
        responses["richness"] = {"of": "richness"}
    if measure != "presence" and (not sketch.data or totals.max() > CONSTANT * totals.min()):
        responses["total"] = {"of": "total"}
    sketch.set(RESPONSES, {k: x for k, x in responses.items() if k not in taken} or None)
    plots = len(sketch.data) if sketch.has_plots_as_headers else table.count(sketch.where)
    if 1 < plots <= MAX_PLOTS and 2 < samples <= MAX_SAMPLES and species <= MAX_SPECIES:
        sketch.set(COMPOSITION, {}, "ordination, PERMANOVA, response curves and turnover")
    if measure == "presence" and species > MAX_PRESENCES and sketch.get(*RESPONSES):
        sketch.set(FITTED, ["responses"], f"add any of the {species:,} species, to fit it too")


def _has_uneven_dates(sketch: Sketch, steps: np.ndarray) -> bool:
    """Say whether more surveys have an unusual number of dates than cleaning would leave out."""
    if not sketch.when:
        return len(set(steps)) < len(steps)
    plot, sample, date = map(
        sketch.table.grouped, (sketch.role("site", "plot"), sketch.where, sketch.when)
    )
    dates = pd.Series(date).groupby([plot, steps, sample]).nunique()
    return bool((dates != dates.median()).groupby(level=[0, 1]).any().mean() > FEW)


def _names(sketch: Sketch) -> list[str]:
    """Name each group of rows with the same species, as cleaning does."""
    table, names = sketch.table, sketch.role("species")
    firsts = np.unique(table.grouped(names), return_index=True)[1]
    return [" ".join(table[n].labels[table[n].codes[i]] for n in names).strip() for i in firsts]


def _choose_outsiders(sketch: Sketch, labels: list[str]) -> list[str]:
    """Ask about the labels that are spelt unlike the rest, or that another column calls ground."""
    table, ground = sketch.table, list(filter(is_ground, labels))
    described, species = set(), sketch.role("species")
    for name, column in table.columns.items() if len(species) == 1 else ():
        if not column.is_numeric and table.is_constant(name, species):
            own, rows = table[species[0]], np.array([*map(is_ground, column.labels)])[column.codes]
            described |= {own.labels[code] for code in np.unique(own.codes[rows])}
    likely = [x for x in labels if x in described or x in ground]
    shapes = ["binomial" if re.match(r"\w{3,}[ _.]\w", x) else str(len(x)) for x in labels]
    usual, share = Counter(shapes).most_common(1)[0]
    odd = [
        label
        for label, shape in zip(labels, shapes, strict=True)
        if (shape != usual and share > 0.6 * len(labels)) or any(map(is_ground, label.split()))
    ]
    if OUTSIDERS[0] in sketch.given or (
        {*likely, *odd} - {*ground} and sketch.get("measure") in SURFACES
    ):
        choices = dict.fromkeys(map(tuple, [likely, dict.fromkeys(likely + odd), ground]))
        options = [Option(list(x) or None, "left out" if x else "all are species") for x in choices]
        text = "Which labels are not species, such as litter or rock? Richness leaves them out."
        sketch.choose(Question(OUTSIDERS, text, options, labels))
    elif ground:
        sketch.set(OUTSIDERS, ground, "richness and composition leave these out")
    return [*ground, *sketch.listed(OUTSIDERS)]


def _visits(sketch: Sketch, outsiders: list[str]) -> tuple[np.ndarray, float]:
    """Return the total of each visit, and the share of the visits that lack only some values."""
    table = sketch.table
    visit = table.grouped(sketch.where + sketch.when)
    if not sketch.data:
        return np.bincount(visit), 0.0
    columns = [table[name] for name in sketch.data if name not in outsiders]
    unknown = {"na", "n/a", *map(str.casefold, sketch.listed(("missing_values",)))}
    unknown |= {""} if sketch.get("blank") == "missing" else set()
    numbers = [
        np.where([x.casefold() in unknown for x in column.labels], np.nan, 1)
        * np.nan_to_num(column.numbers, nan=1)
        for column in columns
    ]
    cells = pd.DataFrame(
        np.column_stack([x[c.codes] for x, c in zip(numbers, columns, strict=True)])
    )
    # A species with no value anywhere is taken to be absent, and leaves no gap.
    cells, species = cells.dropna(axis=1, how="all"), table.grouped(sketch.role("species"))
    is_member = ~np.isin(_names(sketch), outsiders)[species]
    has_value = cells.notna().any(axis=1).groupby(species).transform("any")
    cells = cells[is_member & (has_value | (sketch.get("absent") == "zero"))]
    is_found = cells.groupby(species[cells.index]).max() > 0
    is_found = is_found.any(axis=0 if sketch.get(*LAYOUT) == "species_in_columns" else 1)
    if is_found.sum() < 2:
        return np.zeros(0), 1.0
    visit = visit[cells.index]
    parts = cells.groupby(visit).sum(), cells.isna().groupby(visit).mean()
    totals, gaps = (part.to_numpy() for part in parts)
    if sketch.get(*LAYOUT) == "species_in_columns":
        totals, gaps = totals.sum(axis=1), gaps.mean(axis=1)
    made = gaps < 1
    return (totals[made], float((gaps[made] > 0).mean())) if made.any() else (totals, 1.0)
