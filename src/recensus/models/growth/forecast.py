"""Run each posterior draw forward, with fresh process and observation error."""

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE
from recensus.models.growth import dynamics
from recensus.store.netcdf import Groups


def forecast(fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    family, p = fit["constant_data"].attrs["family"], dynamics.draws_of(fit)
    state = last = p["state"][..., -1]
    means, paths = np.empty((2, *state.shape, future.sizes["time"]))
    for t in range(future.sizes["time"]):
        means[..., t] = dynamics.expected_next(p, state, future["design"].values[:, t])
        paths[..., t] = state = dynamics.disturb(p, means[..., t], rng)
    known = future["known"].values & ~np.isnan(last[0])[:, None]
    effort = future["effort"].broadcast_like(future["known"]).values
    expected = effort * dynamics.abundance(family, np.where(known, paths, 0.0))
    draws = {"expected": expected, "value": dynamics.observe(family, p, expected, effort, rng)}
    if "observed" in future:
        from recensus.models.predictive_density import next_survey  # noqa: PLC0415 (imports JAX)

        sd = np.hypot(dynamics.scalar(p, "sigma_process"), dynamics.scalar(p, "sigma_time"))
        errors = (
            sd[..., None],
            dynamics.scalar(p, "sigma_observation")[..., None] + 0 * sd[..., None],
        )
        draws["log_density"] = next_survey(
            family, means, *errors, future["observed"].values, effort
        )
    shape = fit["states"]["state"].shape[:3]
    return xr.Dataset(
        {
            name: ((*SAMPLE, "plot", "time"), np.where(known, values, np.nan).reshape(*shape, -1))
            for name, values in draws.items()
        }
        | {
            "latest": ((*SAMPLE, "plot"), dynamics.abundance(family, last).reshape(shape)),
            "effort": future["effort"],
        },
        future["known"].coords,
    )
