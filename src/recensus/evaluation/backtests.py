"""Refit at past origins, forecast, and score against what was then recorded."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scoringrules
import xarray as xr

from recensus.config.settings import Sampler
from recensus.evaluation.baselines import BASELINES, baseline
from recensus.evaluation.criteria import log_mean_exp
from recensus.evaluation.hold_out import Case
from recensus.inference.fit import fit_data
from recensus.models.base import Dynamic
from recensus.models.summaries import interval
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, Future, attributes

QUANTILE_GRID = (np.arange(1000) + 0.5) / 1000


def fit_case(
    kind: Dynamic[Any], case: Case, times: int, sampler: Sampler, rng: np.random.Generator
) -> Groups:
    """Fit the surveys up to the case's origin, without what only model comparison needs."""
    return fit_data(kind, case.data, sampler, rng, whole=False, times=times)


def score_case(
    kind: Dynamic[Any], case: Case, past: Groups, rng: np.random.Generator
) -> pd.DataFrame:
    """Score the forecast of the fit `past`, in a row per forecaster and held-out survey."""
    draws = kind.forecast(past, case.future, rng)
    rows = pd.concat(_scores(case, draws), ignore_index=True)
    status = attributes(past["/"], FitRoot)["status"]
    return rows.assign(origin=case.data["time_label"].values[-1], status=status)


def _scores(case: Case, draws: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield a table of scores for each horizon and forecaster, the baselines included."""
    future = case.future
    past = case.data["value"].values, case.data["effort"].values
    support = attributes(future, Future)["support"]
    plot_key = "plot" if "series_species" in future.coords else "plot_label"
    for t in range(future.sizes["time"]):
        y = future["observed"].values[:, t]
        values = draws["value"].values[..., t]
        scored = ~np.isnan(y + values[0, 0])
        if not scored.any():
            continue
        density = log_mean_exp(draws["log_density"].values[..., t])
        forecasts = {"model": (np.concatenate(list(values)), np.median(values, (0, 1)), density)}
        for name in BASELINES:
            point, predictive = baseline(name, *past, support, t + 1, future["effort"].values[:, t])
            density = predictive.logpmf(y) if support == "count" else predictive.logpdf(y)
            forecasts[name] = predictive.ppf(QUANTILE_GRID[:, None]), point, density
        for name, (sample, point, density) in forecasts.items():
            lower, _, upper = interval(sample[None], ("plot",)).values
            columns = {
                "forecaster": name,
                "horizon": t + 1,
                "plot": future[plot_key].values,
                "time": future["time_label"].values[t],
                "observed": y,
                "point": point,
                "lower": lower,
                "upper": upper,
                "crps": scoringrules.crps_ensemble(y, sample.T, estimator="pwm", backend="numpy"),
                "log_score": density,
                "coverage": 1.0 * ((lower <= y) & (y <= upper)),
                "absolute_error": np.abs(y - point),
            }
            yield pd.DataFrame(columns)[scored]
