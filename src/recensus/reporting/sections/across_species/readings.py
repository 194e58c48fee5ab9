"""The effects across species are gathered by model, effect and attribute."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from recensus.evaluation.across_species import TOO_FEW
from recensus.findings.pooled import EFFECT, PooledMean, pooled_means
from recensus.findings.rows import Doubt
from recensus.findings.verdicts import VERDICTS
from recensus.reporting.doubts import is_in_doubt
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.words import sign


@dataclass(frozen=True)
class Pool:
    """These are one model's rows for one effect, by one attribute or by none."""

    results: Results
    means: pd.DataFrame
    species: pd.DataFrame

    @cached_property
    def effect(self) -> PooledMean:
        """This is the first row, whose keys all the others share."""
        return pooled_means(self.means[:1])[0]

    @property
    def is_estimated(self) -> bool:
        return bool(self.effect.status != TOO_FEW)

    @property
    def levels(self) -> list[PooledMean]:
        return [row for row in pooled_means(self.means) if not row.against]

    @property
    def differences(self) -> list[PooledMean]:
        """These are turned about where need be, so that the higher level comes first."""
        rows = (row for row in pooled_means(self.means) if row.against)
        return [_turned(row) if row.median < 0 else row for row in rows]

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

    def rivals(self) -> list["Pool"]:
        """List the other models' pools of the same effect."""
        every = pools(self.results, self.effect, [*EFFECT, "attribute"])
        return [x for x in every if x.effect.model != self.effect.model and x.is_estimated]


def _turned(row: PooledMean) -> PooledMean:
    return row._replace(
        level=row.against,
        against=row.level,
        species=int(row.against_species),
        against_species=row.species,
        median=-row.median,
        lower=-row.upper,
        upper=-row.lower,
        probability_positive=1 - row.probability_positive,
        verdict=VERDICTS[-sign(row.verdict)],
    )


def pools(results: Results, like: PooledMean, keys: list[str]) -> list[Pool]:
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
    found = pools(results, pooled_means(means[means["headline"]])[0], ["model", *EFFECT])
    return [pool for pool in found if pool.effect.headline]
