"""Spatial Gompertz fits: each cell's predictive interval, and a and b by site and interval."""

from collections.abc import Iterator
from functools import partial

from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import stored_table

COLUMNS = "plot time observed median lower upper inside"


def _draw(results: Results) -> Iterator[Chart]:
    from recensus.reporting.sections.spatial.figures import coefficients  # noqa: PLC0415

    return coefficients(results)


def _draw_unit(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.spatial.figures import predictions  # noqa: PLC0415

    return predictions(unit)


SECTION = Section(
    csv={"cell_predictions": partial(stored_table, name="cell_predictions", columns=COLUMNS)},
    figures=_draw,
    unit_figures=_draw_unit,
)
