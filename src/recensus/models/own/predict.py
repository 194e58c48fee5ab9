"""This module runs a project's own model at its draws, to forecast or score a survey left out."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpyro import handlers
from numpyro.distributions import Distribution

from recensus.errors import UserError
from recensus.models.base import SAMPLE, Fold
from recensus.models.own.sites import EXPECTED, Sites
from recensus.store.netcdf import Groups
from recensus.store.schema import Future, attributes

GRID = ("plot", "time")
BATCH = 100  # draws at a time


def _latent_draws(sites: Sites, fit: Groups) -> dict[str, np.ndarray]:
    """Return the draws (draw, ...) of each sampled site, with the chains end to end."""
    stored = {**fit["posterior"].data_vars, **fit["states"].data_vars}
    return {
        name: np.concatenate(list(stored[name].values)).astype(float)
        if name in stored
        else np.zeros((_count(fit), 0))  # the coefficients of a model with no covariates
        for name in sites.latent
    }


def _count(fit: Groups) -> int:
    return fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]


def log_predictive(given: Groups, fit: Groups, fold: Fold) -> np.ndarray:
    """Return the log density (chain, draw) of one survey of `fit`, under the draws of `given`."""
    sites = Sites(fit["constant_data"])

    def term(latent: dict[str, Any]) -> Any:
        return sites.terms(sites.trace_at(latent))[fold.plot, fold.time]

    terms = jax.lax.map(term, _latent_draws(sites, given), batch_size=BATCH)
    return np.reshape(terms, (given["posterior"].sizes["chain"], -1))


def forecast(fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Call the file's `forecast` once for each draw, and draw surveys from what it returns."""
    sites, known = Sites(fit["constant_data"]), future["known"].values
    functions = sites.functions
    effort = future["effort"].broadcast_like(future["known"]).values
    is_count = attributes(future, Future)["support"] == "count"
    if not sites.has_means:
        raise UserError(
            f"{functions.file}: a forecast is compared with what `model` expects of the last "
            "survey, and it does not say. Observe the values as recorded, with obs=value, or add "
            f"a numpyro.deterministic called '{EXPECTED}', with the same shape as `value`."
        )

    def one(task: tuple[dict[str, Any], Any]) -> dict[str, Any]:
        trace, (path_key, survey_key) = sites.trace_at(task[0]), jax.random.split(task[1])
        available = {"draw": sites.values(trace), "effort": effort}
        available["value"] = sites.arguments["value"]
        available["covariates"] = future["covariates"].values
        surveys = handlers.seed(functions.call, path_key)("forecast", available)
        if not isinstance(surveys, Distribution) or surveys.batch_shape != known.shape:
            raise UserError(
                f"{functions.file}: `forecast` must return the distribution of the future surveys, "
                f"with the same shape as `effort`, which is {known.shape}."
            )
        with functions.blamed():
            drawn = {"value": surveys.sample(survey_key), "expected": surveys.mean}
            if "observed" in future:
                observed = future["observed"].values
                density = surveys.mask(~np.isnan(observed)).log_prob(observed)
                # A density cannot be set beside the probabilities of the naive rules.
                is_comparable = surveys.support.is_discrete == is_count
                drawn["log_density"] = density if is_comparable else density * jnp.nan
        return {k: jnp.where(known, x, jnp.nan) for k, x in drawn.items()} | {
            "latest": sites.latest(trace)
        }

    keys = jax.random.split(jax.random.key(rng.integers(2**31)), _count(fit))
    draws = jax.lax.map(one, (_latent_draws(sites, fit), keys), batch_size=BATCH)
    if np.isnan(draws["latest"]).any() or np.isnan(draws["value"][:, known]).any():
        raise UserError(
            f"{functions.file}: some forecasts, or the last survey's expected values, are NaN. "
            "Give every plot a mean at every time, and keep the states from overflowing."
        )
    chains = fit["posterior"].sizes["chain"]
    variables = {
        name: ((*SAMPLE, *GRID)[: x.ndim + 1], np.reshape(x, (chains, -1, *x.shape[1:])))
        for name, x in jax.device_get(draws).items()
    }
    return xr.Dataset(variables | {"effort": future["effort"]}, future["known"].coords)
