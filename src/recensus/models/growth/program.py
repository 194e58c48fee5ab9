"""Bind the growth model to one unit's data: its arrays, starting points and guide."""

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
from recensus.models.priors.numpyro_sites import position
from recensus.models.series import crude_change
from recensus.store.netcdf import Groups

# One object per structure: JAX reuses a traced `model.expand` only for the very same model.
_model_with = cache(GrowthModel)


@dataclass(frozen=True)
class GrowthProgram:
    data: xr.Dataset
    model: GrowthModel
    arrays: Arrays
    sampled: dict[str, Prior]
    guess: dict[str, float]

    @classmethod
    def of(cls, data: xr.Dataset, pointwise: bool, times: int) -> "GrowthProgram":
        priors = {name: Prior.model_validate(text) for name, text in data.attrs["priors"].items()}
        initial = priors.pop("initial")
        # An unused second term lets `~ 1` share its compiled program with `~ treatment`.
        spare = int(data.sizes["term"] == 1)
        normal = np.zeros((2, data.sizes["term"] + spare))
        for k, term in enumerate(data["term"].values):
            prior = priors.pop(f"growth[{term}]")
            if prior.distribution == "normal":
                normal[:, k] = prior.arguments
            else:
                priors[f"term_{k}"] = prior
        crude = crude_states(data)
        guess, typical = _sizes(data, crude, priors)
        seen, active = data["value"].notnull().values.T, data["active"].values.T
        follows = active & np.pad(active, ((1, 0), (0, 0)))[:-1]
        design = (data["design"] - data["design_centre"]).transpose("time", "plot", "term")
        centre = data.attrs["typical_state"]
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
            "centre": np.array([centre, np.exp(centre)]) * data.attrs["centred"],
            "coefficient_mean": normal[0],
            "coefficient_sd": normal[1],
            "initial": first_state(data),
            "priors": {
                k: np.array(v.arguments) for k, v in (priors | {"initial": initial}).items()
            },
            "typical": {name: np.array(size) for name, size in typical.items()},
        }
        structure = tuple(sorted((name, prior.distribution) for name, prior in priors.items()))
        model = _model_with(
            data.attrs["family"], data.attrs["density"], structure, initial.distribution
        )
        return cls(data, model, Arrays(**fields), priors, guess)

    @property
    def expand(self) -> Callable[[Any, Any, Any], Any]:
        return self.model.expand

    @property
    def needs_pilot(self) -> bool:
        return self.model.density == "ricker" or bool(_only_bounds(self.data).any())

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
        """Expand the guide about each state's mean abundance, and start from the medians."""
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
        return dynamics.survey(self.model.family, draws, unseen, effort, rng)


def near_states(data: xr.Dataset, draws: np.ndarray) -> np.ndarray:
    """The state at the mean abundance, from draws (chain, draw, ...)."""
    states = np.concatenate(list(draws), dtype=float)
    # Past this a state is either unobserved or out in a tail, and would swamp the mean.
    states = np.minimum(states, np.quantile(states, 0.99, axis=0))
    near = logsumexp(states, axis=0) - np.log(len(states))
    if data.attrs["family"] == "binomial":
        near = np.where(near > 0, np.log(len(states)) - logsumexp(-states, axis=0), near)
    return np.asarray(np.clip(near, -100, np.nanmax(crude_states(data)) + 5))


def first_state(data: xr.Dataset) -> np.ndarray:
    """Mean and sd of the first state's prior or, if that is not Gaussian, of a wide stand-in."""
    prior = Prior.model_validate(data.attrs["priors"]["initial"])
    if prior.distribution == "lognormal":
        return np.array(prior.arguments)
    return np.array([data.attrs["typical_state"], 3 + np.nanstd(crude_states(data))])


def _pad(values: np.ndarray, times: int) -> np.ndarray:
    """Lengthen the first axis by times at which nothing is seen, and no state follows another."""
    widths = [(0, max(times - len(values), 0))] + [(0, 0)] * (values.ndim - 1)
    return np.pad(values, widths) if values.dtype == bool else np.pad(values, widths, "edge")


def _only_bounds(data: xr.Dataset) -> np.ndarray:
    """Surveys that only bound their state: zeros, and hits on every point."""
    full = (data["value"] == data["effort"]) & (data.attrs["family"] == "binomial")
    return np.asarray((data["value"] <= 0) | full)


def _first_guess(data: xr.Dataset, crude: np.ndarray) -> np.ndarray:
    """Crude states with gaps bridged, lowered along runs of zeros so that those say little."""
    bridged = pd.DataFrame(crude).interpolate(axis=1, limit_direction="both")
    bridged = bridged.fillna(data.attrs["typical_state"]).to_numpy()
    steps, found = np.arange(crude.shape[1]), data["value"].values > 0
    since = steps - np.maximum.accumulate(np.where(found, steps, -len(steps)), axis=1)
    until = np.minimum.accumulate(np.where(found, steps, 2 * len(steps))[:, ::-1], axis=1)
    distance = np.minimum(since, until[:, ::-1] - steps)
    return np.asarray(bridged - 2 * np.log(np.where(data["value"].values <= 0, distance, 1)))


def _sizes(
    data: xr.Dataset, crude: np.ndarray, priors: dict[str, Prior]
) -> tuple[dict[str, float], dict[str, float]]:
    """A starting value for each sampled parameter, and the unit it is sampled in."""
    change, abundance = max(crude_change(crude), 1e-3), float(np.nanmean(np.exp(crude)))
    typical = dict.fromkeys(priors, change / 4)
    if data.attrs["family"] == "normal":
        typical["sigma_observation"] *= float(np.nanmedian(np.exp(crude) * data["effort"].values))
    if "crowding" in priors:
        typical["crowding"] /= abundance
    guess = {name: 2 * size for name, size in typical.items()}
    if "b" in priors:
        guess["b"], typical["b"] = 0.7, 0.2
    for k, column in enumerate(data["design"].values[data["fitted"].values].T):
        if f"term_{k}" in priors:
            guess[f"term_{k}"], typical[f"term_{k}"] = 0.0, change / 4 / (column.std() or 1.0)
    return guess, typical
