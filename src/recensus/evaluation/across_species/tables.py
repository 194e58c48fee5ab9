"""This module decides which species are pooled together, and tabulates the results."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recensus.evaluation.across_species import ALONE, MIN_SPECIES, NO_ESTIMATE, NO_LEVEL, TOO_FEW
from recensus.evaluation.across_species.effects import QUANTITIES, Effect, Evidence, over_sites
from recensus.evaluation.across_species.hierarchy import Estimate, pool, prior_scale
from recensus.evaluation.across_species.likelihoods import Likelihood
from recensus.ingest.labels import ordered_levels

MAX_LEVELS_PAIRED = 12  # more levels are each compared with the largest alone
ALL = ""  # the attribute and the level of the mean over all species

type Row = dict[str, Any]


class Measured(NamedTuple):
    own: Estimate
    likelihood: Likelihood
    sites: int


class Species(NamedTuple):
    """This holds the effects that one model's fits give for one species."""

    name: str
    levels: Mapping[str, str]  # by attribute; empty where unknown
    effects: Mapping[Effect, Measured]
    faults: Mapping[str, str]  # by site, why its fit there was left out


def measured(sites: Sequence[Mapping[Effect, Evidence]]) -> dict[Effect, Measured]:
    """Reduce a species' fits, one for each site, to a likelihood for each effect."""
    found = {}
    for effect in dict.fromkeys(effect for site in sites for effect in site):
        having = [site[effect] for site in sites if effect in site]
        mean = over_sites(having)
        found[effect] = Measured(Estimate.of_draws(mean.draws), Likelihood.of(*mean), len(having))
    return found


def pooled_tables(
    models: Mapping[str, Sequence[Species]], by: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Pool every effect of every model, over all species and by each attribute in turn.

    The table `means` has the levels' means and differences, and `species` a row for every species,
    pooled or not.
    """
    means, each = [], []
    for model, species in models.items():
        effects = dict.fromkeys(effect for one in species for effect in one.effects)
        for effect in sorted(effects, key=lambda effect: QUANTITIES.index(effect.quantity)):
            for attribute in (ALL, *by):
                keys = {"model": model, **effect._asdict(), "attribute": attribute}
                of_levels, of_species = _pool_by(species, effect, attribute)
                means += [keys | row for row in of_levels]
                each += [keys | row for row in of_species]
    return {name: pd.DataFrame(x) for name, x in (("means", means), ("species", each)) if x}


def _pool_by(
    species: Sequence[Species], effect: Effect, attribute: str
) -> tuple[list[Row], list[Row]]:
    rows = [_species_row(one, effect, attribute) for one in species]
    used = [(one, row) for one, row in zip(species, rows, strict=True) if row["status"] == "ok"]
    counts = Counter(row["level"] for _, row in used)
    levels = ordered_levels(counts) or [ALL]
    pairs = [(level, None) for level in levels] + _pairs(levels, counts)
    means: list[Row] = [
        {"level": level, "against": against or ""}
        | {"species": counts[level], "against_species": counts[against] if against else np.nan}
        | {"left_out": len(species) - len(used)}
        | {"status": ALONE if 1 in (counts[level], against and counts[against]) else "ok"}
        for level, against in pairs
    ]
    # Unless some level has two species, nothing shows how much species differ within a level.
    if len(used) < max(MIN_SPECIES, len(levels) + 1):
        for row in (*means, *(row for _, row in used)):
            row["status"] = TOO_FEW
        return means, rows
    likelihoods = [one.effects[effect].likelihood for one, _ in used]
    fit = pool(likelihoods, np.array([levels.index(row["level"]) for _, row in used]))
    shared = _prefixed("tau", fit.tau) | {"prior_scale": prior_scale(likelihoods)}
    for row, (level, against) in zip(means, pairs, strict=True):
        k = levels.index(level)
        estimate = fit.difference(k, levels.index(against)) if against else fit.mean(k)
        row.update(estimate._asdict() | shared)
    for (_, row), shrunken in zip(used, fit.shrunken, strict=True):
        row.update(shrunken._asdict())
    return means, rows


def _pairs(levels: list[str], counts: Mapping[str, int]) -> list[tuple[str, str | None]]:
    if len(levels) <= MAX_LEVELS_PAIRED:
        return [(later, earlier) for earlier, later in combinations(levels, 2)]
    largest = max(levels, key=lambda level: counts[level])
    return [(level, largest) for level in levels if level != largest]


def _species_row(species: Species, effect: Effect, attribute: str) -> Row:
    level = species.levels[attribute] if attribute else ALL
    row = {"level": level, "species": species.name, "sites_left_out": "; ".join(species.faults)}
    if effect not in species.effects:
        return row | {"sites": 0, "status": next(iter(species.faults.values()), NO_ESTIMATE)}
    own, _, sites = species.effects[effect]
    status = NO_LEVEL if attribute and not level else "ok"
    return row | _prefixed("own", own) | {"sites": sites, "status": status}


def _prefixed(prefix: str, estimate: Estimate) -> Row:
    return {f"{prefix}_{name}": getattr(estimate, name) for name in ("median", "lower", "upper")}
