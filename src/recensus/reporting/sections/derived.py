"""The derived quantities and the findings that a fit stores, for kinds other than `growth`."""

from collections.abc import Iterator

import pandas as pd

from recensus.models.latent_class.data import UNIT as CLASSES
from recensus.reporting import labels
from recensus.reporting.content import Block, Finding, Place, ThesisTable
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections import structure
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.regression import wording
from recensus.reporting.tables import (
    INTERVAL,
    KEYS,
    interval_rows,
    model_table,
    number_column,
    stack,
    text_column,
    thesis_table,
)
from recensus.store.schema import Derived, attributes

MAX_ANSWERS = 4  # units


def derived_table(results: Results) -> pd.DataFrame:
    frames = (
        interval_rows(stored["value"]).assign(
            defined=stored["defined"].values, **unit.keys(model), status=unit.status(model)
        )
        for unit, model, stored in results.each_fit("derived")
    )
    return stack(frames, [*KEYS, "quantity", *INTERVAL, "defined", "status"])


def page(results: Results) -> Iterator[Block]:
    """Open the report with each unit's main finding, unless there are too many to read."""
    units = _answering(results.units)
    # A regression says how things are linked, and classes only describe them.
    for unit in sorted(units, key=lambda unit: unit.unit == CLASSES):
        name = labels.capital(labels.words(str(unit.unit)))
        is_named = len(units) > 1 or bool(results.analyses) or any(x.trends for x in results.units)
        for answer, _ in _findings(unit):
            yield Finding(Place.ANSWERS, f"{name}. {answer}" if is_named else answer)


def _answering(units: list[UnitResults]) -> list[UnitResults]:
    """A model that only fills the gaps of a covariate answers nothing."""
    found = [
        x for x in units if x.has_derived and not x.outcome(x.order[0])["settings"].get("fills")
    ]
    return found if len(found) <= MAX_ANSWERS else []


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    has_opened = unit.has_derived and unit.slug in (x.slug for x in _answering(results.units))
    for answer, further in _findings(unit):
        yield from (Finding(Place.MAIN_FINDINGS, sentence) for sentence in (answer, *further))
        yield from (Finding(Place.HEADLINES, x) for x in (further if has_opened else [answer]))
    caption = "Derived quantities, over the share of draws in which each is defined."
    for model, rows in derived_table(results.only(unit)).groupby("model", sort=False):
        columns = [
            text_column("Quantity", (name.replace("_", " ") for name in rows["quantity"])),
            number_column("Estimate", rows["median"]),
            number_column("2.5%", rows["lower"]),
            number_column("97.5%", rows["upper"]),
            number_column("Defined", 100 * rows["defined"], "%.0f%%"),
        ]
        yield model_table(Place.MODEL_RESULTS, caption, rows, columns, model)


def _findings(unit: UnitResults) -> Iterator[tuple[str, list[str]]]:
    """Yield each leading model's main finding, and its others."""
    leaders = [model for model in unit.leaders if "derived" in unit.fits[model]]
    for model in leaders:
        if unit.status(model) != "ok":
            yield f"No result from the {labels.model_phrase(model)}, which did not converge.", []
            continue
        kind = unit.outcome(model)["settings"]["kind"]
        sentences = attributes(unit.fits[model]["derived"], Derived)["findings"]
        if kind == "regression":
            sentences = [
                *wording.sentences(unit, model),
                *wording.explained(unit, model),
                *sentences,
            ]
        answer = list(structure.sentences(unit, model))
        # Where the rivals differ in their populations, the number of those is the question.
        leading = 0 if answer and kind == "marss" else 1
        answer += sentences[:leading]
        if answer:
            source = f" (From the {labels.model_phrase(model)}.)" if len(unit.order) > 1 else ""
            yield " ".join(answer) + (source if leading else ""), sentences[leading:]


def thesis_tables(results: Results) -> Iterator[ThesisTable]:
    yield thesis_table(
        "derived",
        "Derived quantities: estimates and 95% intervals.",
        derived_table(results),
        "quantity median lower upper defined",
    )


SECTION = Section(
    csv={"derived": derived_table}, page=page, unit_page=unit_page, thesis_tables=thesis_tables
)
