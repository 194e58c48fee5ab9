"""Findings, tables and figures of a life cycle under disturbance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.ticker import NullLocator

from recensus.numerals import in_full, number
from recensus.reporting.figures import canvas
from recensus.reporting.figures.canvas import Drawn
from recensus.reporting.parts import Stored
from recensus.reporting.words import with_interval

TITLE = "Life cycle and disturbance"
MAX_RATES, MAX_PANELS = 12, 6
TICKS = np.array([2, 5, 10, 20, 50, 100, 200, 500, 1000])


def _range(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return ""
    return f" (95% interval {number(lower)} to {number(upper) or 'never'})"


def _named(rows: pd.DataFrame) -> pd.Series:
    of = (" of " + rows["stage"]).where(rows["stage"] != "all", "")
    return (
        rows["rate"].str.replace("_", " ")
        + of
        + (", " + rows["years"] + " years").where(rows["years"] != "ordinary", "")
    )


def methods(stored: Stored) -> str:
    s = stored.section
    text = f"A matrix of {sum(s['stages'].values())} classes was built from the vital rates."
    if s["disturbances"]:
        text += (
            f" Stochastic log growth was simulated over {s['years']:,} years for each kind "
            f"of disturbance ({', '.join(s['disturbances'])}) and mean interval."
        )
    if stored["intervals"]["lower"].notna().any():
        text += f" Intervals come from {s['draws']:,} draws of the uncertain rates."
    return text


def findings(stored: Stored) -> Iterator[str]:
    for calm in stored["intervals"].query("interval.isna()").itertuples():
        opening = "" if calm.variant == "given" else f"In the variant {calm.variant}: "
        yield (
            f"{opening}With no disturbance, the log growth rate is "
            f"{calm.log_growth_rate:.4f}{_range(calm.lower, calm.upper)}."
        )
        for row in stored["best_intervals"].query("variant == @calm.variant").itertuples():
            viable = (
                f"at mean intervals from {in_full(row.shortest_growing)} "
                f"years{_range(row.shortest_lower, row.shortest_upper)}"
            )
            viable = "at none of the intervals tried" if np.isnan(row.shortest_growing) else viable
            edge = ", at the edge of those tried" * bool(row.at_edge)
            yield (
                f"{opening}With {row.disturbance} disturbances, the population grows "
                f"{viable}. It does best at "
                f"{in_full(row.interval)} years{_range(row.lower, row.upper)}{edge}, "
                f"with a log rate of {row.log_growth_rate:.3f}."
            )


def tables(stored: Stored) -> Iterator[tuple[str, pd.DataFrame]]:
    table = stored["intervals"].dropna(subset="interval")
    if len(table):
        table["shown"] = with_interval(table["log_growth_rate"], table["lower"], table["upper"], 3)
        table["column"] = table["disturbance"] + (", " + table["variant"]).where(
            table["variant"] != "given", ""
        )
        wide = table.pivot(index="interval", columns="column", values="shown")[
            table["column"].unique()
        ]
        error = table["monte_carlo_error"].max()
        yield (
            "Log stochastic growth rate by mean interval in years. The simulation's standard "
            f"error is at most {error:.4f}.",
            wide.reset_index(),
        )


def figures(stored: Stored) -> Iterator[Drawn]:
    if stored.section["disturbances"]:
        yield intervals(stored["intervals"])
    rates = stored["vital_rates"].query("variant == 'given'").dropna(subset="elasticity")
    cases = rates.groupby(["disturbance", "interval"], sort=False, dropna=False)
    for part in canvas.parts(iter(cases), MAX_PANELS):
        yield part.of(elasticities(part.items, _colours(rates)))


def _colours(table: pd.DataFrame) -> dict[str, Any]:
    kinds = table.dropna(subset="interval")["disturbance"].unique()
    palette = sns.color_palette("colorblind" if len(kinds) <= 10 else "husl", len(kinds))
    return dict(zip(kinds, palette, strict=True))


def intervals(table: pd.DataFrame) -> Drawn:
    variants, colours, handles = table["variant"].unique(), _colours(table), {}
    figure, axes = canvas.panels(len(variants), 2, 2.1, sharex=True)
    for ax, variant in zip(axes, variants, strict=True):
        own = table[table["variant"] == variant]
        for kind, rows in own.dropna(subset="interval").groupby("disturbance", sort=False):
            ax.fill_between(
                rows["interval"], rows["lower"], rows["upper"], color=colours[kind], alpha=0.2, lw=0
            )
            handles[kind] = ax.plot(
                rows["interval"], rows["log_growth_rate"], "o-", color=colours[kind], ms=2
            )[0]
        if np.isfinite(calm := own["log_growth_rate"].iloc[0]):
            handles["No disturbance"] = ax.axhline(
                calm, color=canvas.INK, linewidth=0.9, linestyle=":"
            )
        ax.axhline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        ticks = TICKS[(table["interval"].min() <= TICKS) & (table["interval"].max() >= TICKS)]
        ticks = ticks if len(ticks) > 1 else np.unique(table["interval"].agg(["min", "max"]))
        ax.set_xscale("log")
        ax.set_xticks(ticks, [in_full(x) for x in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_title(canvas.wrap(variant.replace("_", " "), 36) * (len(variants) > 1), pad=2)
    figure.supxlabel("Mean interval between disturbances (years)")
    figure.supylabel("Log stochastic growth rate")
    canvas.legend(figure, handles)
    bands = " Bands are 95% intervals over the uncertain rates." * bool(
        table["lower"].notna().any()
    )
    return Drawn("intervals", figure, f"Above zero, the population grows in the long run.{bands}")


def elasticities(cases: list[tuple[Any, pd.DataFrame]], colours: dict[str, Any]) -> Drawn:
    """Each case is a kind of disturbance and its interval, with their rates."""
    count = max(len(own) for _, own in cases)
    figure, axes = canvas.panels(len(cases), 2, 0.45 + 0.14 * min(MAX_RATES, count))
    for ax, ((kind, interval), own) in zip(axes, cases, strict=True):
        rows = own.loc[own["elasticity"].abs().nlargest(MAX_RATES).index]
        y = np.arange(len(rows))
        ax.barh(y, rows["elasticity"], color=colours.get(kind, canvas.GREY), linewidth=0)
        ax.hlines(y, rows["elasticity_lower"], rows["elasticity_upper"], color=canvas.INK, lw=0.9)
        ax.set_yticks(y, [canvas.short(name, 48) for name in _named(rows)], fontsize=6.5)
        ax.axvline(0, color=canvas.GREY, linewidth=0.6)
        ax.invert_yaxis()
        ax.locator_params(axis="x", nbins=3)
        ax.set_title(
            "No disturbance"
            if np.isnan(interval)
            else canvas.wrap(f"{kind}, every {in_full(interval)} years", 26),
            pad=2,
        )
    figure.supxlabel("Elasticity of the stochastic growth rate")
    caption = (
        "The percentage change in the growth rate for 1% more of a vital rate. A stage's rate "
        "changes in all its classes at once."
    )
    left_out = f"The {MAX_RATES} largest are shown; tables/vital_rates.csv has them all."
    return Drawn("elasticities", figure, caption, left_out if count > MAX_RATES else "")
