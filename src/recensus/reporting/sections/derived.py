"""The derived quantities and the findings that a fit stores, for kinds other than `growth`."""

from collections.abc import Iterator

import pandas as pd

from recensus.reporting.content import Block, Finding, Place, ThesisTable
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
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


def derived_table(results: Results) -> pd.DataFrame:
    frames = (
        interval_rows(stored["value"]).assign(
            defined=stored["defined"].values, **unit.keys(model), status=unit.status(model)
        )
        for unit, model, stored in results.each_fit("derived")
    )
    return stack(frames, [*KEYS, "quantity", *INTERVAL, "defined", "status"])


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    for sentence in _findings(unit):
        yield Finding(Place.HEADLINES, sentence)
        yield Finding(Place.MAIN_FINDINGS, sentence)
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


def _findings(unit: UnitResults) -> Iterator[str]:
    """Only the leading models are quoted."""
    for model in unit.leaders:
        if "derived" not in unit.fits[model]:
            continue
        sentences = attributes(unit.fits[model]["derived"], Derived)["findings"]
        if unit.status(model) != "ok":
            yield f"No result from the {model} model, which did not converge."
        elif sentences:
            yield f"From the {model} model: " + " ".join(sentences)


def thesis_tables(results: Results) -> Iterator[ThesisTable]:
    yield thesis_table(
        "derived",
        "Derived quantities: estimates and 95% intervals.",
        derived_table(results),
        "quantity median lower upper defined",
    )


SECTION = Section(csv={"derived": derived_table}, unit_page=unit_page, thesis_tables=thesis_tables)
