"""The default priors of a growth model are weakly informative, and scaled to the unit's data."""

import re

import numpy as np
import xarray as xr

from recensus.config.priors import Prior
from recensus.errors import UserError, suggest
from recensus.messages import message
from recensus.models.base import Unsuitable
from recensus.models.growth.settings import PARTS, GrowthData, GrowthSettings, Part, family_of
from recensus.models.growth.terms import DESIGNS, TERMS
from recensus.models.series import crude_change
from recensus.numerals import number
from recensus.store.schema import attributes


def crude_states(data: xr.Dataset) -> np.ndarray:
    """Put the surveys (plot, time) on the scale of the states, for scaling and starts only."""
    return family_of(data).crude_states(data["value"].values, data["effort"].values)


def coefficient_names(data: xr.Dataset, part: Part) -> list[str]:
    """Name a formula's coefficients as priors and tables do, such as `growth[Intercept]`."""
    return [f"{part}[{term}]" for term in data[TERMS[part]].values] if DESIGNS[part] in data else []


def fitted_rows(data: xr.Dataset, part: Part) -> np.ndarray:
    """Return the rows (row, term) of a formula's design matrix that data bear on."""
    matrix = data[DESIGNS[part]].values
    if part == "initial":
        return matrix
    return np.asarray(
        matrix[(data["fitted"] if part == "growth" else data["value"].notnull()).values]
    )


def add_priors(settings: GrowthSettings, data: xr.Dataset, lenient: bool) -> None:
    """Set `priors`, and the centring that goes with them, on the prepared data.

    The default prior on the intercept is for growth at average covariates and at the typical
    state, since growth at zero rain or one plant means little. A prior from the study file
    is for the intercept as reported. If `lenient`, a prior on a term that is absent is no mistake.
    """
    states = crude_states(data)
    typical = float(np.nanmean(states))
    change = max(1.0, crude_change(states))
    first = states[np.arange(len(states)), np.argmax(~np.isnan(states), axis=1)]
    spread = float(np.hypot(2, 1.5 * np.nanstd(states)))
    given = _given(settings, data, lenient)
    terms = coefficient_names(data, "growth")
    centred = "growth[Intercept]" in terms and "growth[Intercept]" not in given
    # Without centring, the terms must also be able to offset density dependence.
    growth_sd = np.hypot(change, typical if settings.density == "gompertz" and not centred else 0)
    priors = _coefficients(data, "growth", growth_sd) | _steps(data, max(spread, growth_sd))
    priors |= _errors(settings, data, change, spread)
    if settings.density == "gompertz":
        priors["b"] = Prior.of("normal", 0.5, 0.5)
    if settings.density == "ricker":
        priors["crowding"] = Prior.of("half_normal", change / np.nanmean(np.exp(states)))
    if "observation_design" in data:
        priors |= _coefficients(data, "observation", change)
    if "initial_design" in data:
        priors |= _first_states(data, first.mean(), spread)
    else:
        priors["initial"] = Prior.of("lognormal", first.mean(), spread)
    priors |= {name: prior for name, prior in given.items() if name in priors}
    if "initial" in priors:
        _check_initial(priors["initial"], np.exp(first))
    is_slope = np.array([term != "growth[Intercept]" for term in terms], bool)
    data["design_centre"] = "term", fitted_rows(data, "growth").mean(axis=0) * (is_slope & centred)
    prepared = attributes(data, GrowthData)
    prepared["priors"] = {name: str(prior) for name, prior in priors.items()}
    prepared["typical_state"] = typical
    prepared["centred"] = centred
    prepared["prior_notes"] = [message("centred_growth")] if centred else []


def _given(settings: GrowthSettings, data: xr.Dataset, lenient: bool) -> dict[str, Prior]:
    """Return the study file's priors, with one on a whole formula given to each of its terms."""
    given = dict(settings.priors)
    penalties = attributes(data, GrowthData)["penalties"]
    for part in PARTS:
        terms = coefficient_names(data, part)
        # A species that is in fewer plots than others, or in one, may lack a term that they have.
        may_lack = lenient or (part == "initial" and not terms)
        for name in settings.priors:
            if name.startswith(f"{part}[") and name not in terms and not may_lack:
                raise UserError(f"priors: the formula has no term '{name}'. {suggest(name, terms)}")
            if name in penalties:
                raise UserError(
                    f"priors: {name} belongs to a spline, whose curves share one SD. "
                    f"Set the prior on {penalties[name]} instead."
                )
        if part in given and part != "initial":
            given = dict.fromkeys(terms, given.pop(part)) | given
    return given


def _coefficients(data: xr.Dataset, part: Part, sd: float) -> dict[str, Prior]:
    """Let a level, or one SD of a covariate, have an effect of about `sd`."""
    penalised = attributes(data, GrowthData)["penalties"]
    columns = zip(coefficient_names(data, part), fitted_rows(data, part).T, strict=True)
    return {
        name: Prior.of("normal", 0, sd / (1 if np.isin(x, (0, 1)).all() else x.std() or 1))
        for name, x in columns
        if name not in penalised
    }


def _steps(data: xr.Dataset, sd: float) -> dict[str, Prior]:
    """Let a switch in `change()` have an effect of about `sd`, as an impact may be large."""
    columns = zip(coefficient_names(data, "growth"), fitted_rows(data, "growth").T, strict=True)
    return {
        name: Prior.of("normal", 0, sd)
        for name, x in columns
        if re.search(r"[\[:]change\(", name)
        and np.isin(x, (-1, 0, 1)).all()
        and name not in attributes(data, GrowthData)["penalties"]
    }


def _first_states(data: xr.Dataset, mean: float, spread: float) -> dict[str, Prior]:
    """Give the priors of pooled first states, so that they can reach the first surveys."""
    has_intercept = "Intercept" in data["initial_term"].values
    priors = _coefficients(data, "initial", np.hypot(spread, 0 if has_intercept else mean))
    if has_intercept:
        # A covariate that is far from zero, such as elevation, moves the intercept far too.
        sds = [prior.arguments[1] for prior in priors.values()]
        names = coefficient_names(data, "initial")
        rows = fitted_rows(data, "initial")[:, np.isin(names, list(priors))]
        shifts = sds * rows.mean(axis=0) * ~np.isin(rows, (0, 1)).all(axis=0)
        priors["initial[Intercept]"] = Prior.of("normal", mean, np.hypot.reduce([spread, *shifts]))
    return priors | {"sigma_initial": Prior.of("half_normal", spread)}


def _errors(
    settings: GrowthSettings, data: xr.Dataset, change: float, spread: float
) -> dict[str, Prior]:
    """Give the priors of the SDs. That of a group effect is wide, as few levels say little."""
    priors = {"sigma_process": Prior.of("half_normal", change)}
    family, prepared = family_of(data), attributes(data, GrowthData)
    value, effort = data["value"].values, data["effort"].values
    if family.has_dispersion:
        priors["sigma_observation"] = family.dispersion_prior(value, change)
    priors |= family.extra_priors(value, effort)
    if settings.plot_effect and data.sizes["plot"] > 1:
        priors["sigma_plot"] = Prior.of("half_normal", change / 2)
    if settings.time_effect and data.sizes["plot"] > 1:
        priors["sigma_time"] = Prior.of("half_normal", change)
    for name, effect in prepared["random"].items():
        scale = spread if effect["part"] == "initial" else change
        priors[f"sigma_{name}"] = Prior.of("half_normal", scale)
    return priors | dict.fromkeys(prepared["penalties"].values(), Prior.of("half_normal", change))


def _check_initial(prior: Prior, first: np.ndarray) -> None:
    if first.max() >= prior.support[1] or first.min() <= prior.support[0]:
        least, greatest = number(first.min()), number(first.max())
        raise Unsuitable("initial_prior", prior=str(prior), least=least, greatest=greatest)


def first_state(data: xr.Dataset) -> np.ndarray:
    """Return the mean and SD of an unpooled first state's prior, or of a Gaussian in its place."""
    prepared = attributes(data, GrowthData)
    if "initial" not in prepared["priors"]:
        return np.array([0.0, 1.0])
    prior = Prior.model_validate(prepared["priors"]["initial"])
    if prior.distribution == "lognormal":
        return np.array(prior.arguments)
    return np.array([prepared["typical_state"], 3 + np.nanstd(crude_states(data))])


def initial_prior(data: xr.Dataset) -> Prior:
    """Return the prior on each first abundance. Pooled ones are lognormal, given the parameters."""
    text = attributes(data, GrowthData)["priors"].get("initial", "lognormal(0, 1)")
    return Prior.model_validate(text)
