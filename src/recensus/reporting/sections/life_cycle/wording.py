"""The findings and methods of a life cycle under disturbance."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from recensus.config.life_cycle import GIVEN
from recensus.numerals import in_full, number
from recensus.reporting import labels
from recensus.reporting.design import joined
from recensus.reporting.markup import Citation, Math, Phrase
from recensus.reporting.results import Analysis
from recensus.reporting.words import relative_change

FAST = 0.1  # a log growth rate that doubles a population in seven years


def rate_names(rows: pd.DataFrame) -> pd.Series:
    """Name each vital rate with its stage, and with its kind of year unless that is ordinary."""
    of = (" of " + rows["stage"]).where(rows["stage"] != "all", "")
    years = (", " + rows["years"] + " years").where(rows["years"] != "ordinary", "")
    return (rows["rate"] + of + years).map(labels.words)


def _range(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return ""
    return f" (95% interval {number(lower)} to {number(upper) or 'never'})"


def answers(analysis: Analysis) -> Iterator[str]:
    if regimes := [*_ranked(analysis, GIVEN), *_viable(analysis, GIVEN)]:
        yield " ".join(regimes)
    yield " ".join(_undisturbed(analysis, GIVEN))
    yield from _most_elastic(analysis)


def findings(analysis: Analysis) -> Iterator[str]:
    if best := list(_best(analysis, GIVEN)):
        yield " ".join(best)
    for variant in analysis.settings["variants"]:
        sentences = [*_undisturbed(analysis, variant), *_viable(analysis, variant)]
        yield f"The variant {labels.words(variant)}. " + " ".join(sentences)


def _undisturbed(analysis: Analysis, variant: str) -> Iterator[str]:
    table = analysis["intervals"]
    calm: Any = next(table[table["interval"].isna() & (table["variant"] == variant)].itertuples())
    rate = calm.log_growth_rate
    if not np.isfinite(rate):
        yield "With no disturbance, the population dies out."
        return
    yield (
        f"With no disturbance, the population changes by {relative_change(rate)} a year: a log "
        f"growth rate of {rate:.4f}{_range(calm.lower, calm.upper)}."
    )
    if rate > FAST:
        yield (
            f"It would double every {number(np.log(2) / rate, 2)} years, which no population keeps "
            "up, since these rates do not fall with crowding. Check them against what is seen in "
            "the field, and use the results to compare regimes, not to forecast."
        )


def _ranked(analysis: Analysis, variant: str) -> Iterator[str]:
    """Say which kinds of disturbance beat which, over the intervals tried."""
    table = analysis["intervals"].dropna(subset="interval")
    table = table[table["variant"] == variant]
    if table.empty:
        return
    rates = table.pivot(index="interval", columns="disturbance", values="log_growth_rate")
    noise = 2 * table["monte_carlo_error"].max()
    wanted = rates.index.isin(analysis.settings["sensitivities_at"])
    for own, other in permutations(table["disturbance"].unique()[:4], 2):
        lead = (rates[own] - rates[other]).fillna(0)
        if lead.min() >= -noise and lead.max() > noise:
            at = rates.index[wanted][0] if wanted.any() else lead.idxmax()
            yield (
                f"The population does better with {own} than with {other} at every interval "
                f"tried{'' if lead.min() > 0 else ' where they differ'}: "
                f"{relative_change(rates[own][at])} against {relative_change(rates[other][at])} a "
                f"year at {in_full(at)} years."
            )
        elif lead.iloc[0] > noise and lead.min() < -noise:
            yield f"Whether {own} or {other} is better depends on the interval."


def _viable(analysis: Analysis, variant: str) -> Iterator[str]:
    table = analysis["intervals"]
    for row in analysis["best_intervals"].query("variant == @variant").itertuples():
        own = table[(table["variant"] == variant) & (table["disturbance"] == row.disturbance)]
        growing = own["interval"][own["log_growth_rate"] > 0]
        if growing.empty:
            yield f"With {row.disturbance}, it grows at none of the intervals tried."
            continue
        longest = "" if growing.max() == own["interval"].max() else f" to {in_full(growing.max())}"
        yield (
            f"With {row.disturbance}, it grows at mean intervals from "
            f"{in_full(row.shortest_growing)}{_range(row.shortest_lower, row.shortest_upper)}"
            f"{longest} years."
        )


def _best(analysis: Analysis, variant: str) -> Iterator[str]:
    longest = analysis["intervals"]["interval"].max()
    for row in analysis["best_intervals"].query("variant == @variant").itertuples():
        rate = f"{relative_change(row.log_growth_rate)} a year"
        if not np.isfinite(row.log_growth_rate):
            continue
        if row.at_edge:
            yield (
                f"No best interval was found for {row.disturbance}: growth is highest, at {rate}, "
                f"at the {'longest' if row.interval == longest else 'shortest'} tried, "
                f"{in_full(row.interval)} years."
            )
        else:
            yield (
                f"With {row.disturbance}, it does best at {in_full(row.interval)} years"
                f"{_range(row.lower, row.upper)}, with {rate}."
            )


def _most_elastic(analysis: Analysis) -> Iterator[str]:
    """Name the rate with the largest elasticity, at the intervals asked for or with none."""
    table = analysis["vital_rates"].dropna(subset="elasticity")
    table = table[table["variant"] == GIVEN]
    wanted = table["interval"].isin(analysis.settings["sensitivities_at"][:1])
    cases: dict[str, list[str]] = {}
    table = table[wanted | table["interval"].isna()]
    for _, rows in table.groupby(["disturbance", "interval"], sort=False, dropna=False):
        top = rows.loc[[rows["elasticity"].abs().idxmax()]]
        kind, interval, size = top[["disturbance", "interval", "elasticity"]].iloc[0]
        when = "no disturbance" if np.isnan(interval) else f"{kind} every {in_full(interval)} years"
        cases.setdefault(rate_names(top).iloc[0], []).append(f"{size:+.2f}% with {when}")
    if cases:
        each = (f"{name} ({joined(sizes)})" for name, sizes in cases.items())
        yield (
            "The vital rate that matters most, by the change in the growth rate for 1% more of it, "
            f"is {'; or '.join(each)}."
        )


def methods(analysis: Analysis) -> Iterator[list[str]]:
    settings = analysis.settings
    stages = [
        labels.words(name) + (f" ({count} classes)" if count > 1 else "")
        for name, count in settings["stages"].items()
    ]
    entries = [
        f"from {joined(x['from'])} to {_destination(x['to'])}, {x['rate']}"
        for x in settings["transitions"]
    ]
    yield [
        Phrase(
            "We built a stage-structured matrix model ",
            Citation("caswell2001"),
            f" with the stages {joined(stages, len(stages))}.",
        ),
        Math("The numbers in the classes follow $n_{t+1} = A_t n_t$, with a step of one year."),
        f"The entries of the matrix were, in terms of the vital rates: {'; '.join(entries)}.",
    ]
    growth: list[str] = [
        Math("With no disturbance, the growth rate is the dominant eigenvalue of $A$.")
    ]
    if settings["disturbances"]:
        tried = analysis["intervals"]["interval"]
        growth += [
            f"Years of {joined(list(settings['disturbances'])).replace(' and ', ' or ')} had vital "
            "rates, and so a matrix, of their own.",
            Math(
                "A disturbance came with probability $q$ a year but never twice running, so its "
                r"mean interval was $1 / q + 1$. The log stochastic growth rate $\log \lambda_s$ "
                r"is the long-run mean of $\log (N_{t+1} / N_t)$, where $N$ is the total number."
            ),
            f"It was simulated over {settings['years']:,} years for mean intervals from "
            f"{in_full(tried.min())} to {in_full(tried.max())} years, all with the same random "
            "numbers, and corrected for the number of disturbances drawn.",
        ]
    growth.append(
        Math(
            r"The elasticity to a vital rate $\theta$ is $\theta$ times the derivative of the log "
            r"growth rate with respect to $\theta$."
        )
    )
    if analysis["intervals"]["lower"].notna().any():
        growth.append(f"Intervals come from {settings['draws']:,} draws of the uncertain rates.")
    yield growth


def _destination(to: str) -> str:
    return {"next": "the next class", "same": "the same class"}.get(to, to)
