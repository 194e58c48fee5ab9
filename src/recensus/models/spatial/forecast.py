"""Run each draw forward from each cell's last value."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.base import SAMPLE
from recensus.models.spatial import dynamics
from recensus.models.spatial.prepare import nodes
from recensus.models.summaries import thinned
from recensus.store.netcdf import Groups


def forecast(fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """A field that belongs to one interval is drawn afresh for each future step."""
    data, known = fit["constant_data"], future["known"].values
    every = fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]
    rates, fields = dynamics.draws_of(fit, thinned(every, known.size // 4, every))
    a, b, sd = (x[:, -1:] for x in rates[:3])
    logs = dynamics.logs_of(data)
    times, lasting = logs.shape[1], fields[:, nodes(data)[0][-1]]
    last = (
        pd.DataFrame(np.where(np.isnan(logs), np.nan, np.arange(times)))
        .max(axis=1)
        .fillna(times - 1)
    )
    state, means, paths = np.nan_to_num(logs[:, int(last.min())]), [], []
    state = np.broadcast_to(state, lasting.shape)
    for t in range(int(last.min()) + 1, times + known.shape[1]):
        fresh = data.attrs["spatial"] and not data.attrs["lasting"]
        paths.append(state)
        means.append(
            a + b * state + (dynamics.new_fields(data, rates, rng, -1) if fresh else lasting)
        )
        state = (means[-1] + sd * rng.standard_normal(state.shape)).clip(
            -dynamics.FARTHEST, dynamics.FARTHEST
        )
        state = np.where(np.isnan(logs[:, t]), state, logs[:, t]) if t < times else state
    path = np.stack([*paths, state][-1 - known.shape[1] :], axis=-1)
    effort = future["effort"].broadcast_like(future["known"]).values
    draws = dict.fromkeys(("value", "expected"), effort * np.exp(path[..., 1:]))
    if "observed" in future:
        y, mean = future["observed"].values, np.stack(means[-known.shape[1] :], axis=-1)
        misfit = (np.log(y / effort) - mean) / sd[..., None]
        draws["log_density"] = -(misfit**2 + np.log(2 * np.pi)) / 2 - np.log(sd[..., None] * y)
    return xr.Dataset(
        {k: ((*SAMPLE, "plot", "time"), np.where(known, v, np.nan)[None]) for k, v in draws.items()}
        | {"latest": ((*SAMPLE, "plot"), np.exp(path[None, ..., 0])), "effort": future["effort"]},
        future["known"].coords,
    )
