"""Which species rose or fell, and how the arms compare: the answers that head a report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recensus.evaluation.trend_categories import category
from recensus.reporting.content import Block, Chart, ThesisTable
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.trends import summary, unit_findings
from recensus.reporting.sections.trends.readings import bounds_of
from recensus.reporting.tables import INTERVAL, KEYS, stack, thesis_table
from recensus.reporting.words import probability

PERCENT = [f"percent_{name}" for name in INTERVAL]
CHANGE = [f"change_{name}" for name in INTERVAL]


def abundance_table(results: Results) -> pd.DataFrame:
    """List each group's mean per plot and unit of effort, beside the mean of what was recorded."""
    frames = []
    for unit in results.units:
        for model, stored in unit.trends.items():
            group, time = np.indices(stored["recorded"].shape).reshape(2, -1)
            estimates = stored["abundance"].sel(statistic=INTERVAL).values.reshape(3, -1)
            columns = {"group": stored["group"].values[group]}
            columns |= {"time": stored["time_label"].values[time]}
            columns |= dict(zip(INTERVAL, estimates, strict=True))
            columns |= {name: stored[name].values.ravel() for name in ("recorded", "surveyed")}
            columns |= {name: stored[name].values[group] for name in ("plots", "attribute")}
            frames.append(pd.DataFrame(unit.keys(model) | columns | {"status": unit.status(model)}))
    last = ["recorded", "surveyed", "plots", "attribute", "status"]
    return stack(frames, [*KEYS, "group", "time", *INTERVAL, *last])


def trends_table(results: Results) -> pd.DataFrame:
    """List each group's trend per year. A group with only empty plots has none."""
    rows = []
    for unit in results.units:
        for model, stored in unit.trends.items():
            first, last = stored["time_label"].values[[0, -1]]
            changes = 100 * np.expm1(stored["change"].sel(statistic=INTERVAL).values)
            for k, slopes in enumerate(stored["slope"].values.T):
                row: dict[str, object] = {**unit.keys(model), "first": first, "last": last}
                row |= {x: stored[x].values[k] for x in ("group", "attribute", "plots")}
                row |= {"occupied": stored["still_occupied"].values[k]}
                if not np.isnan(slopes).all():
                    factors = np.exp(bounds_of(slopes))
                    row |= dict(zip(PERCENT, 100 * (factors - 1), strict=True))
                    row |= dict(zip(CHANGE, changes[:, k], strict=True))
                    row |= {"probability_decline": np.mean(slopes < 0)}
                    row |= {"category": category(*factors[1:])}
                rows.append(row | {"status": unit.status(model)})
    numbers = [*PERCENT, *CHANGE, "probability_decline", "category"]
    columns = [*KEYS, "group", "first", "last", *numbers, "occupied", "plots", "attribute"]
    return pd.DataFrame(rows, columns=[*columns, "status"])


def thesis_tables(results: Results) -> Iterator[ThesisTable]:
    primary = [(unit.order[0], *unit.unit) for unit in results.units if unit.order]
    rows = trends_table(results)
    rows = rows[rows.set_index(KEYS).index.isin(primary)].dropna(subset="category")
    if rows.empty:
        return
    per = next(stored.attrs["per"] for unit in results.units for stored in unit.trends.values())
    rows = rows.assign(trend=rows["percent_median"], lower=rows["percent_lower"])
    rows = rows.assign(upper=rows["percent_upper"]).round({"trend": 1, "lower": 1, "upper": 1})
    rows["probability_decline"] = rows["probability_decline"].map(probability)
    caption = f"Trends in the surveyed plots, in percent per {per}: medians and 95% intervals."
    columns = "group trend lower upper probability_decline category"
    yield thesis_table("trends", caption, rows, columns)


def _page(results: Results) -> Iterator[Block]:
    if any(unit.trends for unit in results.units):
        yield from summary.page(results)


def _draw(results: Results) -> Iterator[Chart]:
    from recensus.reporting.sections.trends.figures import draw_study  # noqa: PLC0415

    return draw_study(results)


def _draw_unit(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.trends.figures import draw_unit  # noqa: PLC0415

    return draw_unit(results, unit)


SECTION = Section(
    csv={"abundance": abundance_table, "trends": trends_table},
    page=_page,
    unit_page=unit_findings.page,
    figures=_draw,
    unit_figures=_draw_unit,
    thesis_tables=thesis_tables,
)
