"""Label the draws of a growth fit, and derive the quantities that people report."""

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws
from recensus.models.growth.dynamics import abundance, density_term, intercept_shift
from recensus.models.summaries import interval, observations
from recensus.store.netcdf import Groups

SCALARS = ("b", "crowding", "sigma_process", "sigma_observation", "sigma_plot", "sigma_time")


def label_results(data: xr.Dataset, draws: Draws, gaussian: bool) -> Groups:
    family, grid = data.attrs["family"], data["value"].coords
    growth = draws["growth"] - intercept_shift(data, draws)
    posterior = xr.Dataset(
        {"growth": ((*SAMPLE, "term"), growth)}
        | {name: (SAMPLE, draws[name]) for name in SCALARS if name in draws},
        {"term": data["term"]},
    )
    state = np.where(data["active"].values, draws["state"], np.nan)
    states = xr.Dataset({"state": ((*SAMPLE, "plot", "time"), state)}, grid)
    if "sigma_plot" in draws:
        states["plot_effect"] = (*SAMPLE, "plot"), draws["plot_effect"]
    if "sigma_time" in draws:
        by_start = np.pad(draws["time_effect"], ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        states["time_effect"] = (*SAMPLE, "time"), by_start
    realised = np.diff(state, axis=-1, append=np.nan)
    groups = {"posterior": posterior, "states": states, "effects": _effects(data, growth, draws)}
    if "log_likelihood" not in draws:
        return groups
    return (
        groups
        | observations(data, draws["log_likelihood"], gaussian)
        | {
            "fitted": xr.Dataset(
                {
                    "observed": data["value"] / data["effort"],
                    "abundance": interval(abundance(family, state), ("plot", "time")),
                    "growth_rate": interval(realised, ("plot", "time")),
                },
                attrs={"growth_of": "odds of a hit" if family == "binomial" else "abundance"},
            ),
        }
    )


def _effects(data: xr.Dataset, growth: np.ndarray, draws: Draws) -> xr.Dataset:
    """Growth per arm (at the typical abundance), contrasts, slopes and carrying capacities."""
    value = growth @ data["effect_weights"].values.T
    effects = xr.Dataset({"value": ((*SAMPLE, "effect"), value)}, data["quantity"].coords)
    effects.attrs["density_dependent"] = data.attrs["density"] != "none"
    is_growth = data["quantity"].values == "growth"
    capacity = effects.isel(effect=is_growth)
    value += is_growth * density_term(draws, data.attrs["typical_state"])
    if "crowding" not in draws:
        return effects
    # A population that declines even when rare has no positive equilibrium.
    capacity["value"] = capacity["value"].clip(min=0) / draws["crowding"][..., None]
    capacity["quantity"] = "effect", np.full(is_growth.sum(), "carrying_capacity")
    return xr.concat([effects, capacity], "effect")
