"""This module gathers draws from the posterior and the prior of each effect that can be pooled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.models.base import Draws
from recensus.models.growth.dynamics import prior_draws
from recensus.models.growth.priors import fitted_rows
from recensus.models.growth.settings import GrowthData, family_of
from recensus.models.growth.transition import Transition
from recensus.models.priors.distributions import frozen
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

QUANTITIES = (
    *("ratio", "ratio_change", "abundance_ratio", "step", "contrast", "slope", "slope_contrast"),
    *("interaction", "trend", "growth"),
)
# A ratio of the plots' means has no prior. For the scale of the pooled model's priors, a
# twentyfold effect is taken as one standard deviation.
RATIO_SD = 3.0
PRIOR_DRAWS = 20_000


class Effect(NamedTuple):
    """Species are pooled only if all of this is the same."""

    quantity: str
    variable: str
    group: str
    reference: str
    link: str  # `log` or `logit`


class Evidence(NamedTuple):
    draws: np.ndarray
    prior: np.ndarray
    # A mean of plots owes its spread to the replicates, and may be far wider than the prior.
    is_posterior: bool = True


def fit_effects(
    fit: Groups, means: xr.Dataset | None, steps_per_year: float, rng: np.random.Generator
) -> dict[Effect, Evidence]:
    """Gather a fit's coefficients, less any that its formula fixes, and its `means` of plots."""
    data, stored = fit["constant_data"], fit["effects"]
    link = "logit" if family_of(data).link.bounded else "log"
    texts = attributes(data, GrowthData)["priors"]
    p = prior_draws(data, {name: frozen(x) for name, x in texts.items()}, PRIOR_DRAWS, rng)
    priors = dict(_effect_priors(data, p))
    values = stored["value"].values.reshape(-1, stored.sizes["effect"] or 1).astype(float)
    found = {
        Effect(*labels, link): Evidence(draws, priors[labels])
        for labels, draws in zip(_labels(stored), values.T, strict=False)
        if labels[0] in QUANTITIES
    }
    if means is not None:
        trend = steps_per_year * _trend_prior(data, p, rng)
        ratio = rng.normal(0, RATIO_SD, PRIOR_DRAWS)
        for labels, draws in zip(_labels(means), means["value"].values, strict=True):
            prior = trend if labels[0] == "trend" else ratio
            found[Effect(*labels, "log")] = Evidence(draws.astype(float), prior, False)
    return {effect: own for effect, own in found.items() if all(map(_varies, own[:2]))}


def over_sites(sites: list[Evidence]) -> Evidence:
    """Average a species' effect over the sites at which it was fitted apart."""
    count = max(len(site.draws) for site in sites)
    draws = np.mean([np.resize(site.draws, count) for site in sites], axis=0)
    return sites[0]._replace(draws=draws, prior=np.mean([site.prior for site in sites], axis=0))


def _varies(draws: np.ndarray) -> bool:
    return bool(np.isfinite(draws).all() and np.ptp(np.quantile(draws, [0.25, 0.75])) > 1e-12)


def _labels(effects: xr.Dataset) -> list[tuple[str, str, str, str]]:
    return list(zip(*(effects[key].values.tolist() for key in Effect._fields[:4]), strict=True))


def _growth_at_typical(data: xr.Dataset, p: Draws, weights: np.ndarray) -> np.ndarray:
    crowded = Transition.of_draws(p, 0).density_term(attributes(data, GrowthData)["typical_state"])
    return np.asarray(p["growth"] @ weights + crowded)


def _effect_priors(
    data: xr.Dataset, p: Draws
) -> Iterator[tuple[tuple[str, str, str, str], np.ndarray]]:
    for labels, weights in zip(_labels(data), data["effect_weights"].values, strict=True):
        is_growth = labels[0] == "growth"
        yield labels, _growth_at_typical(data, p, weights) if is_growth else p["growth"] @ weights


def _trend_prior(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> np.ndarray:
    """Approximate the prior of a trend per step by that of one plot's mean growth.

    A trend comes from the states, so it has no prior in closed form.
    """
    noise = rng.standard_normal(PRIOR_DRAWS) / np.sqrt(data.sizes["time"] - 1)
    mean_row = fitted_rows(data, "growth").mean(axis=0)
    return np.asarray(_growth_at_typical(data, p, mean_row) + p["sigma_process"] * noise)
