"""Replicates, residuals and densities of a multivariate fit, for the checks."""

from typing import Any

import numpy as np
import xarray as xr

from recensus.models import observing
from recensus.models.base import Draws, PredictiveChecks
from recensus.models.multivariate import dynamics, equations
from recensus.models.multivariate.coordinates import (
    Coordinates,
    drift_shift,
    free_priors,
    parameters,
    spans_of,
)
from recensus.models.multivariate.equations import Layout
from recensus.models.parameters import blocks
from recensus.models.priors.distributions import drawn, log_weights
from recensus.models.summaries import thinned
from recensus.store.netcdf import Groups

RESIDUAL_DRAWS = 100


def predictive_checks(fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
    data, (every, paths) = fit["constant_data"], dynamics.draws_of(fit)
    sampled, seen = "posterior" in fit, data["value"].notnull().values
    values, states = (x[thinned(len(every), seen.size)] for x in (every, paths))
    level, m = dynamics.levels(data, data, values, states), dynamics.matrices(data, values)
    sigma, few = m.observation_sd[..., None], slice(None, None, -(-len(values) // RESIDUAL_DRAWS))
    with np.errstate(all="ignore"):
        mean, variance = _surveys(data, level, sigma).stats()
    process_sd, observation_sd = _errors(data, m)
    return PredictiveChecks(
        prior_values=_replicate(data, _from_priors(data, len(values), rng), None, rng)
        if sampled
        else None,
        posterior_values=_replicate(data, values, states[:, 0], rng),
        residuals=_residuals(data, values[few], states[few], level[few], rng),
        log_priors=_log_priors(data, every) if sampled else {},
        deviance=_deviance(data, level, sigma),
        deviance_at_mean=_deviance(data, level.mean(axis=0)[None], sigma.mean(axis=0))[0],
        mean=mean.mean(axis=0),
        variance=variance.mean(axis=0) + mean.var(axis=0),
        process_sd=process_sd,
        observation_sd=observation_sd,
    )


def _family(data: xr.Dataset) -> str:
    """As `observing` names it."""
    gaussian = "lognormal" if data.attrs["scale"] == "log" else "normal"
    return gaussian if data.attrs["family"] == "gaussian" else data.attrs["family"]


def _surveys(data: xr.Dataset, level: np.ndarray, sigma: np.ndarray) -> Any:
    family, effort = _family(data), data["effort"].values
    sigma = sigma * data["spread"].values[:, None] * (effort if family == "normal" else 1)
    return observing.distribution(family, sigma, dynamics.abundance(data, level), effort)


def _deviance(data: xr.Dataset, level: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Undefined where errors are correlated or absent."""
    y = data["value"].values
    if "at_observation_correlation" in data or _exact(data).any():
        return np.full(len(level), np.nan)
    terms = observing.log_density(_family(data), _surveys(data, level, sigma), y)
    return -2 * terms[:, ~np.isnan(y)].sum(axis=1)


def _exact(data: xr.Dataset) -> np.ndarray:
    """The series with no observation error."""
    places = data["at_observation_sd"].values
    zero = np.isin(places, np.flatnonzero(data["constants"].values == 0) - data.sizes["constant"])
    return zero & (data.attrs["family"] == "gaussian")


def _from_priors(data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
    how = Coordinates.of(data)
    free = drawn(free_priors(data, how), count, rng)
    for k in np.flatnonzero(np.char.startswith(data["block"].values, "correlation")):
        free[:, how.source[k]] = 2 * rng.beta(how.power[k] + 1, how.power[k] + 1, count) - 1
    values = parameters(np, spans_of(data), how, Layout.of(data), free, False)[0]
    if span := blocks(data).get("loading"):
        values[:, span] = drawn(data["prior"].values[span], count, rng)
    return values


def _log_priors(data: xr.Dataset, values: np.ndarray) -> Draws:
    values, spans = values.copy(), blocks(data)
    if span := spans.get("drift"):
        shift = drift_shift(np, Layout.of(data), data["level"].values, values)
        values[:, span] -= shift[:, : span.stop - span.start]
    texts = data["prior"].values
    return {name: log_weights(texts[span], values[:, span]) for name, span in spans.items()}


def _replicate(
    data: xr.Dataset, values: np.ndarray, first: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    level = dynamics.levels(data, data, values, dynamics.paths(data, values, first, rng))
    made = dynamics.observe(data, values, level, data["effort"].fillna(1.0).values, rng)
    return np.where(data["value"].isnull().values, np.nan, made)


def _residuals(
    data: xr.Dataset,
    values: np.ndarray,
    states: np.ndarray,
    level: np.ndarray,
    rng: np.random.Generator,
) -> Draws:
    """A state's process residuals are shown at one of its series."""
    m, y = dynamics.matrices(data, values), data["value"].values
    own = observing.residuals(
        _family(data), _surveys(data, level, m.observation_sd[..., None]), y, rng
    )
    if m.observation_correlation is not None:
        for t, seen in enumerate(~np.isnan(y.T)):
            root = np.linalg.cholesky(m.observation_correlation[:, seen][:, :, seen])
            own[:, seen, t] = np.linalg.solve(root, own[:, seen, t, None])[..., 0]
    own[:, _exact(data)] = np.nan
    push = equations.pushes(np, m, data["process_design"].values)
    shocks = states[:, 1:] - states[:, :-1] @ m.transition.mT[:, None] - push[:, 1:]
    shocks = shocks @ np.linalg.inv(np.linalg.cholesky(equations.process_covariance(m))).mT[:, None]
    replicate, state = data["replicate_of"].values, data["state_of"].values
    if data.attrs["kind"] == "dfa":
        state = np.arange(len(state)) % data.sizes["state"]
    shown = np.unique(np.c_[replicate, state], axis=0, return_index=True)[1]
    process = np.full(level.shape, np.nan)
    process[:, shown, 1:] = shocks[:, :, replicate[shown], state[shown]].mT
    # The states are stored in 32 bits, which cannot resolve errors that are all but zero.
    process[
        :, np.median(m.process_sd, axis=0)[state] < 1e-2 * data["state_change"].values[state]
    ] = np.nan
    found = {"observation": own, "process": process}
    return {name: grid for name, grid in found.items() if np.isfinite(grid[0]).sum() > 1}


def _errors(data: xr.Dataset, m: equations.Matrices) -> tuple[np.ndarray, np.ndarray | None]:
    """Root mean squares over series; for counts, at each series' typical count."""
    process = np.sum(m.loading @ equations.process_covariance(m) * m.loading, axis=-1)
    observation = m.observation_sd**2
    if data.attrs["family"] != "gaussian":
        found = data["value"].where(data["value"] > 0).to_pandas().median(axis=1)
        observation = observation + 1 / found.fillna(1.0).to_numpy()
    estimated = "sigma_observation" in blocks(data) or data.attrs["family"] != "gaussian"
    return np.sqrt(process.mean(axis=1)), np.sqrt(observation.mean(axis=1)) if estimated else None
