"""Whether the interval for the difference between two groups of species covers the truth."""

from typing import Any

import numpy as np
import pandas as pd

from recensus.config.design import Design
from recensus.config.settings import Sampler
from recensus.evaluation.across_species.effects import fit_effects
from recensus.evaluation.across_species.hierarchy import pool
from recensus.evaluation.across_species.likelihoods import Likelihood
from recensus.findings.fits import estimate
from validation.common import GROWTH, Measured, fitted, in_parallel, markdown, share
from validation.truth import EFFECT, UNIT, arms, simulate

PLOTS, SURVEYS = 12, 6
LATE, MISSED = 4, 2  # so many plots miss so many of the first surveys
MEANS, TAU = (-0.05, 0.1), 0.1  # of the true contrasts in growth, in the two groups
SPECIES = 400
ERRORS = {"sigma_plot": 0.05, "sigma_process": 0.1, "sigma_observation": 0.2}
SAMPLER = Sampler(warmup=150, draws=500)
# Arms start alike and there is no density dependence, so both ratios are the summed contrasts.
QUANTITIES, TRUTH = ("ratio_change", "abundance_ratio"), (SURVEYS - 1) * (MEANS[1] - MEANS[0])
DISJOINT, RESAMPLED = (2, 5), {5: 400, 20: 200}  # by the number of species in each group
COVERAGE = 0.92, 0.98


def one_species(number: int) -> dict[str, Any]:
    """Simulate and fit one species. Even numbers are in the first group."""
    rng = np.random.default_rng([12, number])
    truth = {"growth[Intercept]": rng.normal(0, 0.1), EFFECT: rng.normal(MEANS[number % 2], TAU)}
    first = rng.normal(rng.uniform(1, 4), 0.6, PLOTS) + (np.arange(PLOTS) < LATE)
    surveys = simulate("negative_binomial", truth | ERRORS, first, arms(PLOTS, SURVEYS), rng)
    surveys["value"].values[0, :LATE, :MISSED] = np.nan
    settings = GROWTH.settings(kind="growth", growth="~ treatment")
    fit = fitted(GROWTH.prepare(settings, surveys, UNIT), rng, sampler=SAMPLER)
    fit["/"].attrs["settings"] = {}
    means = estimate(fit, surveys, UNIT, Design(treatments=["treatment"]), rng)["draws"]
    effects = fit_effects(fit, means, 1.0, rng)
    return {"group": number % 2, "ok": fit["/"].attrs["status"] == "ok"} | {
        effect.quantity: Likelihood.of(*evidence)
        for effect, evidence in effects.items()
        if effect.quantity in QUANTITIES
    }


def one_community(species: pd.DataFrame) -> dict[str, bool]:
    """Say for each quantity whether its interval covers the true difference between the groups."""
    groups = species["group"].to_numpy()
    found = {name: pool(species[name].tolist(), groups).difference(1, 0) for name in QUANTITIES}
    return {name: bool(each.lower <= TRUTH <= each.upper) for name, each in found.items()}


def measure() -> Measured:
    bank = in_parallel(one_species, range(SPECIES))
    rng, ok = np.random.default_rng(14), bank[bank["ok"]]
    by_group = ok.groupby("group")
    designs = {}
    for size in DISJOINT:
        sets = (species for _, species in ok.groupby(by_group.cumcount() // size))
        designs[size, "disjoint"] = [species for species in sets if len(species) == 2 * size]
    for size, count in RESAMPLED.items():
        designs[size, "resampled"] = [by_group.sample(size, random_state=rng) for _ in range(count)]
    rows, targets = [], {}
    for (size, how), communities in designs.items():
        covered = in_parallel(one_community, communities)
        row = {"Species in each group": size, "Communities": f"{len(covered)} {how}"}
        for name in QUANTITIES:
            # Resampled trials are not independent, so they get no binomial interval.
            mean = covered[name].mean()
            row[f"`{name}`"] = share(covered[name]) if how == "disjoint" else f"{mean:.1%}"
            if how == "resampled":
                target = f"`{name}` covers 92 to 98% with {size} species in each group"
                targets[target] = COVERAGE[0] <= mean <= COVERAGE[1]
        rows.append(row)
    return f"{markdown(rows)}\n{len(ok)} of the {len(bank)} fits were `ok`.\n", targets
