"""Simulated surveys, made without any of the package's model code."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from recensus.models.base import Unit
from recensus.models.layout import make_layout

UNIT = Unit("simulated", "")
EFFECT = "growth[treatment[Treated]]"


def arms(plots: int, times: int, start: int = 0) -> np.ndarray:
    """Whether each (plot, time) is treated: odd plots, from time `start`."""
    return (np.arange(plots)[:, None] % 2 == 1) & (np.arange(times) >= start)


def simulate(
    family: str,
    p: Mapping[str, float],
    first: np.ndarray,
    treated: np.ndarray,
    rng: np.random.Generator,
    missing: float = 0.0,
) -> xr.Dataset:
    """From each plot's `first` log abundance. Only later surveys go missing."""
    plots, times = treated.shape
    x, own = np.empty((plots, times)), rng.normal(0, p["sigma_plot"], plots)
    x[:, 0] = first
    for t in range(times - 1):
        growth = p["growth[Intercept]"] + p[EFFECT] * treated[:, t] + own
        shock = rng.normal(0, p.get("sigma_time", 0)) + rng.normal(0, p["sigma_process"], plots)
        x[:, t + 1] = p.get("b", 1) * x[:, t] + growth + shock
    sigma = p["sigma_observation"]
    if family == "lognormal":
        y = np.exp(rng.normal(x, sigma))
    else:
        y = rng.poisson(np.exp(x) * rng.gamma(sigma**-2, sigma**2, x.shape)).astype(float)
    y[:, 1:][rng.random((plots, times - 1)) < missing] = np.nan
    labels = {"treatment": np.where(treated, "Treated", "Control")}
    return make_layout({UNIT.species: (y, np.ones_like(y))}, labels, {})
