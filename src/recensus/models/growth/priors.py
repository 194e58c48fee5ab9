"""Default priors, weakly informative and scaled to the unit's data."""

import numpy as np
import xarray as xr

from recensus.config.priors import Prior
from recensus.errors import UserError, suggest
from recensus.models.base import Unsuitable
from recensus.models.growth.settings import GrowthData, GrowthSettings, family_of
from recensus.models.series import crude_change
from recensus.numerals import number
from recensus.store.schema import attributes

CENTRED_NOTE = "The intercept's prior is for growth at average covariates and typical abundance."


def crude_states(data: xr.Dataset) -> np.ndarray:
    """Put the surveys (plot, time) on the scale of the states, for scaling and starts only."""
    return family_of(data).crude_states(data["value"].values, data["effort"].values)


def add_priors(settings: GrowthSettings, data: xr.Dataset) -> None:
    """Set `priors`, and the centring that goes with them, on the prepared data.

    The default prior on the intercept is for growth at average covariates and at the typical
    state, since growth at zero rain or one plant means little. A prior from the study file
    is for the intercept as reported.
    """
    states = crude_states(data)
    typical = float(np.nanmean(states))
    change = max(1.0, crude_change(states))
    terms = [f"growth[{term}]" for term in data["term"].values]
    for name in settings.priors:
        if name.startswith("growth[") and name not in terms:
            raise UserError(f"priors: the formula has no term '{name}'. {suggest(name, terms)}")
    given = dict(settings.priors)
    if "growth" in given:
        given = dict.fromkeys(terms, given.pop("growth")) | given
    centred = "growth[Intercept]" in terms and "growth[Intercept]" not in given
    rows = data["design"].values[data["fitted"].values]
    # Without centring, the terms must also be able to offset density dependence.
    growth_sd = np.hypot(change, typical if settings.density == "gompertz" and not centred else 0)
    priors = {
        term: Prior.of("normal", 0, growth_sd / (1 if np.isin(x, (0, 1)).all() else x.std() or 1))
        for term, x in zip(terms, rows.T, strict=True)
    }
    priors["sigma_process"] = Prior.of("half_normal", change)
    family = family_of(data)
    if family.has_dispersion:
        priors["sigma_observation"] = family.dispersion_prior(data["value"].values, change)
    if settings.plot_effect and data.sizes["plot"] > 1:
        priors["sigma_plot"] = Prior.of("half_normal", change / 2)
    if settings.time_effect and data.sizes["plot"] > 1:
        priors["sigma_time"] = Prior.of("half_normal", change)
    if settings.density == "gompertz":
        priors["b"] = Prior.of("normal", 0.5, 0.5)
    if settings.density == "ricker":
        priors["crowding"] = Prior.of("half_normal", change / np.nanmean(np.exp(states)))
    first = states[np.arange(len(states)), np.argmax(~np.isnan(states), axis=1)]
    priors["initial"] = Prior.of("lognormal", first.mean(), np.hypot(2, 1.5 * np.nanstd(states)))
    priors |= {name: prior for name, prior in given.items() if name in priors}
    _check_initial(priors["initial"], np.exp(first))
    is_slope = np.array([term != "growth[Intercept]" for term in terms], bool)
    data["design_centre"] = "term", rows.mean(axis=0) * (is_slope & centred)
    prepared = attributes(data, GrowthData)
    prepared["priors"] = {name: str(prior) for name, prior in priors.items()}
    prepared["typical_state"] = typical
    prepared["centred"] = centred
    prepared["prior_note"] = CENTRED_NOTE if centred else ""


def _check_initial(prior: Prior, first: np.ndarray) -> None:
    if first.max() >= prior.support[1] or first.min() <= prior.support[0]:
        raise Unsuitable(
            f"the prior {prior} on `initial` excludes the first surveys, which range from "
            f"{number(first.min())} to {number(first.max())}. Widen it"
        )
