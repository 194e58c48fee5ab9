"""A life cycle under disturbance: its growth at each interval, and the best interval."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.numerals import in_full, number
from recensus.reporting.content import Chart
from recensus.reporting.results import Analysis
from recensus.reporting.sections.base import analysis_section
from recensus.reporting.words import with_interval

CSV_TABLES = ("intervals", "best_intervals", "vital_rates")


def _range(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return ""
    return f" (95% interval {number(lower)} to {number(upper) or 'never'})"


def methods(analysis: Analysis) -> str:
    settings = analysis.settings
    text = f"A matrix of {sum(settings['stages'].values())} classes was built from the vital rates."
    if settings["disturbances"]:
        text += (
            f" Stochastic log growth was simulated over {settings['years']:,} years for each kind "
            f"of disturbance ({', '.join(settings['disturbances'])}) and mean interval."
        )
    if analysis["intervals"]["lower"].notna().any():
        text += f" Intervals come from {settings['draws']:,} draws of the uncertain rates."
    return text


def findings(analysis: Analysis) -> Iterator[str]:
    for calm in analysis["intervals"].query("interval.isna()").itertuples():
        opening = "" if calm.variant == "given" else f"In the variant {calm.variant}: "
        yield (
            f"{opening}With no disturbance, the log growth rate is "
            f"{calm.log_growth_rate:.4f}{_range(calm.lower, calm.upper)}."
        )
        for row in analysis["best_intervals"].query("variant == @calm.variant").itertuples():
            viable = (
                f"at mean intervals from {in_full(row.shortest_growing)} "
                f"years{_range(row.shortest_lower, row.shortest_upper)}"
            )
            viable = "at none of the intervals tried" if np.isnan(row.shortest_growing) else viable
            edge = ", at the edge of those tried" if row.at_edge else ""
            yield (
                f"{opening}With {row.disturbance} disturbances, the population grows "
                f"{viable}. It does best at "
                f"{in_full(row.interval)} years{_range(row.lower, row.upper)}{edge}, "
                f"with a log rate of {row.log_growth_rate:.3f}."
            )


def tables(analysis: Analysis) -> Iterator[tuple[str, pd.DataFrame]]:
    table = analysis["intervals"].dropna(subset="interval")
    if len(table):
        table["text"] = with_interval(table["log_growth_rate"], table["lower"], table["upper"], 3)
        table["column"] = table["disturbance"] + (", " + table["variant"]).where(
            table["variant"] != "given", ""
        )
        wide = table.pivot(index="interval", columns="column", values="text")[
            table["column"].unique()
        ]
        error = table["monte_carlo_error"].max()
        yield (
            "Log stochastic growth rate by mean interval in years. The simulation's standard "
            f"error is at most {error:.4f}.",
            wide.reset_index(),
        )


def _draw(analysis: Analysis) -> Iterator[Chart]:
    from recensus.reporting.sections.life_cycle.figures import draw  # noqa: PLC0415

    return draw(analysis)


SECTION = analysis_section(
    "life_cycle",
    "Life cycle and disturbance",
    csv={name: name for name in CSV_TABLES},
    findings=findings,
    tables=tables,
    figures=_draw,
    methods=methods,
)
