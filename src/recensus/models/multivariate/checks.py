"""This module gives the checks a multivariate fit's replicates, residuals and densities."""

from typing import Any

import numpy as np
import xarray as xr

from recensus.models.base import Draws, PredictiveChecks
from recensus.models.multivariate import predict, state_space
from recensus.models.multivariate.coordinates import (
    Coordinates,
    drift_shift,
    free_priors,
    spans_of,
    to_parameters,
)
from recensus.models.multivariate.schema import (
    attributes_of,
    is_correlation,
    is_gaussian,
    observation_family,
    parameters_where,
)
from recensus.models.multivariate.state_space import Layout, Matrices
from recensus.models.parameters import blocks, is_sd
from recensus.models.priors.distributions import drawn, log_weights
from recensus.models.summaries import thinned
from recensus.store.netcdf import Groups

RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data = fit["constant_data"]
    sampled = "posterior" in fit
    all_values, all_states = predict.draws_of(fit)
    chosen = thinned(len(all_values), data["value"].size)
    values, states = all_values[chosen], all_states[chosen]
    level = predict.levels(data, data, values, states)
    matrices = predict.matrices_of(data, values)
    sigma = matrices.observation_sd[..., None]
    residual_draws = slice(None, None, -(-len(values) // RESIDUAL_DRAWS))
    with np.errstate(all="ignore"):
        mean, variance = _distribution(data, level, sigma).stats()
    process_sd, observation_sd = _error_sds(data, matrices)
    if not sampled and fit["summary"]["lower"].to_series().filter(regex="^sigma").isna().any():
        observation_sd = None  # its share of the variance can have no interval either
    prior_values = None
    if sampled:
        prior_values = _replicate(data, _from_priors(data, len(values), rng), None, rng)
    return PredictiveChecks(
        prior_values=prior_values,
        posterior_values=_replicate(data, values, states[:, 0], rng),
        residuals=_residuals(
            data, values[residual_draws], states[residual_draws], level[residual_draws], rng
        ),
        log_priors=_log_priors(data, all_values) if sampled else {},
        deviance=_deviance(data, level, sigma),
        deviance_at_mean=_deviance(data, level.mean(axis=0)[None], sigma.mean(axis=0))[0],
        mean=mean.mean(axis=0),
        variance=variance.mean(axis=0) + mean.var(axis=0),
        process_sd=process_sd,
        observation_sd=observation_sd,
        separate_variances=max(
            [1, *(span.stop - span.start for name, span in blocks(data).items() if is_sd(name))]
        ),
    )


def _distribution(data: xr.Dataset, level: np.ndarray, sigma: np.ndarray) -> Any:
    """Return the SciPy distribution of each survey as recorded, given its level."""
    effort = data["effort"].values
    sigma = sigma * data["spread"].values[:, None]
    if attributes_of(data)["scale"] == "linear":
        sigma = sigma * effort
    return observation_family(data).distribution(sigma, predict.abundance(data, level), effort)


def _deviance(data: xr.Dataset, level: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Return the deviance (draw,) given the states, or NaN if errors are correlated or absent."""
    y = data["value"].values
    if "at_observation_correlation" in data or _has_no_error(data).any():
        return np.full(len(level), np.nan)
    terms = observation_family(data).log_probability(_distribution(data, level, sigma), y)
    return -2 * terms[:, ~np.isnan(y)].sum(axis=1)


def _has_no_error(data: xr.Dataset) -> np.ndarray:
    """Mark the series whose observation error is fixed at zero."""
    places = data["at_observation_sd"].values
    zero = np.isin(places, np.flatnonzero(data["constants"].values == 0) - data.sizes["constant"])
    return zero & (is_gaussian(data))


def _from_priors(data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw parameter vectors (count, parameter) from the priors."""
    coordinates = Coordinates.of(data)
    free = drawn(free_priors(data, coordinates), count, rng)
    for k in np.flatnonzero(parameters_where(data, is_correlation)):
        free[:, coordinates.source[k]] = (
            2 * rng.beta(coordinates.power[k] + 1, coordinates.power[k] + 1, count) - 1
        )
    values = to_parameters(np, spans_of(data), coordinates, Layout.of(data), free, angles=False)[0]
    if span := blocks(data).get("loading"):
        values[:, span] = drawn(data["prior"].values[span], count, rng)
    return values


def _log_priors(data: xr.Dataset, values: np.ndarray) -> Draws:
    """Return each block's log prior (draw,). The drift's is for growth at the typical level."""
    values, spans = values.copy(), blocks(data)
    if span := spans.get("drift"):
        shift = drift_shift(np, Layout.of(data), data["level"].values, values)
        values[:, span] -= shift[:, : span.stop - span.start]
    texts = data["prior"].values
    return {name: log_weights(texts[span], values[:, span]) for name, span in spans.items()}


def _replicate(
    data: xr.Dataset, values: np.ndarray, first: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """Simulate the surveys again, with new process error and the same gaps."""
    level = predict.levels(data, data, values, predict.paths(data, values, first, rng))
    replicates = predict.observe(data, values, level, data["effort"].fillna(1.0).values, rng)
    return np.where(data["value"].isnull().values, np.nan, replicates)


def _residuals(
    data: xr.Dataset,
    values: np.ndarray,
    states: np.ndarray,
    level: np.ndarray,
    rng: np.random.Generator,
) -> Draws:
    """Return standardised residuals. Those of a state's process are placed at one of its series."""
    matrices = predict.matrices_of(data, values)
    y = data["value"].values
    surveys = _distribution(data, level, matrices.observation_sd[..., None])
    observation = observation_family(data).quantile_residuals(surveys, y, rng)
    if matrices.observation_correlation is not None:
        for t, seen in enumerate(~np.isnan(y.T)):
            root = np.linalg.cholesky(matrices.observation_correlation[:, seen][:, :, seen])
            observation[:, seen, t] = np.linalg.solve(root, observation[:, seen, t, None])[..., 0]
    observation[:, _has_no_error(data)] = np.nan
    intercept = state_space.state_intercepts(np, matrices, data["process_design"].values)
    shocks = states[:, 1:] - states[:, :-1] @ matrices.transition.mT[:, None] - intercept[:, 1:]
    shocks = (
        shocks
        @ np.linalg.inv(np.linalg.cholesky(state_space.process_covariance(matrices))).mT[:, None]
    )
    replicate, state = data["replicate_of"].values, data["state_of"].values
    if attributes_of(data)["kind"] == "dfa":
        state = np.arange(len(state)) % data.sizes["state"]
    carriers = np.unique(np.c_[replicate, state], axis=0, return_index=True)[1]
    process = np.full(level.shape, np.nan)
    process[:, carriers, 1:] = shocks[:, :, replicate[carriers], state[carriers]].mT
    # The states are stored in 32 bits, which cannot resolve errors that are all but zero.
    unresolved = np.median(matrices.process_sd, axis=0) < 1e-2 * data["state_change"].values
    process[:, unresolved[state]] = np.nan
    by_source = {"observation": observation, "process": process}
    return {name: grid for name, grid in by_source.items() if np.isfinite(grid[0]).sum() > 1}


def _error_sds(data: xr.Dataset, matrices: Matrices) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the process and observation SDs (draw,), as root mean squares over the series.

    The error of counts is that at each series' median count. A fixed error is given as None.
    """
    process = np.sum(
        matrices.loading @ state_space.process_covariance(matrices) * matrices.loading, axis=-1
    )
    observation = matrices.observation_sd**2
    if not is_gaussian(data):
        typical_count = data["value"].where(data["value"] > 0).to_pandas().median(axis=1)
        observation = observation + 1 / typical_count.fillna(1.0).to_numpy()
    estimated = "sigma_observation" in blocks(data) or not is_gaussian(data)
    return np.sqrt(process.mean(axis=1)), np.sqrt(observation.mean(axis=1)) if estimated else None
