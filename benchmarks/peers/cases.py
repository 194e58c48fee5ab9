"""The three cases: each as a study, and as data, priors and starting values for the peers.

The peers' numbers are read from recensus's own fit file, so that the priors are the same.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
import yaml

from recensus.config.priors import Prior

ROOT = Path(__file__).resolve().parents[2]
NOISE = ["sigma_process", "sigma_observation", "sigma_plot"]


class Case(NamedTuple):
    model: str  # of the peers
    study: dict[str, Any]
    iterations: int  # per chain, for JAGS
    draws: tuple[int, ...] = (1000,)  # per chain, for recensus


def _shipped(name: str, model: str, species: str) -> dict[str, Any]:
    study = yaml.safe_load((ROOT / f"config/studies/{name}.yaml").read_text())
    surveys = study["surveys"] | {"file": str(ROOT / study["surveys"]["file"])}
    keys = study["models"][model] | {"species": species, "arm_time_effect": False}
    # The peers' arms have no intervals of their own, and their first abundances are not pooled.
    keys["priors"] = {"initial": "lognormal(0, 2.5)"} | keys.get("priors", {})
    return {"surveys": surveys, "models": {"m": keys}}


def cases() -> dict[str, Case]:
    seals = {
        "file": os.environ["RECENSUS_REFERENCE_DATA"] + "/marss/harborSealWA.csv",
        "layout": "plots_in_columns",
        "columns": {"time": "Year"},
    }
    one = {
        "kind": "marss",
        "transform": "none",
        "states": [],
        "drift": "shared",
        "observation_noise": ["plot"],
    }
    return {
        "cape": Case("growth", _shipped("cape", "published", "Microdon polygaloides"), 100_000),
        "portal": Case("growth", _shipped("portal", "exclosure", "Onychomys torridus"), 20_000),
        "seals": Case("seals", {"surveys": seals, "models": {"m": one}}, 100_000, (1000, 20_000)),
    }


def _sd(data: xr.Dataset, name: str) -> float:
    return Prior.model_validate(data.attrs["priors"].get(name, "half_normal(1)")).arguments[-1]


def growth(data: xr.Dataset, peer: str, centred: bool) -> dict[str, Any]:
    y, counts = data["value"].values, data.attrs["family"] != "normal"
    x, (plots, times) = np.log(np.maximum(y, 0.4) / data["effort"].values), y.shape
    numbers = {
        "y": y,
        "effort": data["effort"].values,
        "arm": (data["design"] - data["design_centre"]).values[:, 0, 1],
        "beta_sd": [_sd(data, f"growth[{term}]") for term in data["term"].values],
        "scales": [_sd(data, name) for name in [*NOISE, "sigma_time"]],
        "initial": Prior.model_validate(data.attrs["priors"]["initial"]).arguments,
        "typical": data.attrs["typical_state"],
    }
    numbers |= {"plots": plots, "times": times, "counts": int(counts), "centred": int(centred)}
    start = {"beta": [0, 0], "e": np.zeros(plots), "first": np.exp(x[:, 0]), "log_first": x[:, 0]}
    start |= dict(zip(NOISE, (0.3, 0.3 if counts else 0.2 * y.mean(), 0.1), strict=True))
    start |= {"b": 0.6, "sigma_time": 0.5} if counts or peer == "stan" else {}
    shocks = (
        x[:, 1:] - (0.6 * x[:, :-1] + 0.4 * numbers["typical"] if counts else x[:, :-1])
    ) / 0.3
    if peer == "jags":
        start["x"] = np.c_[np.full(plots, None), x[:, 1:]]
    else:
        start |= {"later": x[:, 1:] if centred else shocks, "u": np.zeros(times - 1)}
    return {
        "data": numbers,
        "start": start,
        "keep": ["beta", *NOISE, *["b", "sigma_time"] * counts],
    }


def seals(data: xr.Dataset, peer: str, centred: bool) -> dict[str, Any]:
    y = data["value"].values
    plot, time = np.nonzero(~np.isnan(y))
    shift = np.nanmean(y, axis=1) - np.nanmean(y[0])
    x = pd.DataFrame(y - shift[:, None]).mean().interpolate().to_numpy()
    numbers = {
        "y": y[plot, time],
        "plot": plot + 1,
        "time": time + 1,
        "n": len(plot),
        "centred": int(centred),
    }
    numbers |= {"plots": len(y), "times": len(x), "process_sd": _sd(data, "sigma_process")}
    numbers |= {f"{name}_sd": _sd(data, name) for name in ("drift", "offset")}
    numbers["scales"] = [_sd(data, f"sigma_observation[{name}]") for name in data["plot"].values]
    numbers["initial"] = [
        data["constants"].values[data["at_first"].item()],
        data["first_sd"].item(),
    ]
    start = {
        "drift": 0.05,
        "sigma_process": 0.1,
        "sigma_observation": [0.2] * len(y),
        "shift": shift[1:],
    }
    keep, later = list(start), x[1:] if centred else (np.diff(x) - 0.05) / 0.1
    start |= {"x": x} if peer == "jags" else {"log_first": x[0], "later": later}
    return {"data": numbers, "start": start, "keep": keep}


def in_our_names(draws: pd.DataFrame, data: xr.Dataset) -> pd.DataFrame:
    if "drift" in draws:
        plots = data["plot"].values
        names = {f"shift[{k}]": f"offset[{plot}]" for k, plot in enumerate(plots)}
        names |= {
            f"sigma_observation[{k + 1}]": f"sigma_observation[{plot}]"
            for k, plot in enumerate(plots)
        }
        return draws.rename(columns=names)
    draws["beta[1]"] -= draws["beta[2]"] * data["design_centre"].values[1]
    draws["beta[1]"] -= (draws.get("b", 1) - 1) * data.attrs["typical_state"]
    return draws.rename(
        columns={f"beta[{k + 1}]": f"growth[{x}]" for k, x in enumerate(data["term"].values)}
    )
