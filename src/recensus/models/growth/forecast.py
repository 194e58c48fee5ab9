"""Run each posterior draw forward, with fresh process and observation error."""

import numpy as np
import xarray as xr

from recensus.models.growth.results import SAMPLE, SCALARS, abundance, density_term
from recensus.store.netcdf import Groups

# Far beyond any real population; keeps the rare explosive draw finite.
LARGEST_STATE = 60.0
LARGEST_POISSON_MEAN = 1e15


def forecast(fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    posterior, states = fit["posterior"], fit["states"]
    family = fit["constant_data"].attrs["family"]
    p = {name: posterior[name].values[..., None] for name in SCALARS if name in posterior}
    state = last = states["state"].values[..., -1].astype(float)
    own = states["plot_effect"].values if "plot_effect" in states else 0.0
    paths = np.empty((*state.shape, future.sizes["time"]))
    for t in range(future.sizes["time"]):
        mean = posterior["growth"].values @ future["design"].values[:, t].T + own
        shared = p.get("sigma_time", 0.0) * rng.standard_normal((*state.shape[:2], 1))
        shock = p["sigma_process"] * rng.standard_normal(state.shape)
        state = np.minimum(state + mean + density_term(p, state) + shared + shock, LARGEST_STATE)
        paths[..., t] = state
    known = future["known"].values & ~np.isnan(last[0, 0])[:, None]
    effort = future["effort"].values[:, None]
    expected = effort * abundance(family, np.where(known, paths, 0.0))
    sigma = p.get("sigma_observation", np.zeros(1))[..., None]
    draws = {"expected": expected, "value": observe(family, expected, effort, sigma, rng)}
    dims = (*SAMPLE, "plot", "time")
    return xr.Dataset(
        {name: (dims, np.where(known, values, np.nan)) for name, values in draws.items()}
        | {"effort": future["effort"]},
        future["known"].coords,
    )


def observe(
    family: str, mean: np.ndarray, effort: np.ndarray, sigma: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what a survey would record."""
    if family == "binomial":
        return rng.binomial(effort.astype(int), mean / effort)
    if family == "normal":
        return rng.normal(mean, sigma)
    if family == "lognormal":
        return np.asarray(mean * np.exp(sigma * rng.standard_normal(mean.shape)))
    if family == "negative_binomial":
        mean = rng.gamma(1 / sigma**2, mean * sigma**2)
    counts = rng.poisson(np.minimum(mean, LARGEST_POISSON_MEAN))
    return np.where(mean < LARGEST_POISSON_MEAN, counts, mean)
