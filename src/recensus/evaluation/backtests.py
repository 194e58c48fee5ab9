"""A backtest refits a model at past origins, and scores its forecasts of the later surveys."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.settings import Sampler
from recensus.evaluation.baselines import BASELINES, baseline, mixed_baseline
from recensus.evaluation.criteria import log_mean_exp
from recensus.evaluation.cross_validation import leave_one_out
from recensus.evaluation.hold_out import Case, never_found
from recensus.evaluation.scores import QUANTILE_GRID, score_columns
from recensus.inference.fit import fit_data
from recensus.inference.loo_terms import integrate_loo_terms
from recensus.models.base import Dynamic, Sampled
from recensus.models.families import FAMILIES, configured
from recensus.models.families.mixed import MixedFamily
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, Future, Loo, PreparedData, attributes

BASELINE_DRAWS = 2000  # for a family that has no quantile function


def fit_case(
    kind: Dynamic[Any],
    case: Case,
    times: int,
    sampler: Sampler,
    rng: np.random.Generator,
    pointwise: bool = False,
) -> Groups:
    """Fit the surveys up to the case's origin. If `pointwise`, a sampled fit can be ranked."""
    sampled = attributes(case.data, PreparedData).get("method") != "ml"
    return fit_data(kind, case.data, sampler, rng, whole=pointwise and sampled, times=times)


def loo_rows(
    kind: Dynamic[Any], past: Groups, sampler: Sampler, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the terms of the stacking weights at an origin, with no refits, if there are any."""
    if "log_likelihood" not in past or not isinstance(kind, Sampled):
        return pd.DataFrame()
    integrate_loo_terms(kind, past, rng)
    loo = leave_one_out(kind, past, 0, sampler, rng)
    if "elpd" not in loo:
        return pd.DataFrame()
    terms = pd.DataFrame({name: loo[name].values for name in ("elpd", "ranked") if name in loo})
    return terms.assign(
        fitted_to=past["constant_data"]["time_label"].values[-1],
        observations=attributes(loo, Loo)["observations"],
    )


def score_case(
    kind: Dynamic[Any], case: Case, past: Groups, rng: np.random.Generator
) -> pd.DataFrame:
    """Score the forecast of the fit `past`, in a row per forecaster and held-out survey.

    The model's own rows also have its `quantiles`, from which mixtures are scored.
    """
    draws = kind.forecast(past, case.future, rng)
    rows = pd.concat(_scores(kind, case, draws, rng), ignore_index=True)
    status = attributes(past["/"], FitRoot)["status"]
    return rows.assign(origin=case.data["time_label"].values[-1], status=status)


def _mixed_family(case: Case) -> MixedFamily | None:
    prepared = attributes(case.data, PreparedData)
    if prepared.get("family") not in FAMILIES:
        return None
    family = configured(prepared["family"], prepared.get("family_options", {}))
    return family if isinstance(family, MixedFamily) else None


def scale_of(case: Case) -> str:
    """Name the scale of the log scores. Only those on one scale can be mixed."""
    if _mixed_family(case):
        return attributes(case.data, PreparedData)["family"]
    return "count" if attributes(case.future, Future)["support"] == "count" else "continuous"


def baseline_scores(
    name: str, case: Case, value: np.ndarray, t: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Score a naive rule that knows the past `value` at the case's t-th held-out survey."""
    effort = case.data["effort"].values
    y, planned = (case.future[key].values[:, t] for key in ("observed", "effort"))
    if family := _mixed_family(case):
        point, mixed = mixed_baseline(name, value, effort, family, t + 1, planned)
        sample = np.array([mixed.rvs(rng) for _ in range(BASELINE_DRAWS)])
        return score_columns(y, sample, point, mixed.logpdf(y))
    support = attributes(case.future, Future)["support"]
    point, predictive = baseline(name, value, effort, support, t + 1, planned)
    density = predictive.logpmf(y) if support == "count" else predictive.logpdf(y)
    return score_columns(y, predictive.ppf(QUANTILE_GRID[:, None]), point, density)


def _scores(
    kind: Dynamic[Any], case: Case, draws: xr.Dataset, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """Yield a table of scores for each horizon and forecaster, the baselines included."""
    future = case.future
    # The baselines learn from the same plots, whether or not the model keeps the empty ones.
    past = np.where(never_found(kind, case.data)[:, None], np.nan, case.data["value"].values)
    plot_key = "plot" if "series_species" in future.coords else "plot_label"
    for t in range(future.sizes["time"]):
        y = future["observed"].values[:, t]
        values = np.concatenate(list(draws["value"].values[..., t]))
        scored = ~np.isnan(y + values[0])
        if not scored.any():
            continue
        cells = {
            "horizon": t + 1,
            "plot": future[plot_key].values,
            "time": future["time_label"].values[t],
        }
        density = log_mean_exp(draws["log_density"].values[..., t])
        scores = score_columns(y, values, np.median(values, axis=0), density)
        quantiles = np.quantile(values, QUANTILE_GRID, axis=0, method="inverted_cdf")
        rows = pd.DataFrame({"forecaster": "model", **cells, **scores})
        yield rows.assign(quantiles=list(quantiles.T))[scored]
        for name in BASELINES:
            scores = baseline_scores(name, case, past, t, rng)
            yield pd.DataFrame({"forecaster": name, **cells, **scores})[scored]
