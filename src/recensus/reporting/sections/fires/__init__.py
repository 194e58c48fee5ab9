"""A fire history: the fires, and the layers of the grid that they burnt."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import pandas as pd

from recensus.analyses.landscape.cells import cells_table
from recensus.numerals import in_full, number
from recensus.reporting.content import Block, Chart, Finding, Place
from recensus.reporting.results import Analysis, Results
from recensus.reporting.sections.base import analysis_section
from recensus.store.schema import FiresRoot, attributes


def grid_table(analysis: Analysis) -> pd.DataFrame:
    return cells_table(analysis.groups["/"])


def methods(analysis: Analysis) -> Iterator[list[str]]:
    settings = analysis.settings
    grid = attributes(analysis.groups["/"], FiresRoot)
    small = ""
    if settings["small_fires"] == "count":
        small = " A fire that covered no centre counted in the cell that held it."
    yield [
        f"Fires up to {grid['as_of']} were counted on a grid of {in_full(grid['cell_size'])} m "
        f"cells in {grid['projection']}; a cell burnt if its centre lay in the fire's "
        f"polygon.{small} Seasons are by calendar month, and a fire with only a year counted in "
        f"none. Recent fires are those of the last {settings['recent']} years."
    ]


def lead(results: Results) -> Iterator[Block]:
    """The fires are the answer, unless models ask more of them. Those take cells as independent."""
    analysis = results.analyses["fires"]
    cells = analysis.groups["/"]["fires"].count()
    if not results.units:
        yield Finding(Place.ANSWERS, next(findings(analysis)))
    elif "value" not in results.surveys and cells == results.surveys.sizes["plot"]:
        yield Finding(
            Place.WARNINGS,
            "Neighbouring cells burn in the same fires and often share much else, but the models "
            "take them as independent. Intervals, tests and leads in AICc or BIC may therefore "
            "overstate the evidence.",
        )


def page(results: Results) -> Iterator[Block]:
    """Leave out the first finding, if it opens the report."""
    return islice(_SECTION.page(results), 0 if results.units else 1, None)


def findings(analysis: Analysis) -> Iterator[str]:
    fires = analysis["events"]
    cells = grid_table(analysis)
    cell_size = attributes(analysis.groups["/"], FiresRoot)["cell_size"]
    counted = fires[fires["cells"] > 0]
    yield (
        f"{len(counted):,} of {len(fires):,} fires, from {fires['year'].min()} to "
        f"{fires['year'].max()}, fall on "
        f"{len(cells):,} cells of {number(cell_size, 4)} m. "
        f"{(cells['fires'] > 0).mean():.0%} of cells have "
        f"burnt, up to {cells['fires'].max():.0f} times."
    )
    if cells["mean_interval"].notna().any():
        yield (
            "Where a cell burnt at least twice, its mean interval is typically "
            f"{number(cells['mean_interval'].median())} "
            "years. That leaves out the cells that burn least, so it is shorter than the "
            "landscape's."
        )
    seasons = counted["season"].replace("", "no known season").value_counts()
    if len(seasons):
        yield f"By season: {', '.join(f'{n:,} in {name}' for name, n in seasons.items())}."


def tables(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame]]:
    cells = grid_table(analysis).drop(columns=["x", "y"])
    summary = cells.agg(["count", "min", "mean", "max"]).T.rename(columns={"count": "cells"})
    yield (
        "The layers of the grid. Models can use each by this name.",
        summary.rename_axis("layer").reset_index(),
    )


def _draw(analysis: Analysis) -> Iterator[Chart]:
    from recensus.reporting.sections.fires.figures import draw  # noqa: PLC0415

    return draw(analysis)


_SECTION = analysis_section(
    "fires",
    "Fire history",
    csv={"fires": "events", "grid": grid_table},
    findings=findings,
    tables=tables,
    figures=_draw,
    methods=methods,
)
SECTION = replace(_SECTION, lead=lead, page=page)
