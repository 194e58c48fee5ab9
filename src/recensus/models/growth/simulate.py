"""Simulate surveys from known parameters, or take such parameters from a fit."""

import numpy as np
import xarray as xr

from recensus.errors import Problems, UserError, listing, suggest
from recensus.models.base import Draws, Truth, Unit
from recensus.models.families import FAMILIES, Family
from recensus.models.formula.design import Design
from recensus.models.formula.variables import Variables
from recensus.models.growth import dynamics
from recensus.models.growth.settings import POSITIVE, GrowthSettings
from recensus.store.netcdf import Groups


def simulate(
    settings: GrowthSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    family_name = settings.family_for(layout)
    family = FAMILIES[family_name]
    effort = layout["effort"].sel(species=unit.species)
    plots, times = effort.shape
    starts = np.argmax(~np.isnan(effort.values), axis=1)
    moving = (starts[:, None] <= np.arange(times)) & (np.arange(times) < times - 1)
    interpolate = settings.covariate_gaps == "interpolate"
    variables = Variables(layout, np.arange(plots), moving, interpolate=interpolate)
    design = Design(settings.growth, variables, settings.reference)
    if unknown := [text for text in design.values if (design.unknown(text) & moving).any()]:
        raise UserError(
            f"{listing(unknown)} is not known for every interval, so it cannot be simulated. "
            "Supply it as a covariate of its own."
        )
    p = _parameters(settings, family, design.terms, truth)
    p["plot_effect"] = p.get("sigma_plot", 0.0) * rng.standard_normal(plots)
    first = np.log(np.resize(truth["initial"], plots))
    states = dynamics.run(p, first, design.matrix(), starts, rng)
    used = np.full(effort.shape, settings.trials or effort.fillna(1).values, float)
    if family.has_trials and (used % 1).any():
        raise UserError(f"the {family_name} family needs a whole number of points. Set `trials`.")
    # Counts add up, and measurements are averaged; either way the error's variance is divided.
    if family.support == "count":
        used *= repeats
    p["sigma_observation"] = p.get("sigma_observation", np.zeros(())) / np.sqrt(repeats)
    expected = used * family.link.level(states)
    value = dynamics.observe(family, p, expected, used, rng)
    columns = {"value": value, "effort": used, "expected": expected}
    drawn = xr.Dataset({name: (effort.dims, values) for name, values in columns.items()})
    return drawn.where(effort.notnull().variable)


def _parameters(settings: GrowthSettings, family: Family, terms: list[str], truth: Truth) -> Draws:
    """Check the true values against the model, and name them as a fit does."""
    coefficients = [f"growth[{term}]" for term in terms]
    needed = [*coefficients, "initial", "sigma_process"]
    needed += {"gompertz": ["b"], "ricker": ["crowding"]}.get(settings.density, [])
    if family.has_dispersion:
        needed.append("sigma_observation")
    optional = []
    if settings.plot_effect:
        optional.append("sigma_plot")
    if settings.time_effect:
        optional.append("sigma_time")
    problems = Problems()
    if missing := [name for name in needed if name not in truth]:
        problems.add(f"parameters: give a value for {listing(missing, 50)}.")
    for name, value in truth.items():
        if name not in needed + optional:
            problems.add(
                f"parameters: this model has no {name}. {suggest(name, needed + optional)}"
            )
        elif name == "initial" and np.any(value <= 0):
            problems.add("parameters.initial: this must be above zero.")
        elif name != "initial" and np.size(value) != 1:
            problems.add(f"parameters.{name}: give one number.")
        elif name in POSITIVE and np.any(value < 0):
            problems.add(f"parameters.{name}: this cannot be negative.")
    problems.stop_if_any()
    p = {name: np.reshape(value, ()) for name, value in truth.items() if name != "initial"}
    return p | {"growth": np.array([p[name] for name in coefficients])}


def truth(fit: Groups, effect: int, size: float, rng: np.random.Generator) -> Truth:
    """Take one posterior draw, and shift a coefficient so that this effect has this size."""
    data, posterior = fit["constant_data"], fit["posterior"]
    draw = tuple(rng.integers(posterior["sigma_process"].shape))
    p = {str(name): values.values[draw] for name, values in posterior.items()}
    # The first term that an effect involves is its own; later ones are interactions.
    weights = data["effect_weights"].values[effect]
    growth = p.pop("growth").copy()
    term = np.flatnonzero(np.abs(weights) > 1e-9)[0]
    growth[term] += (size - fit["effects"]["value"].values[draw][effect]) / weights[term]
    starts = np.argmax(data["active"].values, axis=1)
    p["initial"] = np.exp(fit["states"]["state"].values[draw][np.arange(len(starts)), starts])
    return p | {f"growth[{name}]": growth[k] for k, name in enumerate(data["term"].values)}
