"""Simulated surveys, made without any of the package's model code."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import expit

from recensus.models.base import Unit
from recensus.models.layout import make_layout

UNIT = Unit("simulated", "")
EFFECT = "growth[treatment[Treated]]"
STEP = "growth[change(treatment)[Treated]]"
TRIALS = 25
LEAST, GREATEST = 0.5, 99.5  # the recordable cover, in percent
CLASS_LIMITS = np.array([0, 5, 25, 50, 75, 95, 100.0])  # Daubenmire's


def arms(plots: int, times: int, start: int = 0) -> np.ndarray:
    """Whether each (plot, time) is treated: odd plots, from time `start`."""
    return (np.arange(plots)[:, None] % 2 == 1) & (np.arange(times) >= start)


def recorded(
    family: str, x: np.ndarray, p: Mapping[str, float], rng: np.random.Generator
) -> np.ndarray:
    """Draw the surveys of states x. The family `classes` is `cover`, recorded in classes."""
    sigma, mean = p.get("sigma_observation", 0.0), np.exp(x)
    match family:
        case "lognormal":
            return np.exp(rng.normal(x, sigma))
        case "normal":
            return rng.normal(mean, sigma)
        case "poisson":
            return rng.poisson(mean).astype(float)
        case "negative_binomial":
            return rng.poisson(mean * rng.gamma(sigma**-2, sigma**2, x.shape)).astype(float)
        case "binomial":
            return rng.binomial(TRIALS, expit(x)).astype(float)
        case "delta_gamma":
            found = -np.expm1(-mean / p["clump"])
            amount = rng.gamma(sigma**-2, sigma**2 * mean / found)
            return np.where(rng.random(x.shape) < found, amount, 0.0)
    cover = 100 * expit(rng.normal(x, sigma))
    if family == "classes":
        middles = (CLASS_LIMITS[1:] + CLASS_LIMITS[:-1]) / 2
        return np.where(cover < LEAST, 0.0, middles[np.searchsorted(CLASS_LIMITS[1:-1], cover)])
    return np.select([cover < LEAST, cover > GREATEST], [0.0, 100.0], cover)


def simulate(
    family: str,
    p: Mapping[str, float],
    first: np.ndarray,
    treated: np.ndarray,
    rng: np.random.Generator,
    missing: float = 0.0,
    blocks: np.ndarray | None = None,
) -> xr.Dataset:
    """From each plot's `first` state. Only later surveys go missing.

    A parameter that `p` lacks has no effect. With `degrees`, the process error is Student's t.
    """
    plots, times = treated.shape
    blocks = np.zeros(plots, int) if blocks is None else blocks

    def by_block(sd: str) -> np.ndarray:
        return rng.normal(0, p.get(sd, 0), blocks.max() + 1)[blocks]

    x = np.empty((plots, times))
    own = rng.normal(0, p["sigma_plot"], plots) + by_block("sigma_block")
    x[:, 0] = first
    for t in range(times - 1):
        growth = p["growth[Intercept]"] + p.get(EFFECT, 0) * treated[:, t] + own
        growth += p.get(STEP, 0) * (treated[:, t + 1] & ~treated[:, t])
        errors = rng.standard_t(p["degrees"], plots) if "degrees" in p else rng.normal(0, 1, plots)
        shock = rng.normal(0, p.get("sigma_time", 0)) + by_block("sigma_block_time")
        carried = p.get("b", 1) * x[:, t] - p.get("crowding", 0) * np.exp(x[:, t])
        x[:, t + 1] = carried + growth + shock + p["sigma_process"] * errors
    y = recorded(family, x + rng.normal(0, p.get("sigma_survey", 0), times), p, rng)
    y[:, 1:][rng.random((plots, times - 1)) < missing] = np.nan
    labels = {
        "treatment": np.where(treated, "Treated", "Control"),
        "block": np.broadcast_to(np.char.add("B", blocks.astype(str))[:, None], y.shape),
    }
    layout = make_layout({UNIT.species: (y, np.ones_like(y))}, labels, {})
    if family not in ("cover", "classes"):
        return layout
    scale = {"scale": 100.0, "least": LEAST, "greatest": GREATEST}
    classes = {"classes": np.c_[CLASS_LIMITS[:-1], CLASS_LIMITS[1:]].tolist()}
    return layout.assign_attrs(
        measure="percent_cover", cover=scale | classes if family == "classes" else scale
    )


def family_keys(family: str) -> dict[str, object]:
    """Return the keys of a model that fits what `recorded` gives."""
    if family == "binomial":
        return {"family": family, "trials": TRIALS}
    return {"family": "cover" if family == "classes" else family}
