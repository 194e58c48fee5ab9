"""Everything a study's `life_cycle` section asks for, as tables."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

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


def analyse(
    section: LifeCycle, random: Callable[..., np.random.Generator], log: Log
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    intervals = np.unique(section.intervals + section.sensitivities_at)
    years = [regimes.draw_years(intervals, n, random("years")) for n in (section.years, DRAW_YEARS)]
    for variant in (GIVEN, *section.variants):
        cycle = Cycle(section, variant)
        draws = cycle.draw(section.draws * cycle.uncertain, random("rates"))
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
        for kind in section.disturbances:
            found += [
                (k, t.assign(disturbance=kind))
                for k, t in _disturbed(cycle, values, kind, intervals, *years)
            ]
        for name, table in found:
            parts[name].append(table.assign(variant=variant))
    return {
        name: pd.concat(own or [pd.DataFrame()], ignore_index=True).reindex(
            columns=COLUMNS[name].split()
        )
        for name, own in parts.items()
    }


def _bounds(values: np.ndarray) -> np.ndarray:
    """Over the draws that follow the first row, which is at the mean rates; NaN if there
    are none.
    """
    if len(values) == 1:
        return np.full((2, *values.shape[1:]), np.nan)
    return np.quantile(values[1:], [0.025, 0.975], axis=0, method="inverted_cdf")


def _growth(logs: np.ndarray, intervals: np.ndarray, error: np.ndarray) -> pd.DataFrame:
    lower, upper = _bounds(logs)
    chance = np.mean(logs[1:] > 0, axis=0) if len(logs) > 1 else np.nan
    columns = {"interval": intervals, "log_growth_rate": logs[0], "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"monte_carlo_error": error, "probability_growth": chance})


def _rates(cycle: Cycle, values: np.ndarray, slopes: np.ndarray, kind: str) -> pd.DataFrame:
    """`slopes` (draw, key) are of the log growth rate, so an elasticity is that times the rate."""
    table = pd.DataFrame(cycle.keys).assign(value=values[0])
    for name, own in (("sensitivity", slopes), ("elasticity", slopes * values)):
        table[[name, f"{name}_lower", f"{name}_upper"]] = np.c_[own[0], _bounds(own).T]
    table = table[table["year"].isin([ORDINARY, kind])]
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
        yield "intervals", _growth(np.log(rates)[:, None], np.array([np.nan]), np.zeros(1))
    yield "vital_rates", _rates(cycle, values, cycle.chain(values, ORDINARY, slopes), ORDINARY)


def _disturbed(
    cycle: Cycle,
    values: np.ndarray,
    kind: str,
    intervals: np.ndarray,
    long: regimes.Years,
    short: regimes.Years,
) -> Iterator[tuple[str, pd.DataFrame]]:
    def both(own: np.ndarray) -> np.ndarray:
        return np.array([cycle.matrix(own, year) for year in (ORDINARY, kind)])

    def with_draws(
        central: np.ndarray, of: Callable[[np.ndarray], np.ndarray], size: int
    ) -> np.ndarray:
        """A draw's result is the long run's at the mean rates, plus its difference in a
        short run.
        """
        if len(values) == 1:
            return central
        blocks = np.array_split(
            values, min(-(-len(values) * size * DRAW_YEARS // MAX_VALUES), len(values))
        )
        found = np.concatenate([of(block) for block in blocks])
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(central + found[0]), central + found - found[0], found)

    central, error = regimes.log_growth(both(values[:1]), long)
    logs = with_draws(central, lambda own: regimes.log_growth(both(own), short)[0], len(intervals))
    yield "intervals", _growth(logs, intervals, error[0])
    best, growing = logs.argmax(axis=1), np.where(logs > 0, intervals, np.inf).min(axis=1)
    row = [intervals[best[0]], *_bounds(intervals[best]), logs[0, best[0]]]
    row += [int(best[0] in (0, len(intervals) - 1)), growing[0], *_bounds(growing)]
    table = pd.DataFrame([row], columns=COLUMNS["best_intervals"].split()[2:])
    yield "best_intervals", table.replace(np.inf, np.nan)
    for k in np.union1d(
        np.flatnonzero(np.isin(intervals, cycle.section.sensitivities_at)), best[:1]
    ).tolist():

        def slopes(own: np.ndarray, years: regimes.Years = short, k: int = k) -> np.ndarray:
            found = zip(
                (ORDINARY, kind), regimes.slopes(both(own), years.of(np.array([k]))), strict=True
            )
            return np.sum([cycle.chain(own, year, each[:, 0]) for year, each in found], axis=0)

        every = with_draws(slopes(values[:1], long), slopes, len(cycle.stage_of))
        yield "vital_rates", _rates(cycle, values, every, kind).assign(interval=intervals[k])
