"""Label the draws of a growth fit, and derive the quantities that people report."""

import numpy as np
import xarray as xr

from recensus.models.base import SAMPLE, Draws
from recensus.models.growth import dynamics
from recensus.models.growth.dynamics import intercept_shift
from recensus.models.growth.settings import PARTS, GrowthData, family_of
from recensus.models.growth.terms import DESIGNS, TERMS
from recensus.models.growth.transition import Transition
from recensus.models.summaries import interval, with_fewer_states
from recensus.store.netcdf import Groups
from recensus.store.schema import Effects, Fitted, attributes

FIRST = ("b", "crowding", "sigma_process", "sigma_observation", "sigma_plot", "sigma_time")


def label_results(data: xr.Dataset, draws: Draws) -> Groups:
    """Make the groups `posterior`, `states` and `effects`."""
    draws = draws | {"growth": draws["growth"] - intercept_shift(data, draws)}
    priors = attributes(data, GrowthData)["priors"]
    scalars = [x for x in dict.fromkeys([*FIRST, *priors]) if x in priors and x != "initial"]
    growth, *others = (part for part in PARTS if DESIGNS[part] in data)
    posterior = xr.Dataset(
        {growth: ((*SAMPLE, "term"), draws[growth])}
        | {name: (SAMPLE, draws[name]) for name in scalars if name in draws}
        | {part: ((*SAMPLE, TERMS[part]), draws[part]) for part in others},
        {TERMS[part]: data[TERMS[part]] for part in (growth, *others)},
    )
    state = np.where(data["active"].values, draws["state"], np.nan)
    states = xr.Dataset({"state": ((*SAMPLE, "plot", "time"), state)}, data["value"].coords)
    if "sigma_plot" in draws:
        states["plot_effect"] = (*SAMPLE, "plot"), draws["plot_effect"]
    if "sigma_time" in draws:
        by_start = np.pad(draws["time_effect"], ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        states["time_effect"] = (*SAMPLE, "time"), by_start
    for name in dynamics.random_effects(data):
        states[f"{name}_effect"] = (*SAMPLE, f"{name}_level"), draws[f"{name}_effect"]
        states.coords[f"{name}_level"] = data[f"{name}_level"].values
    return {"posterior": posterior, "states": states, "effects": _effects(data, draws)}


def fitted_group(fit: Groups) -> xr.Dataset:
    """Summarise what each survey was expected to record, and each plot's realised growth."""
    data = fit["constant_data"]
    link, p = family_of(data).link, dynamics.draws_of(with_fewer_states(fit))
    offsets = dynamics.predictor(data, p, "observation")
    realised = np.diff(p["state"], axis=-1, append=np.nan)
    seen = interval((p["state"] + offsets)[None], ("plot", "time"))
    fitted = xr.Dataset(
        {
            "observed": data["value"] / data["effort"],
            "abundance": seen.copy(data=link.level(seen.values)),
            "growth_rate": interval(realised[None], ("plot", "time")),
        },
        attrs={"growth_of": link.growth_of},
    )
    if offsets.any():
        attributes(fitted, Fitted)["expected_from"] = "survey"
    return fitted


def _effects(data: xr.Dataset, draws: Draws) -> xr.Dataset:
    """Derive growth per arm (at typical abundance), contrasts, slopes and capacities."""
    prepared = attributes(data, GrowthData)
    value = draws["growth"] @ data["effect_weights"].values.T
    if "observation_weights" in data:
        value += draws["observation"] @ data["observation_weights"].values.T
    effects = xr.Dataset({"value": ((*SAMPLE, "effect"), value)}, data["quantity"].coords)
    attributes(effects, Effects)["density_dependent"] = prepared["density"] != "none"
    is_growth = data["quantity"].values == "growth"
    capacity = effects.isel(effect=is_growth)
    value += is_growth * Transition.of_draws(draws).density_term(prepared["typical_state"])
    parts = [effects]
    if "crowding" in draws:
        # A population that declines even when rare has no positive equilibrium.
        capacity["value"] = capacity["value"].clip(min=0) / draws["crowding"][..., None]
        capacity["quantity"] = "effect", np.full(is_growth.sum(), "carrying_capacity")
        parts.append(capacity)
    return xr.concat(parts, "effect") if len(parts) > 1 else effects
