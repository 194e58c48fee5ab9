"""A study's stage matrices: their growth, seed banks and risks of extinction."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.reporting.content import Chart
from recensus.reporting.results import Analysis
from recensus.reporting.sections.base import analysis_section
from recensus.reporting.sections.matrices import wording
from recensus.reporting.words import with_interval

CSV_TABLES: tuple[str, ...] = (
    "matrices",
    "stages",
    "elasticities",
    "stochastic",
    "extinction",
    "germination",
)
CSV_TABLES += ("growth_distribution",)
SCENARIOS = {
    "given": "As given",
    "no_seed_bank": "Seed bank removed",
    "seed_bank": "Lasting seed bank",
    "one_year": "Seeds live one year",
    "uninformed": "Uninformed prior",
    "informed": "Informed prior",
}


def tables(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame]]:
    table = analysis["matrices"]
    table["text"] = with_interval(table["growth_rate"], table["lower"], table["upper"], 4)
    wide = table.pivot(index="matrix", columns="scenario", values="text").loc[
        table["matrix"].unique()
    ]
    chosen = {name: label for name, label in SCENARIOS.items() if name in wide}
    yield (
        "Growth rates; for priors, means and 95% intervals. tables/matrices.csv has every variant.",
        wide[list(chosen)].rename(columns=chosen).reset_index(),
    )
    given = table.query("scenario == 'given'")
    form = np.select(
        [given["primitive"] == 1, given["irreducible"] == 1], ["primitive", "periodic"], "reducible"
    )
    yield (
        "The matrices as given. Times are in steps, from the stable stages.",
        given.assign(form=form)[
            ["matrix", "form", "years_to_threshold", "years_to_extinction", "note"]
        ],
    )
    years = analysis["stochastic"].query("scenario in @SCENARIOS")
    years = years.assign(
        growth_rate=with_interval(years["growth_rate"], years["lower"], years["upper"], 4)
    )
    yield (
        "Years drawn at random. The interval is the simulation's own error, not that of the data.",
        years.drop(columns=["lower", "upper"]),
    )
    yield (
        "Stages of the matrices as given. Life expectancy is in steps.",
        analysis["stages"].query("scenario == 'given'").drop(columns="scenario"),
    )


def _draw(analysis: Analysis) -> Iterator[Chart]:
    from recensus.reporting.sections.matrices.figures import draw  # noqa: PLC0415

    return draw(analysis)


SECTION = analysis_section(
    "matrices",
    "Matrix models",
    csv={name: name for name in CSV_TABLES},
    answers=wording.answers,
    findings=wording.findings,
    tables=tables,
    figures=_draw,
    methods=wording.methods,
)
