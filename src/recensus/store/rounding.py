"""Draws are stored without the digits that their Monte Carlo error hides, so that they compress."""

import warnings

import numpy as np
import xarray as xr

from recensus.store.netcdf import Groups

# The least number of steps across the middle half of each quantity's draws, as a power of two.
# States need more, since what is used is often the small difference between neighbours.
BITS = {"states": 12, "effects": 12, "log_likelihood": 9, "sample_stats": 7}
IN_32_BITS = "posterior"  # so that an SD near zero keeps its relative precision


def rounded(fit: Groups) -> Groups:
    """Round the draws of a sampled fit. Their types stay as they are."""
    if "posterior" not in fit:
        return fit
    found = dict(fit)
    for name in {*BITS, IN_32_BITS} & set(fit):
        found[name] = fit[name].copy()
        for key, draws in fit[name].data_vars.items():
            if draws.dims[:2] == ("chain", "draw") and draws.dtype.kind == "f":
                found[name].variables[key].values = _coarse(draws, BITS.get(name))
    return found


def _coarse(draws: xr.DataArray, bits: int | None) -> np.ndarray:
    values = draws.values
    with warnings.catch_warnings(action="ignore"):  # whatever is not finite stays as it is
        if bits is None:
            coarse = values.astype(np.float32)
        else:
            low, high = np.quantile(values, [0.25, 0.75], axis=(0, 1), method="nearest")
            step = np.exp2(np.floor(np.log2(high - low)) - bits)
            coarse = np.round(values / step) * step
    # Nor may a value vanish in 32 bits.
    is_kept = ~np.isfinite(coarse) | (np.abs(values) < np.finfo(np.float32).tiny)
    return np.where(is_kept, values, coarse).astype(values.dtype)
