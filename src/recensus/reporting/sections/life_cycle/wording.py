"""The findings and methods of a life cycle under disturbance are put into words."""

from collections.abc import Iterator

import numpy as np

from recensus.config.life_cycle import GIVEN
from recensus.findings.statements import Caution, Statement, Statements
from recensus.numerals import in_full, number
from recensus.reporting import labels
from recensus.reporting.design import joined
from recensus.reporting.markup import Citation, Math, Phrase
from recensus.reporting.results import Analysis
from recensus.reporting.words import relative_change


def _range(row: Statement) -> str:
    if np.isnan(row.lower):
        return ""
    return f" (95% interval {number(row.lower)} to {number(row.upper) or 'never'})"


def answers(analysis: Analysis) -> Iterator[str]:
    rows = analysis.statements.of(within=GIVEN)
    if regimes := [*map(_regime, rows.of("regime")), *_viable(rows)]:
        yield " ".join(regimes)
    yield " ".join(_undisturbed(rows))
    if by_rate := rows.of("elasticity").by("variable"):
        each = (
            f"{labels.words(name)} ({joined(list(map(_elasticity, own)))})"
            for name, own in by_rate.items()
        )
        yield (
            "The vital rate that matters most, by the change in the growth rate for 1% more of it, "
            f"is {'; or '.join(each)}."
        )


def findings(analysis: Analysis) -> Iterator[str]:
    if best := list(_best(analysis.statements.of(within=GIVEN))):
        yield " ".join(best)
    for variant in analysis.settings["variants"]:
        rows = analysis.statements.of(within=variant)
        yield " ".join(
            [f"The variant {labels.words(variant)}.", *_undisturbed(rows), *_viable(rows)]
        )


def _undisturbed(rows: Statements) -> Iterator[str]:
    calm = rows.one("log_growth_rate")
    if not np.isfinite(calm.median):
        yield "With no disturbance, the population dies out."
        return
    yield (
        f"With no disturbance, the population changes by {relative_change(calm.median)} a year: a "
        f"log growth rate of {calm.median:.4f}{_range(calm)}."
    )
    for row in rows.of("doubling_time"):
        yield (
            f"It would double every {number(row.median, 2)} years, which no population keeps "
            "up, since these rates do not fall with crowding. Check them against what is seen in "
            "the field, and use the results to compare regimes, not to forecast."
        )


def _regime(row: Statement) -> str:
    if not row.is_clear:
        return f"Whether {row.group} or {row.reference} is better depends on the interval."
    return (
        f"The population does better with {row.group} than with {row.reference} at every interval "
        f"tried{' where they differ' * row.has(Caution.TIES)}: {relative_change(row.median)} "
        f"against {relative_change(row.compared)} a year at {row.period} years."
    )


def _viable(rows: Statements) -> Iterator[str]:
    for row in rows.of("shortest_growing"):
        if np.isnan(row.median):
            yield f"With {row.group}, it grows at none of the intervals tried."
            continue
        ends = (f" to {in_full(x.median)}" for x in rows.of("longest_growing", group=row.group))
        yield (
            f"With {row.group}, it grows at mean intervals from {in_full(row.median)}{_range(row)}"
            f"{''.join(ends)} years."
        )


def _best(rows: Statements) -> Iterator[str]:
    for row, growth in zip(rows.of("best_interval"), rows.of("best_log_growth_rate"), strict=True):
        rate, years = f"{relative_change(growth.median)} a year", f"{in_full(row.median)} years"
        if row.doubts:
            yield (
                f"No best interval was found for {row.group}: growth is highest, at {rate}, at the "
                f"{'longest' if row.has(Caution.MOST_TRIED) else 'shortest'} tried, {years}."
            )
        else:
            yield f"With {row.group}, it does best at {years}{_range(row)}, with {rate}."


def _elasticity(row: Statement) -> str:
    when = f"{row.group} every {row.period} years" if row.period else "no disturbance"
    return f"{row.median:+.2f}% with {when}"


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
