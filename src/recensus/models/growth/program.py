"""Bind the growth model to one unit's data: its arrays, and where its chains start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from recensus.config.priors import Prior
from recensus.models.base import Draws
from recensus.models.growth import dynamics
from recensus.models.growth.model import Arrays, GrowthModel
from recensus.models.growth.priors import crude_states
from recensus.models.growth.results import label_results
from recensus.models.growth.settings import GrowthData, family_of
from recensus.models.priors.numpyro_sites import position
from recensus.models.series import crude_change
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes

# One object per structure: JAX reuses a traced `model.expand` only for the very same model.
_model_with = cache(GrowthModel)


@dataclass(frozen=True)
class GrowthProgram:
    """The `Program` of a growth model."""

    data: xr.Dataset
    model: GrowthModel
    arrays: Arrays
    sampled: dict[str, Prior]  # the parameters that NUTS samples itself
    guess: dict[str, float]  # and the values near which chains start

    @classmethod
    def of(cls, data: xr.Dataset, pointwise: bool, times: int) -> "GrowthProgram":
        prepared = attributes(data, GrowthData)
        priors = {name: Prior.model_validate(text) for name, text in prepared["priors"].items()}
        initial = priors.pop("initial")
        # An unused second term lets `~ 1` share its compiled program with `~ treatment`.
        spare = 1 if data.sizes["term"] == 1 else 0
        normal_priors = np.zeros((2, data.sizes["term"] + spare))
        for k, term in enumerate(data["term"].values):
            prior = priors.pop(f"growth[{term}]")
            if prior.distribution == "normal":
                normal_priors[:, k] = prior.arguments
            else:
                priors[f"term_{k}"] = prior
        crude = crude_states(data)
        guess, typical = _starts_and_units(data, crude, priors)
        seen, active = data["value"].notnull().values.T, data["active"].values.T
        follows = active & np.pad(active, ((1, 0), (0, 0)))[:-1]
        design = (data["design"] - data["design_centre"]).transpose("time", "plot", "term")
        centre = np.zeros(2)
        if prepared["centred"]:
            centre = np.array([prepared["typical_state"], np.exp(prepared["typical_state"])])
        by_time: dict[str, Any] = {
            "value": data["value"].fillna(1.0).values.T,
            "effort": data["effort"].fillna(2.0).values.T,
            "seen": seen,
            "first": active & ~follows,
            "follows": follows,
            "design": np.pad(np.roll(design.values, 1, axis=0), ((0, 0), (0, 0), (0, spare))),
            "near": _first_guess(data, crude).T,
        }
        fields: dict[str, Any] = {name: _pad(values, times) for name, values in by_time.items()} | {
            "pointwise": np.array(pointwise),
            "centre": centre,
            "coefficient_mean": normal_priors[0],
            "coefficient_sd": normal_priors[1],
            "initial": first_state(data),
            "priors": {
                k: np.array(v.arguments) for k, v in (priors | {"initial": initial}).items()
            },
            "typical": {name: np.array(size) for name, size in typical.items()},
        }
        structure = tuple(sorted((name, prior.distribution) for name, prior in priors.items()))
        model = _model_with(
            prepared["family"], prepared["density"], structure, initial.distribution
        )
        return cls(data, model, Arrays(**fields), priors, guess)

    @property
    def expand(self) -> Callable[[Any, Any, Any], Any]:
        return self.model.expand

    @property
    def needs_pilot(self) -> bool:
        """Say whether the Gaussian approximation depends on a good guess at the states."""
        value, effort = self.data["value"].values, self.data["effort"].values
        bounds = family_of(self.data).only_bounds(value, effort)
        return self.model.density == "ricker" or bool(bounds.any())

    def start(self, rng: np.random.Generator) -> Draws:
        start = {
            name: np.array(
                position(prior, float(self.arrays.typical[name]), self.guess[name])
                + rng.uniform(-1, 1)
            )
            for name, prior in self.sampled.items()
        }
        if not self.model.gaussian:
            shapes = self.model.noise_shapes(self.arrays)
            start |= {name: rng.uniform(-1, 1, shape) for name, shape in shapes.items()}
        return start

    def refine(self, draws: Draws) -> "GrowthProgram":
        """Expand the Gaussian approximation about the mean abundances, and start at the medians."""
        near: Any = near_states(self.data, draws["state"]).T
        guess = {name: float(np.median(draws.get(name, v))) for name, v in self.guess.items()}
        return replace(self, arrays=self.arrays._replace(near=near), guess=guess)

    def results(self, draws: Draws) -> Groups:
        times = self.data.sizes["time"]
        ends = {"state": times, "log_likelihood": times, "time_effect": times - 1}
        ends["growth"] = self.data.sizes["term"]
        kept = draws | {name: draws[name][..., :end] for name, end in ends.items()}
        if not self.arrays.pointwise:
            del kept["log_likelihood"]
        return label_results(self.data, kept, self.model.gaussian)

    def predict(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        plot, time = np.nonzero(self.data["value"].notnull().values)
        unseen, effort = draws["unseen"][:, plot, time], self.data["effort"].values[plot, time]
        if self.model.gaussian:
            return effort * np.exp(unseen, dtype=float)
        return dynamics.survey(family_of(self.data), draws, unseen, effort, rng)


def near_states(data: xr.Dataset, draws: np.ndarray) -> np.ndarray:
    """Return the state at the mean abundance, from draws (chain, draw, ...)."""
    states = np.concatenate(list(draws), dtype=float)
    # Past this a state is either unobserved or out in a tail, and would swamp the mean.
    states = np.minimum(states, np.quantile(states, 0.99, axis=0))
    near = logsumexp(states, axis=0) - np.log(len(states))
    if family_of(data).link.bounded:
        near = np.where(near > 0, np.log(len(states)) - logsumexp(-states, axis=0), near)
    return np.asarray(np.clip(near, -100, np.nanmax(crude_states(data)) + 5))


def first_state(data: xr.Dataset) -> np.ndarray:
    """Return the mean and SD of the first state's prior, or of a wide Gaussian in its place."""
    prepared = attributes(data, GrowthData)
    prior = Prior.model_validate(prepared["priors"]["initial"])
    if prior.distribution == "lognormal":
        return np.array(prior.arguments)
    return np.array([prepared["typical_state"], 3 + np.nanstd(crude_states(data))])


def _pad(values: np.ndarray, times: int) -> np.ndarray:
    """Lengthen the first axis by times at which nothing is seen, and no state follows another."""
    widths = [(0, max(times - len(values), 0))] + [(0, 0)] * (values.ndim - 1)
    return np.pad(values, widths) if values.dtype == bool else np.pad(values, widths, "edge")


def _first_guess(data: xr.Dataset, crude: np.ndarray) -> np.ndarray:
    """Bridge the gaps in the crude states, and lower runs of zeros so that those say little."""
    bridged = pd.DataFrame(crude).interpolate(axis=1, limit_direction="both")
    bridged = bridged.fillna(attributes(data, GrowthData)["typical_state"]).to_numpy()
    steps = np.arange(crude.shape[1])
    found = data["value"].values > 0
    since = steps - np.maximum.accumulate(np.where(found, steps, -len(steps)), axis=1)
    until = np.minimum.accumulate(np.where(found, steps, 2 * len(steps))[:, ::-1], axis=1)
    distance = np.minimum(since, until[:, ::-1] - steps)
    return np.asarray(bridged - 2 * np.log(np.where(data["value"].values <= 0, distance, 1)))


def _starts_and_units(
    data: xr.Dataset, crude: np.ndarray, priors: dict[str, Prior]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return a starting value for each sampled parameter, and the unit that it is sampled in."""
    change = max(crude_change(crude), 1e-3)
    typical = dict.fromkeys(priors, change / 4)
    if "sigma_observation" in priors:
        family = family_of(data)
        expected = family.link.level(crude) * data["effort"].values
        typical["sigma_observation"] *= family.dispersion_unit(expected)
    if "crowding" in priors:
        typical["crowding"] /= float(np.nanmean(np.exp(crude)))
    guess = {name: 2 * size for name, size in typical.items()}
    if "b" in priors:
        guess["b"], typical["b"] = 0.7, 0.2
    for k, column in enumerate(data["design"].values[data["fitted"].values].T):
        if f"term_{k}" in priors:
            guess[f"term_{k}"], typical[f"term_{k}"] = 0.0, change / 4 / (column.std() or 1.0)
    return guess, typical
