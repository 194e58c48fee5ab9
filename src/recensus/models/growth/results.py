"""Label the draws of a growth fit, and derive the quantities that people report."""

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws
from recensus.models.growth.dynamics import density_term, intercept_shift
from recensus.models.growth.settings import GrowthData, family_of
from recensus.models.summaries import interval, observations
from recensus.store.netcdf import Groups
from recensus.store.schema import Effects, attributes

SCALARS = ("b", "crowding", "sigma_process", "sigma_observation", "sigma_plot", "sigma_time")


def label_results(data: xr.Dataset, draws: Draws, gaussian: bool) -> Groups:
    """Make a fit's groups. If `gaussian`, every state is integrated out of the likelihood."""
    link = family_of(data).link
    growth = draws["growth"] - intercept_shift(data, draws)
    posterior = xr.Dataset(
        {"growth": ((*SAMPLE, "term"), growth)}
        | {name: (SAMPLE, draws[name]) for name in SCALARS if name in draws},
        {"term": data["term"]},
    )
    state = np.where(data["active"].values, draws["state"], np.nan)
    states = xr.Dataset({"state": ((*SAMPLE, "plot", "time"), state)}, data["value"].coords)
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
                    "abundance": interval(link.level(state), ("plot", "time")),
                    "growth_rate": interval(realised, ("plot", "time")),
                },
                attrs={"growth_of": link.growth_of},
            ),
        }
    )


def _effects(data: xr.Dataset, growth: np.ndarray, draws: Draws) -> xr.Dataset:
    """Derive growth per arm (at typical abundance), contrasts, slopes and carrying capacities."""
    prepared = attributes(data, GrowthData)
    value = growth @ data["effect_weights"].values.T
    effects = xr.Dataset({"value": ((*SAMPLE, "effect"), value)}, data["quantity"].coords)
    attributes(effects, Effects)["density_dependent"] = prepared["density"] != "none"
    is_growth = data["quantity"].values == "growth"
    capacity = effects.isel(effect=is_growth)
    value += is_growth * density_term(draws, prepared["typical_state"])
    if "crowding" not in draws:
        return effects
    # A population that declines even when rare has no positive equilibrium.
    capacity["value"] = capacity["value"].clip(min=0) / draws["crowding"][..., None]
    capacity["quantity"] = "effect", np.full(is_growth.sum(), "carrying_capacity")
    return xr.concat([effects, capacity], "effect")
