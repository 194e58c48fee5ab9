"""This module fills in a plot's states before its first survey, and after its covariates end.

Without them, a large plot that joins a survey late would look like growth.
"""

import numpy as np
import xarray as xr

from recensus.models.base import Draws
from recensus.models.families import MAX_STATE, MIN_STATE
from recensus.models.growth import dynamics
from recensus.models.growth.priors import first_state
from recensus.models.growth.settings import GrowthData
from recensus.models.growth.transition import Transition
from recensus.store.schema import attributes

MIN_MEMORY = 0.05  # keeps a first mean finite in draws whose b is near zero or below


def all_states(data: xr.Dataset, p: Draws, rng: np.random.Generator) -> np.ndarray:
    """Return states (draw, plot, time). They are NaN only before any plot was surveyed."""
    states, active = p["state"].copy(), data["active"].values
    if active.all():
        return states
    drift, transition = dynamics.drift_of(data, p), Transition.of_draws(p)
    starts = np.argmax(active, axis=1)
    if (began := starts.min()) < starts.max():
        span = slice(began, starts.max() + 1)
        earlier = _backcast(data, p, drift[..., span], starts - began, rng)
        before = np.arange(span.start, span.stop) < starts[:, None]
        states[..., span] = np.where(before, earlier, states[..., span])
    for t in np.flatnonzero((~active & (active.cumsum(axis=1) > 0)).any(axis=0)):
        previous = states[..., t - 1]
        noise = dynamics.step_sd(data, p, previous.shape, rng) * rng.standard_normal(previous.shape)
        moved = transition.mean(previous, drift[..., t - 1]) + noise
        states[..., t] = np.where(active[:, t] | (starts > t), states[..., t], moved)
    return np.asarray(states.clip(MIN_STATE, MAX_STATE))


def _backcast(
    data: xr.Dataset, p: Draws, drift: np.ndarray, starts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw each plot's path from the study's first survey, given the state at its own first.

    A free path is drawn, and then moved by its regression on that state (Matheron's rule). The
    `initial` formula describes plots when they joined, so its mean is first taken back in time.
    Ricker's density dependence is replaced by its tangent at the typical state, which is turned
    about that point if it is so steep that the path would explode.
    """
    typical = attributes(data, GrowthData)["typical_state"]
    transition = Transition.of_draws(p)
    tangent, intercept = transition.tangent(typical)
    slope = (tangent if transition.is_linear else tangent.clip(-1, 1)) * np.ones((len(drift), 1))
    drift = drift + (intercept + (tangent - slope) * typical)[..., None]
    mean, sd = first_state(data)
    joining = mean + dynamics.at_first_surveys(data, dynamics.predictor(data, p, "initial"))
    spread = dynamics.scalar(p, "sigma_initial", sd) * np.ones_like(slope)
    step_sd = dynamics.process_sd(data, p)[:, None]
    expected, noise = [joining], [spread * rng.standard_normal(joining.shape)]
    variance = [spread**2]
    for t in range(drift.shape[-1] - 1):
        expected.append(slope * expected[-1] + drift[..., t])
        noise.append(slope * noise[-1] + step_sd * rng.standard_normal(joining.shape))
        variance.append(slope**2 * variance[-1] + step_sd**2)
    plots, times = np.arange(len(starts)), np.arange(drift.shape[-1])
    means, variances = np.stack(expected, axis=-1), np.stack(variance, axis=-1)
    memory = slope[..., None] ** times
    excess = (means[:, plots, starts] - joining).mean(axis=1)
    share = np.maximum(memory[:, 0, starts].mean(axis=1), MIN_MEMORY * np.mean(starts == 0))
    free = means - (excess / share)[:, None, None] * memory + np.stack(noise, axis=-1)
    covariance = slope[..., None] ** (starts[:, None] - times).clip(0) * variances
    miss = dynamics.at_first_surveys(data, p["state"]) - free[:, plots, starts]
    return np.asarray(free + covariance * (miss / variances[:, 0, starts])[..., None])
