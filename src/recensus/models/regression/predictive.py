"""New values of a regression's fitted rows, for many draws at once."""

import numpy as np
import xarray as xr
from scipy.special import expit

from recensus.models import observing
from recensus.models.parameters import blocks

REDRAWS = 5


def predict(data: xr.Dataset, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(draw, row) from parameters (draw, parameter)."""
    family, used = data.attrs["family"], data["value"].notnull().values[:, 0]
    first, *rest = (values[:, span] for span in blocks(data).values())
    level, effort = first @ data["count_design"].values[used].T, data["exposure"].values[used]
    sigma = np.broadcast_to(values[:, -1:], level.shape)  # a Poisson family ignores it
    if family == "gaussian":
        return effort * rng.normal(level, sigma)
    base = "poisson" if family.endswith("poisson") else "negative_binomial"
    mean = effort * np.exp(level.clip(observing.MIN_STATE, observing.LARGEST_STATE))
    counts = observing.observe(base, sigma, mean, 1.0, rng)
    if "zero_design" not in data:
        return counts
    drawn = rng.random(level.shape) < expit(rest[0] @ data["zero_design"].values[used].T)
    if not family.startswith("hurdle"):
        return counts * ~drawn
    again = drawn & (counts == 0)
    counts[again] = _above_zero(base, sigma[again], mean[again], rng)
    return counts * drawn


def _above_zero(
    family: str, sigma: np.ndarray, mean: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Zero-truncated counts: by drawing again, which is quick, and then by inversion."""
    counts = np.zeros(len(mean))
    for _ in range(REDRAWS):
        zero = counts == 0
        counts[zero] = observing.observe(family, sigma[zero], mean[zero], 1.0, rng)
    zero = counts == 0
    whole = observing.distribution(family, sigma[zero], mean[zero], np.ones(()))
    inverted = whole.isf(rng.random(zero.sum()) * whole.sf(0))
    # Where the chance of any count rounds to zero, the count is one.
    counts[zero] = np.where(np.isfinite(inverted), np.maximum(inverted, 1), 1)
    return counts
