"""This module simulates surveys from known parameters, and takes such parameters from a fit."""

import numpy as np
import xarray as xr

from recensus.errors import Problems, UserError, listing, suggest
from recensus.models.base import Draws, Truth, Unit
from recensus.models.families import Family, configured
from recensus.models.growth import dynamics
from recensus.models.growth.priors import coefficient_names
from recensus.models.growth.settings import (
    PARTS,
    GrowthData,
    GrowthSettings,
    family_of,
    is_positive,
)
from recensus.models.growth.terms import Terms
from recensus.models.measures import family_options
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes


def simulate(
    settings: GrowthSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    if "sigma_arm_time" not in truth:
        settings = settings.model_copy(update={"arm_time_effect": False})
    family_name = settings.family_for(layout, np.ones(1))
    family = configured(family_name, family_options(family_name, layout))
    effort = layout["effort"].sel(species=unit.species)
    plots = effort.sizes["plot"]
    # A plot that has started is simulated to the end, whichever of its surveys are missed.
    terms = Terms(settings, layout, np.arange(plots), 0, effort.notnull().values.cumsum(axis=1) > 0)
    for part, design in terms.designs.items():
        if unknown := [x for x in design.values if (design.unknown(x) & terms.rows[part]).any()]:
            raise UserError(
                f"{listing(unknown)} is not known for every interval, so it cannot be simulated. "
                "Supply it as a covariate of its own."
            )
    data = terms.dataset().assign(active=(("plot", "time"), terms.active))
    attributes(data, GrowthData)["process_error"] = settings.process_error
    p = _parameters(settings, family, data, truth, rng)
    p["plot_effect"] = dynamics.scalar(p, "sigma_plot") * rng.standard_normal((1, plots))
    p = dynamics.with_new_effects(data, p, rng)
    if "initial" in truth:
        first = _state_of(family, np.resize(truth["initial"], (1, plots)))
    else:
        first = dynamics.pooled_first_states(data, p, rng)
    seen = dynamics.run(data, p, first, rng)
    used = np.full(effort.shape, settings.trials or effort.fillna(1).values, float)
    if family.has_trials and (used % 1).any():
        raise UserError(f"the {family_name} family needs a whole number of points. Set `trials`.")
    # Counts add up, and measurements are averaged; either way the error's variance is divided.
    if family.support == "count":
        used *= repeats
    p["sigma_observation"] = family.repeated(p.get("sigma_observation", np.zeros(1)), repeats)
    if "clump" in p:
        p["clump"] = p["clump"] / repeats
    value = dynamics.observe(family, p, seen, used, rng)[0]
    columns = {"value": value, "effort": used, "expected": used * family.link.level(seen[0])}
    drawn = xr.Dataset({name: (effort.dims, values) for name, values in columns.items()})
    return drawn.where(effort.notnull().variable)


def _state_of(family: Family, initial: np.ndarray) -> np.ndarray:
    """Return the state for a first abundance, which is the odds of a hit if there are trials."""
    with np.errstate(all="ignore"):
        state = np.log(initial) if family.has_trials else family.link.state(initial, np)
    if not np.isfinite(state).all():
        raise UserError("parameters.initial: this must be below full cover.")
    return np.asarray(state)


def _parameters(
    settings: GrowthSettings,
    family: Family,
    data: xr.Dataset,
    truth: Truth,
    rng: np.random.Generator,
) -> Draws:
    """Check the true values against the model, and return them as one draw of a fit.

    An SD that is not given is zero. A spline's coefficients that are not given come from its SD.
    """
    prepared = attributes(data, GrowthData)
    penalties = prepared["penalties"]
    coefficients = {part: coefficient_names(data, part) for part in PARTS}
    needed = [*coefficients["growth"], *coefficients["observation"]]
    optional = [*penalties, *penalties.values(), *(f"sigma_{x}" for x in prepared["random"])]
    pooling = [*coefficients["initial"], *_sds_of_first_states(data)]
    if "initial" in truth and (unused := [name for name in pooling if name in truth]):
        raise UserError(
            f"parameters: `initial` sets the first abundances, so {listing(unused)} would have no "
            "effect. Remove one or the other."
        )
    if any(name in truth for name in coefficients["initial"]):
        needed += [*coefficients["initial"], "sigma_initial"]
    else:
        needed.append("initial")
    needed = [name for name in needed if name not in penalties] + ["sigma_process", *family.extra]
    needed += {"gompertz": ["b"], "ricker": ["crowding"]}.get(settings.density, [])
    if family.has_dispersion:
        needed.append("sigma_observation")
    if settings.plot_effect:
        optional.append("sigma_plot")
    if settings.time_effect:
        optional.append("sigma_time")
    _check(truth, needed, optional)
    p = {name: np.reshape(value, 1) for name, value in truth.items() if name != "initial"}
    for name, sd in penalties.items():
        if name not in p:
            p[name] = p.get(sd, 0.0) * rng.standard_normal(1)
    for part, names in coefficients.items():
        p[part] = np.reshape([p.get(name, np.zeros(1)) for name in names], (1, len(names)))
    return p


def _sds_of_first_states(data: xr.Dataset) -> list[str]:
    penalties = attributes(data, GrowthData)["penalties"]
    effects = dynamics.random_effects(data)
    return [
        "sigma_initial",
        *(f"sigma_{name}" for name, effect in effects.items() if effect["part"] == "initial"),
        *dict.fromkeys(sd for name, sd in penalties.items() if name.startswith("initial[")),
    ]


def _check(truth: Truth, needed: list[str], optional: list[str]) -> None:
    problems = Problems()
    if missing := [name for name in needed if name not in truth]:
        problems.add(f"parameters: give a value for {listing(missing, 50)}.")
    for name, value in truth.items():
        if name not in needed + optional:
            problems.add(
                f"parameters: this model has no {name}. {suggest(name, needed + optional)}"
            )
        elif name in ("initial", "clump") and np.any(value <= 0):
            problems.add(f"parameters.{name}: this must be above zero.")
        elif name != "initial" and np.size(value) != 1:
            problems.add(f"parameters.{name}: give one number.")
        elif is_positive(name) and np.any(value < 0):
            problems.add(f"parameters.{name}: this cannot be negative.")
    problems.stop_if_any()


def truth(fit: Groups, effect: int, size: float, rng: np.random.Generator) -> Truth:
    """Take one posterior draw, and shift a coefficient so that this effect has this size."""
    data, posterior = fit["constant_data"], fit["posterior"]
    draw = tuple(rng.integers(posterior["sigma_process"].shape))
    p = {str(name): values.values[draw].copy() for name, values in posterior.items()}
    p.pop("sigma_arm_time", None)  # The arms are to differ by this effect alone.
    # The first term that an effect involves is its own; later ones are interactions.
    weights = data["effect_weights"].values[effect]
    term = np.flatnonzero(np.abs(weights) > 1e-9)[0]
    p["growth"][term] += (size - fit["effects"]["value"].values[draw][effect]) / weights[term]
    for part in ("growth", "observation"):
        p |= zip(coefficient_names(data, part), p.pop(part, []), strict=True)
    first = dynamics.at_first_surveys(data, fit["states"]["state"].values[draw].astype(float))
    family = family_of(data)
    # Far out in a tail, cover would round to none or to all.
    level = family.link.level(first.clip(-30, 30) if family.link.bounded else first)
    known = {name: value for name, value in p.items() if name not in _sds_of_first_states(data)}
    return known | {"initial": np.exp(first) if family.has_trials else level}
