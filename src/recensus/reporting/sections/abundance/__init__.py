"""Each plot's recorded and fitted abundance through time, and its realised growth."""

from collections.abc import Iterator

import pandas as pd

from recensus.reporting.content import Chart
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import INTERVAL, KEYS, cell_rows, stack


def growth_rates_table(results: Results) -> pd.DataFrame:
    """List the realised change in log abundance from `time` to the next survey."""
    frames = (
        cell_rows(fitted["growth_rate"]).assign(**unit.keys(model), status=unit.status(model))
        for unit, model, fitted in results.each_fit("fitted")
        if "growth_rate" in fitted
    )
    return stack(frames, [*KEYS, "plot", "time", *INTERVAL, "status"])


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.abundance.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(csv={"growth_rates": growth_rates_table}, unit_figures=_draw)
