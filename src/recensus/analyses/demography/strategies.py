"""Management strategies over many simulated series of wet and dry years."""

from typing import Any

import numpy as np
import pandas as pd

from recensus.analyses.demography.setbacks import DRY, History, run
from recensus.config.management import Management, Strategy

SETTLING = 10  # first years, left out of the summaries of the value
SEARCH_RUNS = 200
HELD = 0.95  # share of years in which the value must keep to the limit
SHOWN_YEARS = 40


def simulate(rules: Management, curve: Any, strategy: Strategy, dry: np.ndarray) -> History:
    """Over `dry` (year, run). Each run starts on a field just acted on."""
    since = np.zeros(dry.shape[1])

    def act(t: int, previous: np.ndarray) -> np.ndarray:
        since[:] += 1
        due = [since >= strategy.interval] if strategy.interval else []
        due += [] if strategy.threshold is None else [previous >= strategy.threshold]
        now = (np.all if strategy.needs == "both" and due else np.any)(due, axis=0) | np.full(
            len(since), t == 0
        )
        since[now] = 0
        return now

    known = {name: np.full(len(dry), value) for name, value in rules.assume.items()}
    return run(rules, curve, known | {DRY: dry}, act, dry.shape)


def measures(rules: Management, history: History) -> dict[str, np.ndarray]:
    """For each run. The action that starts it is not counted."""
    value, actions = history.value[SETTLING:], history.acted[1:].sum(axis=0)
    found = {"mean": value.mean(axis=0), "lowest": value.min(axis=0), "highest": value.max(axis=0)}
    return found | {"actions": actions, "cost": actions * rules.cost}


def compare(
    rules: Management, curve: np.ndarray, dry: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per strategy and measure; and each strategy's first years, over all runs and in one."""
    rows, paths = [], []
    for name, strategy in rules.strategies.items():
        history = simulate(rules, curve, strategy, dry)
        for measure, values in measures(rules, history).items():
            spread = *np.quantile(values, [0.5, 0.025, 0.975]), values.std() / np.sqrt(values.size)
            rows.append([name, measure, values.mean(), *spread])
        value, acted = (x[:SHOWN_YEARS] for x in history)
        lower, upper = np.quantile(value, [0.025, 0.975], axis=1)
        columns = {"year": np.arange(len(value)), "lower": lower, "upper": upper}
        paths.append(
            pd.DataFrame(
                {"strategy": name, **columns, "example": value[:, 0], "action": acted[:, 0]}
            )
        )
    names = ["strategy", "measure", "mean", "median", "lower", "upper", "monte_carlo_error"]
    table = pd.DataFrame(rows, columns=names)
    return table, pd.concat(paths or [pd.DataFrame(columns=["strategy"])], ignore_index=True)


def search(rules: Management, curve: np.ndarray, dry: np.ndarray) -> pd.DataFrame:
    """Every threshold and interval, alone and together. The `best` are the cheapest within
    the limit.
    """
    thresholds, top = rules.search.thresholds, float(np.median(curve[0]))
    if thresholds is None:
        step = min(
            k * 10 ** np.floor(np.log10(top / 20))
            for k in (1, 2, 5, 10)
            if k * 10 ** np.floor(np.log10(top / 20)) >= top / 20
        )
        thresholds = (step * np.arange(1, np.ceil(top / step))).round(12).tolist()
    rows = []
    for threshold in [None, *sorted(set(thresholds))]:
        for interval in [None, *sorted(set(rules.search.intervals))]:
            strategy = Strategy(threshold=threshold, interval=interval)
            history = simulate(rules, curve[:, :SEARCH_RUNS], strategy, dry[:, :SEARCH_RUNS])
            row = {name: values.mean() for name, values in measures(rules, history).items()}
            high = np.quantile(history.value[SETTLING:], HELD, method="inverted_cdf")
            rows.append({"threshold": threshold, "interval": interval, "usual_highest": high} | row)
    table = pd.DataFrame(rows, dtype=float).drop(columns=["lowest", "highest"])
    lowest = table["usual_highest"].min()
    limit = lowest + 0.01 * top if rules.search.limit is None else rules.search.limit
    within = table["usual_highest"] <= limit
    best = within & (table["actions"] <= table["actions"][within].min())
    return table.assign(limit=limit, within_limit=1 * within, best=1 * best)
