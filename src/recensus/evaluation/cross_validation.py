"""How well a fit predicts surveys and plots that it has not seen."""

import logging
import warnings
from typing import Any

import arviz_stats
import numpy as np
import xarray as xr

from recensus.config.settings import Sampler
from recensus.errors import FitFailed
from recensus.evaluation.criteria import log_mean_exp, waic
from recensus.inference.failures import matrix_failures
from recensus.inference.fit import fit as sample_until_ok
from recensus.inference.loo_terms import folds, k_limit
from recensus.models.base import Fold, Sampled
from recensus.store.netcdf import Groups
from recensus.store.provenance import dataset_hash

log = logging.getLogger(__name__)

BLOCK = 2000  # observations at a time, to bound the memory


def refit(
    kind: Sampled[Any], fit: Groups, fold: Fold, sampler: Sampler, rng: np.random.Generator
) -> float:
    """The fold's log predictive density, by fitting without it. NaN unless that converges."""
    log.info("Refitting without %s", fold)
    try:
        with matrix_failures():
            program = kind.program(kind.leave_out(fit["constant_data"], fold), pointwise=False)
            without = sample_until_ok(program, sampler, rng)
    except FitFailed:
        log.exception("The refit failed")
        return np.nan
    if without["/"].attrs["status"] != "ok":
        return np.nan
    elpd = float(log_mean_exp(kind.log_predictive(without, fit, fold, rng)))
    return elpd if np.isfinite(elpd) else np.nan


def psis_loo(fit: Groups) -> xr.Dataset:
    """`elpd` and `pareto_k` per observation, or nothing if a log likelihood is not finite.

    The attribute `k_limit` is the highest k that is reliable with this fit's number of draws.
    """
    stored, parts = fit["log_likelihood"], []
    if not np.isfinite(stored["value"].values).all():
        return xr.Dataset()
    for first in range(0, stored.sizes["observation"], BLOCK):
        terms = stored.isel(observation=slice(first, first + BLOCK)).astype(float)
        tree = xr.DataTree.from_dict({"posterior": fit["posterior"], "log_likelihood": terms})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # high k is reported by the caller, in plainer words
            loo = arviz_stats.loo(tree, pointwise=True)
        values = terms["value"].values
        parts.append((loo.elpd_i.values, loo.pareto_k.values, [waic(values)], log_mean_exp(values)))
    elpd, k, waics, densities = map(np.concatenate, zip(*parts, strict=True))
    columns = {"elpd": elpd, "pareto_k": k, "refitted": np.zeros(len(k), "int8")}
    return xr.Dataset(
        {name: ("observation", values) for name, values in columns.items()},
        fit["observed_data"].coords,
        {
            "waic": float(waics.sum()),
            "lppd": float(densities.sum()),
            "k_limit": k_limit(stored.sizes["chain"] * stored.sizes["draw"]),
            "observations": dataset_hash(fit["observed_data"]),
        },
    )


def leave_one_out(
    kind: Sampled[Any], fit: Groups, most: int, sampler: Sampler, rng: np.random.Generator
) -> xr.Dataset:
    """PSIS, with up to `most` refits for the observations of highest k."""
    loo, places = psis_loo(fit), folds(fit)
    if "elpd" in loo:
        k = np.nan_to_num(loo["pareto_k"].values, nan=np.inf)
        for j in np.argsort(-k)[: min(most, np.sum(k > loo.attrs["k_limit"]))]:
            if not np.isnan(elpd := refit(kind, fit, places[j], sampler, rng)):
                loo["elpd"].values[j], loo["refitted"].values[j] = elpd, 1
    return loo


def leave_plot_out(
    kind: Sampled[Any], fit: Groups, sampler: Sampler, rng: np.random.Generator
) -> xr.Dataset:
    """Always by refits: a whole plot moves the posterior too far for importance sampling."""
    plots = fit["constant_data"]["plot"]
    elpd = [refit(kind, fit, Fold(i), sampler, rng) for i in range(len(plots))]
    return xr.Dataset({"elpd": ("plot", elpd)}, plots.coords)
