"""Everything a study's `life_cycle` section asks for, as tables."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from recensus.analyses import RandomStreams, Tables, join_tables
from recensus.analyses.demography import regimes
from recensus.analyses.demography.asymptotics import asymptotics, growth_rates
from recensus.analyses.demography.life_cycle import ORDINARY, Cycle
from recensus.config.life_cycle import EVERY_STAGE, GIVEN, LifeCycle
from recensus.ingest.log import Log

NONE = "none"
DRAW_YEARS = 2000
MAX_VALUES = 10_000_000  # in memory at once
COLUMNS = {
    "intervals": "variant disturbance interval log_growth_rate lower upper monte_carlo_error "
    "probability_growth",
    "best_intervals": "variant disturbance interval lower upper log_growth_rate at_edge "
    "shortest_growing shortest_lower shortest_upper",
    "vital_rates": "variant disturbance interval rate stage years value sensitivity "
    "sensitivity_lower sensitivity_upper elasticity elasticity_lower elasticity_upper",
}


def analyse(section: LifeCycle, random: RandomStreams, log: Log) -> Tables:
    """Tabulate growth and its sensitivities for each variant, disturbance and mean interval."""
    pieces: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    intervals = np.unique(section.intervals + section.sensitivities_at)
    years = [regimes.draw_years(intervals, n, random("years")) for n in (section.years, DRAW_YEARS)]
    for variant in (GIVEN, *section.variants):
        cycle = Cycle(section, variant)
        draws = cycle.draw(section.draws if cycle.uncertain else 0, random("rates"))
        impossible = np.any([np.zeros(len(draws), bool), *cycle.faults(draws).values()], axis=0)
        if impossible.any():
            log.warn(
                f"{impossible.sum()} of {len(draws)} draws of the {variant} rates were impossible, "
                "and are left out."
            )
        values = np.vstack([cycle.means, draws[~impossible]])
        found = [
            (name, table.assign(disturbance=NONE)) for name, table in _undisturbed(cycle, values)
        ]
        for disturbance in section.disturbances:
            found += [
                (k, t.assign(disturbance=disturbance))
                for k, t in _disturbed(cycle, values, disturbance, intervals, *years)
            ]
        for name, table in found:
            pieces[name].append(table.assign(variant=variant))
    return join_tables(pieces, COLUMNS)


def _credible_bounds(values: np.ndarray) -> np.ndarray:
    """Return the 95% bounds over the draws, or NaN if there are none.

    The first row of `values` is at the mean rates, and the draws follow it.
    """
    if len(values) == 1:
        return np.full((2, *values.shape[1:]), np.nan)
    return np.quantile(values[1:], [0.025, 0.975], axis=0, method="inverted_cdf")


def _growth_table(logs: np.ndarray, intervals: np.ndarray, error: np.ndarray) -> pd.DataFrame:
    lower, upper = _credible_bounds(logs)
    chance = np.mean(logs[1:] > 0, axis=0) if len(logs) > 1 else np.nan
    columns = {"interval": intervals, "log_growth_rate": logs[0], "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"monte_carlo_error": error, "probability_growth": chance})


def _vital_rates_table(
    cycle: Cycle, values: np.ndarray, slopes: np.ndarray, disturbance: str
) -> pd.DataFrame:
    """`slopes` (draw, key) are of the log growth rate, so an elasticity is that times the rate."""
    table = pd.DataFrame(cycle.keys).assign(value=values[0])
    for name, measure in (("sensitivity", slopes), ("elasticity", slopes * values)):
        table[[name, f"{name}_lower", f"{name}_upper"]] = np.c_[
            measure[0], _credible_bounds(measure).T
        ]
    table = table[table["year"].isin([ORDINARY, disturbance])]
    return table.assign(
        years=table["year"].replace(ORDINARY, "ordinary"),
        stage=table["stage"].replace(EVERY_STAGE, "all"),
    )


def _undisturbed(cycle: Cycle, values: np.ndarray) -> Iterator[tuple[str, pd.DataFrame]]:
    matrices = cycle.matrix(values, ORDINARY)
    with np.errstate(all="ignore"):
        rates = growth_rates(matrices)
        slopes = (
            np.array([asymptotics(matrix).sensitivity for matrix in matrices])
            / rates[:, None, None]
        )
        yield "intervals", _growth_table(np.log(rates)[:, None], np.array([np.nan]), np.zeros(1))
    yield (
        "vital_rates",
        _vital_rates_table(cycle, values, cycle.chain_rule(values, ORDINARY, slopes), ORDINARY),
    )


def _disturbed(
    cycle: Cycle,
    values: np.ndarray,
    disturbance: str,
    intervals: np.ndarray,
    long_run: regimes.Years,
    short_run: regimes.Years,
) -> Iterator[tuple[str, pd.DataFrame]]:
    def matrices_at(rates: np.ndarray) -> np.ndarray:
        return np.array([cycle.matrix(rates, year) for year in (ORDINARY, disturbance)])

    def with_draws(
        central: np.ndarray, compute: Callable[[np.ndarray], np.ndarray], size: int
    ) -> np.ndarray:
        """Extend `central`, the long run's result at the mean rates, to every draw.

        A draw's result is that plus its difference from the mean rates in a short run. `size` is
        the number of values that `compute` holds per draw and year.
        """
        if len(values) == 1:
            return central
        blocks = np.array_split(
            values, min(-(-len(values) * size * DRAW_YEARS // MAX_VALUES), len(values))
        )
        found = np.concatenate([compute(block) for block in blocks])
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(central + found[0]), central + found - found[0], found)

    central, error = regimes.log_growth(matrices_at(values[:1]), long_run)
    logs = with_draws(
        central, lambda rates: regimes.log_growth(matrices_at(rates), short_run)[0], len(intervals)
    )
    yield "intervals", _growth_table(logs, intervals, error[0])
    best = logs.argmax(axis=1)
    growing = np.where(logs > 0, intervals, np.inf).min(axis=1)
    row = [intervals[best[0]], *_credible_bounds(intervals[best]), logs[0, best[0]]]
    row += [int(best[0] in (0, len(intervals) - 1)), growing[0], *_credible_bounds(growing)]
    table = pd.DataFrame([row], columns=COLUMNS["best_intervals"].split()[2:])
    yield "best_intervals", table.replace(np.inf, np.nan)
    requested = np.flatnonzero(np.isin(intervals, cycle.section.sensitivities_at))
    for k in np.union1d(requested, best[:1]).tolist():

        def rate_gradient(
            rates: np.ndarray, years: regimes.Years = short_run, k: int = k
        ) -> np.ndarray:
            in_entries = regimes.gradient(matrices_at(rates), years.select(np.array([k])))
            by_year = zip((ORDINARY, disturbance), in_entries, strict=True)
            return np.sum(
                [cycle.chain_rule(rates, year, each[:, 0]) for year, each in by_year], axis=0
            )

        gradients = with_draws(
            rate_gradient(values[:1], long_run), rate_gradient, len(cycle.stage_of)
        )
        yield (
            "vital_rates",
            _vital_rates_table(cycle, values, gradients, disturbance).assign(interval=intervals[k]),
        )
