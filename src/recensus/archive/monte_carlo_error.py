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
from recensus.store.schema import FitRoot, attributes

EFFECT = ["quantity", "variable", "group", "reference"]
SLOPE_WIDTH = 2.0  # standard errors over which a quantile's slope is taken


def of_quantiles(draws: np.ndarray) -> pd.DataFrame:
    """Return the Monte Carlo error of each reported quantile of (chain, draw, quantity).

    It is the error of the quantile's probability, times the slope of the quantile function.
    """
    x = np.moveaxis(draws, -1, 0)
    errors = {}
    for name, p in QUANTILES.items():
        below = x <= np.quantile(x, p, (1, 2), keepdims=True)
        steps = SLOPE_WIDTH * np.sqrt(
            p * (1 - p) / np.minimum(effective_size(1.0 * below), x[0].size)
        )
        ends = [
            np.quantile(quantity, np.clip([p - step, p + step], 0, 1))
            for quantity, step in zip(x, steps, strict=True)
        ]
        errors[name] = np.diff(ends)[:, 0] / (2 * SLOPE_WIDTH)
    return pd.DataFrame(errors)


def of_elpd(terms: xr.DataArray) -> float:
    """Return the Monte Carlo error of elpd_loo, from terms (chain, draw, observation).

    A draw's influence is its share of the leave-one-out weights, summed over observations.
    """
    shares = np.zeros(terms.shape[:2])
    for k in range(0, terms.shape[-1], 500):
        shares += softmax(-terms.values[..., k : k + 500].astype(float), axis=(0, 1)).sum(axis=-1)
    return float(
        shares.size * shares.std() / np.sqrt(min(effective_size(shares[None])[0], shares.size))
    )


def of_fit(path: Path) -> dict[tuple[str, ...], dict[str, float]]:
    """Return an `ok` sampled fit's errors, by a table's name and row keys, then by column."""
    fit = netcdf.read(path, ("posterior", "effects", "log_likelihood"))
    root = attributes(fit["/"], FitRoot)
    if "posterior" not in fit or root["status"] != "ok":
        return {}
    keys = root["model"], root["species"], root["site"]
    names, draws = flatten(fit["posterior"])
    errors = of_quantiles(draws).to_dict("records")
    found: dict[tuple[str, ...], dict[str, float]] = {
        ("parameters", *keys, name): row for name, row in zip(names, errors, strict=True)
    }
    if "effects" in fit:
        labels = zip(*(fit["effects"][name].values.tolist() for name in EFFECT), strict=True)
        errors = of_quantiles(fit["effects"]["value"].values).to_dict("records")
        found |= dict(
            zip((("effects", *keys, *quantity) for quantity in labels), errors, strict=True)
        )
    found["comparison", *keys] = {"elpd_loo": of_elpd(fit["log_likelihood"]["value"])}
    return {tuple(str(as_text(part)) for part in key): errors for key, errors in found.items()}
