"""The block sampler against long runs of NUTS, for every parameter, effect and state."""

from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

from recensus.config.settings import Sampler
from recensus.models.summaries import flatten
from recensus.store.netcdf import Groups
from validation.common import APART, GROWTH, Measured, fitted, in_parallel, markdown
from validation.truth import EFFECT, UNIT, arms, family_keys, simulate

PLOTS, SURVEYS, MISSING = 8, 8, 0.15
BLOCK = Sampler(algorithm="block", draws=2500)
NUTS = Sampler(algorithm="nuts", draws=2500, warmup=500, target_accept=0.95, retries=2)
TAIL = 0.025
TRUTH = {"growth[Intercept]": -0.1, EFFECT: 0.15, "sigma_plot": 0.08, "sigma_process": 0.4}
TRUTH |= {"sigma_observation": 0.4, "clump": 1.0}
# The mean first state that gives many zeros, and one that gives few or none.
FAMILIES = {
    "negative_binomial": (0, 3),
    "poisson": (0, 5),
    "lognormal": (0, 3),
    "normal": (0, 2),
    "binomial": (-3, 0),
    "delta_gamma": (0, 3),
    "cover": (-4.5, 0),
    "classes": (-4.5, -1),
}
CONDITIONS: dict[str, dict[str, float]] = {
    "sparse": {},
    "process error near zero": {"sigma_process": 0.005},
    "observation error near zero": {"sigma_observation": 0.005},
}
# Other structures, with negative binomial counts: their keys and their true parameters.
STRUCTURES: dict[str, tuple[dict[str, Any], dict[str, float]]] = {
    "Ricker": ({"density": "ricker"}, {"growth[Intercept]": 0.6, "crowding": 0.03}),
    "Student's t": ({"process_error": "student_t"}, {"degrees": 2, "sigma_process": 0.2}),
    "Gompertz, blocks, time and survey effects": (
        {
            "growth": "~ treatment + (1 | block)",
            "density": "gompertz",
            "time_effect": True,
            "survey_effect": True,
        },
        {"growth[Intercept]": 0.5, "b": 0.6, "sigma_time": 0.3, "sigma_survey": 0.4},
    ),
}


def prepared(case: tuple[str, str], rng: np.random.Generator) -> xr.Dataset:
    family, condition = case
    keys, truth = STRUCTURES.get(condition) or ({}, CONDITIONS[condition])
    first = rng.normal(FAMILIES[family][condition != "sparse"], 0.7, PLOTS)
    blocks = np.arange(PLOTS) // 2
    surveys = simulate(family, TRUTH | truth, first, arms(PLOTS, SURVEYS), rng, MISSING, blocks)
    keys = {**APART, "growth": "~ treatment"} | family_keys(family) | keys
    return GROWTH.prepare(GROWTH.settings(**keys), surveys, UNIT)


def _draws(fit: Groups) -> np.ndarray:
    return np.concatenate([flatten(fit[group])[1] for group in ("posterior", "states")], axis=-1)


def differences(ours: np.ndarray, theirs: np.ndarray) -> dict[str, np.ndarray]:
    """Return differences in Monte Carlo standard errors, for draws (chain, draw, quantity).

    Each statistic is the mean of some function of a draw, so that its error follows from its ESS.
    SDs are compared by squared deviations, and tails by the shares beyond the pooled quantiles.
    """
    pooled = np.concatenate([ours, theirs])
    centre = pooled.mean(axis=(0, 1))
    limits = np.quantile(pooled, [TAIL, 1 - TAIL], axis=(0, 1))
    functions = {
        "means": lambda x: x,
        "SDs": lambda x: (x - centre) ** 2,
        "tails": lambda x: 1.0 * np.concatenate([x < limits[0], x > limits[1]], axis=-1),
    }
    found = {}
    for name, function in functions.items():
        a, b = function(ours), function(theirs)
        errors = (array_stats.mcse(x, chain_axis=0, draw_axis=1, method="mean") for x in (a, b))
        found[name] = (a.mean(axis=(0, 1)) - b.mean(axis=(0, 1))) / np.hypot(*errors)
    return found


def one_case(task: tuple[int, tuple[str, str]]) -> dict[str, Any]:
    rng = np.random.default_rng([5, task[0]])
    data = prepared(task[1], rng)
    fits = [fitted(data, rng, sampler=sampler) for sampler in (BLOCK, NUTS)]
    row = {"family": task[1][0]}
    row |= {
        name: fit["/"].attrs["status"] for name, fit in zip(("block", "nuts"), fits, strict=True)
    }
    return row | differences(*map(_draws, fits))


def cases() -> list[tuple[str, str]]:
    """Families with no observation error of their own have no case in which it is near zero."""
    every = [(family, condition) for family in FAMILIES for condition in CONDITIONS]
    lacking = [(family, "observation error near zero") for family in ("poisson", "binomial")]
    return [x for x in every if x not in lacking] + [("negative_binomial", x) for x in STRUCTURES]


def measure() -> Measured:
    table = in_parallel(one_case, list(enumerate(cases())))
    kinds = "means", "SDs", "tails"
    rows = [
        {"Family": family, "Cases": len(own), "NUTS ok": (own["nuts"] == "ok").sum()}
        | {k[0].upper() + k[1:]: f"{np.abs(np.concatenate([*own[k]])).max():.1f}" for k in kinds}
        for family, own in table.groupby("family", sort=False)
    ]
    z = np.concatenate([each for kind in kinds for each in table[kind]])
    limit = stats.norm.isf(0.025 / len(z))
    note = f"The root mean square of all {len(z):,} differences is {np.sqrt(np.mean(z**2)):.2f}.\n"
    return f"{markdown(rows)}\n{note}", {
        f"no difference is beyond {limit:.1f}, the 5% limit for so many": np.abs(z).max() < limit,
        "every fit by the block sampler is `ok`": (table["block"] == "ok").all(),
    }
