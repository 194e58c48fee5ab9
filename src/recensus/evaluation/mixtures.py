"""This module chooses and weighs the models that a forecast mixes, and backtests the mixtures."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import STACKED
from recensus.evaluation.comparison import ranked_terms
from recensus.evaluation.criteria import stacking_weights
from recensus.evaluation.forecasts import MIN_WEIGHT
from recensus.evaluation.scores import QUANTILE_GRID, mixed_quantiles, score_columns
from recensus.models import kind_named
from recensus.models.base import SingleSpecies
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, attributes

CELL = ["horizon", "plot"]  # these name a forecast from one origin


def _largest(keys: Mapping[str, Hashable]) -> list[str]:
    """Return the largest set of models that share a key, or none if no two do."""
    sharing: dict[Hashable, list[str]] = {}
    for name, key in keys.items():
        sharing.setdefault(key, []).append(name)
    names = max(sharing.values(), key=len, default=[])
    return names if len(names) > 1 else []


def mixable(fits: Mapping[str, Groups], comparison: xr.Dataset) -> list[str]:
    """Return the largest set of sampled fits whose forecasts are of the same thing.

    Growth models and a project's own may differ in family and in the plots they kept, if they end
    at the same survey and have the same number of points.
    Other kinds must have the same observations.
    """
    groups = comparison["group"].to_series().dropna().to_dict()
    keys: dict[str, Hashable] = {}
    for name, fit in fits.items():
        settings = attributes(fit["/"], FitRoot)["settings"]
        if isinstance(kind_named(settings["kind"]), SingleSpecies):
            keys[name] = fit["constant_data"]["time_label"].values[-1], settings.get("trials")
        elif name in groups:
            keys[name] = groups[name]
    return _largest(keys)


def equal_weights(statuses: Mapping[str, str]) -> dict[str, float]:
    """Share the weight among the fits that converged or, unless two did, among all."""
    names = [name for name, status in statuses.items() if status == "ok"]
    if len(names) < 2:
        names = list(statuses)
    return {name: 1 / len(names) for name in names} if len(names) > 1 else {}


def backtest(mixture: str, backtests: Mapping[str, Groups]) -> pd.DataFrame:
    """Score the mixture that these models' fits at each origin would have made.

    The rows are like those of a model's own backtest. Each origin has weights of its own, which
    come from the fits up to it.
    """
    scored = {name: stored for name, stored in backtests.items() if "predictive" in stored}
    tables = {name: _table(stored) for name, stored in scored.items()}
    origins = dict.fromkeys(origin for table in tables.values() for origin in table["origin"])
    mixed = []
    for origin in origins:
        rows = {name: table[table["origin"] == origin] for name, table in tables.items()}
        rows = {name: own for name, own in rows.items() if len(own)}
        if mixture == STACKED:
            weights = _stacking_weights_at(origin, {name: scored[name] for name in rows})
        else:
            weights = equal_weights({name: own["status"].iloc[0] for name, own in rows.items()})
        if weights:
            mixed.append(_mix([rows[name] for name in weights], np.array(list(weights.values()))))
    mixed = [rows for rows in mixed if len(rows)]
    return pd.concat(mixed, ignore_index=True) if mixed else pd.DataFrame()


def _table(stored: Groups) -> pd.DataFrame:
    """Return a backtest's rows. Those of the model itself gain its `quantiles` and `scale`."""
    table = stored["/"].to_dataframe()
    own = table.index[table["forecaster"] == "model"]
    table["quantiles"] = pd.Series(list(stored["predictive"]["quantiles"].values), own)
    table["scale"] = pd.Series(stored["predictive"]["scale"].values, own)
    return table


def _stacking_weights_at(origin: str, backtests: Mapping[str, Groups]) -> dict[str, float]:
    loos = {
        name: stored["loo"].isel(observation=stored["loo"]["fitted_to"].values == origin)
        for name, stored in backtests.items()
        if "loo" in stored and origin in stored["loo"]["fitted_to"].values
    }
    names = _largest({name: loo["observations"].values[0] for name, loo in loos.items()})
    if not names:
        return {}
    terms = ranked_terms([loos[name] for name in names])
    weights = stacking_weights(np.array([loo["elpd"].values for loo in terms]))
    return {name: x for name, x in zip(names, weights, strict=True) if x >= MIN_WEIGHT}


def _mix(tables: list[pd.DataFrame], weights: np.ndarray) -> pd.DataFrame:
    """Score the mixture at the surveys that all its models forecast, beside the baselines there."""
    weights = weights / weights.sum()
    parts = [table[table["forecaster"] == "model"].set_index(CELL) for table in tables]
    shared = parts[0].index
    for part in parts[1:]:
        shared = shared[shared.isin(part.index)]
    if shared.empty:
        return pd.DataFrame()
    parts = [part.loc[shared] for part in parts]
    quantiles = np.array([part["quantiles"].tolist() for part in parts])
    sample = mixed_quantiles(quantiles, weights, QUANTILE_GRID).T
    density = np.logaddexp.reduce(np.log(weights)[:, None] + [p["log_score"] for p in parts])
    # A probability cannot be added to a density.
    if len({part["scale"].iloc[0] for part in parts}) > 1:
        density[:] = np.nan
    scores = score_columns(parts[0]["observed"].values, sample, np.median(sample, axis=0), density)
    baselines = tables[0][tables[0]["forecaster"] != "model"].set_index(CELL)
    rows = pd.concat([parts[0].assign(**scores), baselines[baselines.index.isin(shared)]])
    converged = all(part["status"].iloc[0] == "ok" for part in parts)
    rows["status"] = "ok" if converged else "unreliable"
    rows = rows.reset_index().sort_values("horizon", kind="stable")
    return rows.drop(columns=["quantiles", "scale"])
