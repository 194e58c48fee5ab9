"""The stored effects across species, and the one among them that answers the study's question."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recensus.evaluation.across_species import TOO_FEW
from recensus.ingest.labels import fold
from recensus.models.formula.factors import plain_name
from recensus.reporting.doubts import Asked, doubts
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.trends.readings import comparisons_of
from recensus.reporting.tables import INTERVAL
from recensus.reporting.words import RATIOS, direction
from recensus.store.tables import as_table

EFFECT = ["quantity", "variable", "group", "reference", "link"]
PREFERRED = ["ratio_change", "step", "contrast", "slope_contrast", "slope", "trend"]
# Among many species a few fits always fail a check, and those few cannot move a mean.
MAX_DOUBTED = 0.1


def stored(results: Results, name: str) -> pd.DataFrame:
    return as_table(results.pooled[name]) if name in results.pooled else pd.DataFrame()


@dataclass(frozen=True)
class Pool:
    """One model's rows for one effect, by one attribute or by none."""

    results: Results
    means: pd.DataFrame
    species: pd.DataFrame

    @cached_property
    def effect(self) -> Any:
        """This is the first row, whose keys all the others share."""
        return next(self.means.itertuples())

    @property
    def is_estimated(self) -> bool:
        return bool(self.effect.status != TOO_FEW)

    @property
    def levels(self) -> list[Any]:
        return list(self.means[self.means["against"] == ""].itertuples())

    @property
    def differences(self) -> list[Any]:
        """These are turned about where need be, so that the higher level comes first."""
        rows = self.means[self.means["against"] != ""]
        turned = rows.assign(
            level=rows["against"],
            against=rows["level"],
            species=rows["against_species"],
            against_species=rows["species"],
            median=-rows["median"],
            lower=-rows["upper"],
            upper=-rows["lower"],
            probability_positive=1 - rows["probability_positive"],
        )
        return list(rows.mask(rows["median"] < 0, turned, axis=0).itertuples())

    @property
    def used(self) -> pd.DataFrame:
        return self.species[self.species["status"] == "ok"]

    @cached_property
    def units(self) -> list[UnitResults]:
        """These are the units whose fits were pooled."""
        names, model = set(self.used["species"]), self.effect.model
        units = [x for x in self.results.units if x.unit.species in names and model in x.fits]
        return [unit for unit in units if unit.status(model) == "ok"]

    @cached_property
    def doubted(self) -> list[str]:
        """These are the species whose own interval for this effect cannot be trusted."""
        row = self.effect
        asked = Asked(row.model, row.quantity, row.variable)
        if row.quantity == "trend":
            asked = Asked(row.model, "growth", "")
        return list(dict.fromkeys(x.unit.species for x in self.units if doubts(x, asked)))

    @cached_property
    def vanished(self) -> list[str]:
        """These species died out in one of the arms, so that their own ratio has only one bound."""
        row = self.effect
        if row.quantity not in RATIOS:
            return []
        arms = row.variable, row.group, row.reference
        gone = (
            unit.unit.species
            for unit in self.units
            if any(each.arms == arms and each.is_gone for each in comparisons_of(unit))
        )
        return list(dict.fromkeys(gone))

    def is_in_doubt(self, row: Any) -> bool:
        """Say whether too many of the species of a row's level, or of its other, are in doubt."""
        shares = self.used["species"].isin(self.doubted).groupby(self.used["level"]).mean()
        return any(shares.get(level, 0) > MAX_DOUBTED for level in (row.level, row.against))

    def sign(self, row: Any) -> int:
        """Return 0 unless a mean or a difference is clear."""
        return direction(row) if row.status == "ok" and not self.is_in_doubt(row) else 0

    def rivals(self) -> list["Pool"]:
        """List the other models' pools of the same effect."""
        every = pools(self.results, self.effect, [*EFFECT, "attribute"])
        return [x for x in every if x.effect.model != self.effect.model and x.is_estimated]


def pools(results: Results, like: Any, keys: list[str]) -> list[Pool]:
    """List the pools that share some keys with a row."""
    means, species = (stored(results, name) for name in ("means", "species"))
    means, species = (
        x[(x[keys] == [getattr(like, k) for k in keys]).all(axis=1)] for x in (means, species)
    )
    means = means.reindex(columns=means.columns.union([*INTERVAL, "probability_positive"]))
    by = ["model", *EFFECT, "attribute"]
    members = dict(iter(species.groupby(by)))
    return [Pool(results, rows, members[key]) for key, rows in means.groupby(by, sort=False)]


def primary_model(results: Results, models: list[str]) -> str:
    """Return the model that the study names, or else the one that is primary for most species."""
    if results.choices.primary in models:
        return results.choices.primary
    firsts = Counter(next((x for x in unit.order if x in models), "") for unit in results.units)
    return max(models, key=lambda model: firsts[model])


def main_pools(results: Results) -> list[Pool]:
    """Return the primary model's main effect by each attribute, or else over all species.

    The effect is chosen by its kind and by how many species have it, never by its size.
    """
    if (means := stored(results, "means")).empty:
        return []
    model = primary_model(results, list(means["model"].unique()))
    rows = list(means[(means["model"] == model) & (means["attribute"] == "")].itertuples())
    most = max(row.species for row in rows)
    arms = [fold(name) for name in results.choices.arms]

    def rank(row: Any) -> tuple[float, ...]:
        name = fold(plain_name(row.variable))
        return (
            row.status == TOO_FEW,
            row.species < most / 2,
            PREFERRED.index(row.quantity) if row.quantity in PREFERRED else np.inf,
            row.quantity == "trend" and bool(row.variable),
            row.quantity == "step" and ":" not in row.variable,  # a step that differs by arm
            arms.index(name) if name in arms else np.inf,
        )

    found = pools(results, min(rows, key=rank), ["model", *EFFECT])
    return [pool for pool in found if pool.effect.attribute] or found
