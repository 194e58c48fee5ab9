"""The effects across species with their verdicts, gathered by model, effect and attribute."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from recensus.evaluation.across_species import TOO_FEW
from recensus.findings.pooled import EFFECT
from recensus.findings.rows import Doubt
from recensus.reporting.doubts import is_in_doubt
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import direction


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

    @property
    def doubted(self) -> list[str]:
        """These are the species whose own interval for this effect cannot be trusted."""
        return [row.species for row in self.used.itertuples() if is_in_doubt(row)]

    @property
    def vanished(self) -> list[str]:
        """These species had no record in one arm, so that their own ratio has only one bound."""
        return [row.species for row in self.used.itertuples() if Doubt.NONE_RECORDED in row.doubts]

    def sign(self, row: Any) -> int:
        """Return 0 unless a mean or a difference is clear."""
        return 0 if row.verdict == "unclear" else direction(row)

    def rivals(self) -> list["Pool"]:
        """List the other models' pools of the same effect."""
        every = pools(self.results, self.effect, [*EFFECT, "attribute"])
        return [x for x in every if x.effect.model != self.effect.model and x.is_estimated]


def pools(results: Results, like: Any, keys: list[str]) -> list[Pool]:
    """List the pools that share some keys with a row."""
    means, species = (results.decided(name) for name in ("means", "species"))
    means, species = (
        x[(x[keys] == [getattr(like, k) for k in keys]).all(axis=1)] for x in (means, species)
    )
    by = ["model", *EFFECT, "attribute"]
    members = dict(iter(species.groupby(by)))
    return [Pool(results, rows, members[key]) for key, rows in means.groupby(by, sort=False)]


def main_pools(results: Results) -> list[Pool]:
    """Return the main effect by each attribute, or else over all species."""
    if (means := results.decided("means")).empty:
        return []
    found = pools(results, next(means[means["headline"]].itertuples()), ["model", *EFFECT])
    return [pool for pool in found if pool.effect.headline]
