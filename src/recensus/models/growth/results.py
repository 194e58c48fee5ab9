"""Label the draws of a growth fit, and derive the quantities that people report."""

import numpy as np
import xarray as xr

from recensus.models.growth.series import COUNT_FAMILIES
from recensus.models.interface import Draws
from recensus.models.summaries import interval
from recensus.store.netcdf import Groups

SAMPLE = ("chain", "draw")
SCALARS = ("b", "crowding", "sigma_process", "sigma_observation", "sigma_plot", "sigma_time")


def abundance(family: str, state: np.ndarray) -> np.ndarray:
    """Expected value per unit of effort; for `lognormal`, the median."""
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-state)) if family == "binomial" else np.exp(state))


def density_term(parameters: Draws, state: np.ndarray | float) -> np.ndarray:
    """f(x), for parameters that broadcast against the state."""
    if "crowding" in parameters:
        return np.asarray(-parameters["crowding"] * np.exp(state))
    return np.asarray((parameters.get("b", 1.0) - 1) * state)


def label_results(data: xr.Dataset, draws: Draws) -> Groups:
    family, grid = data.attrs["family"], data["value"].coords
    growth = draws["growth"].copy()
    if data.attrs["centred"]:
        shift = growth @ data["design_centre"].values
        shift += density_term(draws, data.attrs["typical_state"])
        growth[..., data.indexes["term"].get_loc("Intercept")] -= shift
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
    plot, time = np.nonzero(data["value"].notnull().values)
    observed = xr.Dataset(
        {"value": ("observation", data["value"].values[plot, time])},
        {
            "observation": np.arange(len(plot)),
            "plot": ("observation", data["plot"].values[plot]),
            "time": ("observation", data["time"].values[time]),
        },
        {"measure": "count" if family in COUNT_FAMILIES else "continuous"},
    )
    return {
        "posterior": posterior,
        "states": states,
        "observed_data": observed,
        "log_likelihood": xr.Dataset(
            {"value": ((*SAMPLE, "observation"), draws["log_likelihood"][..., plot, time])},
            observed.coords,
        ),
        "effects": _effects(data, growth, draws),
        "fitted": xr.Dataset(
            {
                "observed": data["value"] / data["effort"],
                "abundance": interval(abundance(family, state), ("plot", "time")),
                "growth_rate": interval(realised, ("plot", "time")),
            },
            attrs={"growth_of": "odds of a hit" if family == "binomial" else "abundance"},
        ),
    }


def _effects(data: xr.Dataset, growth: np.ndarray, draws: Draws) -> xr.Dataset:
    """Growth per arm (at the typical abundance), contrasts, slopes and carrying capacities."""
    value = growth @ data["effect_weights"].values.T
    effects = xr.Dataset({"value": ((*SAMPLE, "effect"), value)}, data["quantity"].coords)
    effects.attrs["density_dependent"] = data.attrs["density"] != "none"
    is_growth = data["quantity"].values == "growth"
    capacity = effects.isel(effect=is_growth)
    value += is_growth * density_term(draws, data.attrs["typical_state"])[..., None]
    if "crowding" not in draws:
        return effects
    # A population that declines even when rare has no positive equilibrium.
    capacity["value"] = capacity["value"].clip(min=0) / draws["crowding"][..., None]
    capacity["quantity"] = "effect", np.full(is_growth.sum(), "carrying_capacity")
    return xr.concat([effects, capacity], "effect")
