"""Latent classes: their profiles, each row's class, and tests against other variables."""

from collections.abc import Iterator
from functools import partial

from recensus.reporting.content import Block, Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import stored_page_table, stored_table

COLUMNS = {
    "profiles": "class item level probability lower upper share",
    "classes": "row x y class probability",
    "class_test": "class against bin observed expected residual",
}


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    caption = "Rows by class and bin. A residual beyond 2 either way marks a clear excess or lack."
    yield from stored_page_table(unit, "class_test", caption)


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.latent_classes.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(
    csv={name: partial(stored_table, name=name, columns=COLUMNS[name]) for name in COLUMNS},
    rule="static_tables",
    unit_page=unit_page,
    unit_figures=_draw,
)
