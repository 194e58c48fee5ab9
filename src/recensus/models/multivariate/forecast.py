"""Run each draw forward, with fresh process and observation error."""

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE
from recensus.models.multivariate import dynamics, equations
from recensus.store.netcdf import Groups


def forecast(fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, (values, states) = fit["constant_data"], dynamics.draws_of(fit)
    m, known = dynamics.matrices(data, values), future["known"].values
    push = equations.pushes(np, m, future["process_design"].values)
    paths, means = dynamics.onward(m, states[:, -1], push, rng)
    level, effort = dynamics.levels(data, future, values, paths), future["effort"]
    used = effort.broadcast_like(future["known"]).values
    draws = {
        "expected": used * dynamics.abundance(data, level),
        "value": dynamics.observe(data, values, level, used, rng),
    }
    if "observed" in future:
        mean = dynamics.levels(data, future, values, means)
        draws["log_density"] = _log_density(data, m, mean, future["observed"].values, used)
    last = dynamics.levels(data, data.isel(time=[-1]), values, states[:, -1:])
    shape = *fit["states"]["state"].shape[:2], data.sizes["plot"]
    return xr.Dataset(
        {
            name: ((*SAMPLE, "plot", "time"), np.where(known, own, np.nan).reshape(*shape, -1))
            for name, own in draws.items()
        }
        | {"latest": ((*SAMPLE, "plot"), dynamics.abundance(data, last).reshape(shape))}
        | {"effort": effort},
        future["known"].coords,
    )


def _log_density(
    data: xr.Dataset,
    m: equations.Matrices,
    mean: np.ndarray,
    observed: np.ndarray,
    effort: np.ndarray,
) -> np.ndarray:
    """Of each survey, given the states one step before."""
    variance = np.sum(m.loading @ equations.process_covariance(m) * m.loading, axis=-1)[..., None]
    sigma = m.observation_sd[..., None]
    if data.attrs["family"] != "gaussian":
        from recensus.models.predictive_density import next_survey  # noqa: PLC0415 (imports JAX)

        return next_survey(data.attrs["family"], mean, np.sqrt(variance), sigma, observed, effort)
    y = np.log(observed / effort) if data.attrs["scale"] == "log" else observed / effort
    y, variance = (
        (y - data["centre"].values[:, None]) / data["spread"].values[:, None],
        variance + sigma**2,
    )
    density = -((y - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    return density + dynamics.log_jacobian(data, observed, effort)
