"""Monte Carlo errors of a sampled fit's reported numbers, from its stored draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from recensus.inference.diagnostics import effective_size
from recensus.models.summaries import QUANTILES, flatten
from recensus.reporting.csv_files import as_text
from recensus.store import netcdf

EFFECT = ["quantity", "variable", "group", "reference"]
REACH = 2.0  # standard errors over which a quantile's slope is taken


def of_quantiles(draws: np.ndarray) -> pd.DataFrame:
    """From (chain, draw, quantity): how far each quantile moves as its probability errs."""
    x, errors = np.moveaxis(draws, -1, 0), {}
    for name, p in QUANTILES.items():
        below = x <= np.quantile(x, p, (1, 2), keepdims=True)
        steps = REACH * np.sqrt(p * (1 - p) / np.minimum(effective_size(1.0 * below), x[0].size))
        ends = [
            np.quantile(own, np.clip([p - step, p + step], 0, 1))
            for own, step in zip(x, steps, strict=True)
        ]
        errors[name] = np.diff(ends)[:, 0] / (2 * REACH)
    return pd.DataFrame(errors)


def of_elpd(terms: xr.DataArray) -> float:
    """Each draw's share of the leave-one-out weights, summed over observations, is its effect."""
    shares = np.zeros(terms.shape[:2])
    for k in range(0, terms.shape[-1], 500):
        shares += softmax(-terms.values[..., k : k + 500].astype(float), axis=(0, 1)).sum(axis=-1)
    return float(
        shares.size * shares.std() / np.sqrt(min(effective_size(shares[None])[0], shares.size))
    )


def of_fit(path: Path) -> dict[tuple[str, ...], dict[str, float]]:
    """By the table and the keys of a row, as they are written there; then by column."""
    fit = netcdf.read(path, ("posterior", "effects", "log_likelihood"))
    if "posterior" not in fit or fit["/"].attrs["status"] != "ok":
        return {}
    keys = [fit["/"].attrs[name] for name in ("model", "species", "site")]
    names, draws = flatten(fit["posterior"])
    found = dict(
        zip(
            (("parameters", *keys, x) for x in names),
            of_quantiles(draws).to_dict("records"),
            strict=True,
        )
    )
    if "effects" in fit:
        labels = zip(*(fit["effects"][name].values.tolist() for name in EFFECT), strict=True)
        errors = of_quantiles(fit["effects"]["value"].values).to_dict("records")
        found |= dict(zip((("effects", *keys, *own) for own in labels), errors, strict=True))
    found["comparison", *keys] = {"elpd_loo": of_elpd(fit["log_likelihood"]["value"])}
    return {tuple(str(as_text(part)) for part in key): errors for key, errors in found.items()}
