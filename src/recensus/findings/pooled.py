"""Effects across species get their verdicts here, and one is chosen to answer the study."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from recensus.config.design import ALL
from recensus.evaluation.across_species import TOO_FEW
from recensus.findings.rows import GRAVE, Doubt, direction, doubts_of
from recensus.findings.verdicts import VERDICTS
from recensus.ingest.labels import fold
from recensus.models.formula.factors import plain_name

EFFECT = ["quantity", "variable", "group", "reference", "link"]
PREFERRED = ["ratio", "ratio_change", "step", "contrast", "slope_contrast", "slope", "trend"]
# Among many species a few fits always fail a check, and those few cannot move a mean.
MAX_DOUBTED = 0.1


class PooledMean(NamedTuple):
    """This is the mean of one level of a species attribute, or its difference `against` another."""

    model: str
    quantity: str
    variable: str
    group: str
    reference: str
    link: str
    attribute: str
    level: str
    against: str
    species: int
    against_species: float
    status: str
    median: float
    lower: float
    upper: float
    probability_positive: float
    tau_median: float
    tau_lower: float
    tau_upper: float
    prior_scale: float
    doubts: str
    verdict: str
    headline: bool


def pooled_means(table: pd.DataFrame) -> list[PooledMean]:
    """Numbers that the table lacks, as it does with too few species, are NaN."""
    rows = table.reindex(columns=PooledMean._fields).itertuples(index=False)
    return list(map(PooledMean._make, rows))


def unlike_the_rest(species: pd.DataFrame) -> list[str]:
    """Name the species whose own and shrunken intervals do not overlap."""
    apart = (species["lower"] > species["own_upper"]) | (species["upper"] < species["own_lower"])
    return species["species"][apart].tolist()


def with_verdicts(
    means: pd.DataFrame, species: pd.DataFrame, findings: pd.DataFrame, arms: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Add `doubts` to both pooled tables, and `verdict` and `headline` to the means."""
    own: dict[tuple[str, ...], set[Doubt]] = {}
    for row in findings.itertuples():
        is_overall = row.period == ALL and not row.by
        if not row.period or is_overall:
            quantities = (
                ["ratio", "abundance_ratio", "ratio_change"]
                if row.quantity == "ratio"
                else [row.quantity]
            )
            for quantity in quantities:
                key = row.model, row.species, quantity, row.variable, row.reference and row.group
                own.setdefault(key, set()).update(doubts_of(row) & {*GRAVE, Doubt.NONE_RECORDED})
    keys = (
        (x.model, x.species, x.quantity, x.variable, x.reference and x.group)
        for x in species.itertuples()
    )
    species = species.assign(doubts=[";".join(sorted(own.get(key, ()))) for key in keys])
    used = species[species["status"] == "ok"]
    by_level = dict(iter(used.groupby(["model", *EFFECT, "attribute", "level"])["doubts"]))

    def doubts(row: PooledMean) -> str:
        found: set[str] = set()
        for level in {row.level, row.against or row.level}:
            key = row.model, *(getattr(row, name) for name in EFFECT), row.attribute, level
            grave = [GRAVE.intersection(codes.split(";")) for codes in by_level.get(key, [])]
            if sum(map(bool, grave)) > MAX_DOUBTED * len(grave):
                found = found.union(*grave)
        return ";".join(sorted(found))

    means = means.reindex(
        columns=means.columns.union(
            ["median", "lower", "upper", "probability_positive"], sort=False
        )
    )
    means = means.assign(doubts=list(map(doubts, pooled_means(means))))
    signs = (
        0 if x.doubts or x.status != "ok" else direction(x.lower, x.upper)
        for x in means.itertuples()
    )
    verdicts = [VERDICTS[sign] for sign in signs]
    return means.assign(verdict=verdicts, headline=_main_effect(means, findings, arms)), species


def _main_effect(means: pd.DataFrame, findings: pd.DataFrame, arms: Sequence[str]) -> pd.Series:
    """Mark the primary model's main effect by each attribute, or else over all species.

    The effect is chosen by its kind and by how many species have it, never by its size.
    """
    trends = findings[findings["headline"] & (findings["quantity"] == "trend")]
    firsts = Counter(trends["model"])
    model = max(means["model"].unique(), key=firsts.__getitem__)
    rows = pooled_means(means[(means["model"] == model) & (means["attribute"] == "")])
    most, names = max(row.species for row in rows), [fold(name) for name in arms]

    def rank(row: PooledMean) -> tuple[float, ...]:
        name = fold(plain_name(row.variable))
        return (
            row.status == TOO_FEW,
            row.species < most / 2,
            PREFERRED.index(row.quantity) if row.quantity in PREFERRED else np.inf,
            row.quantity == "trend" and bool(row.variable),
            row.quantity == "step" and ":" not in row.variable,  # a step that differs by arm
            names.index(name) if name in names else np.inf,
        )

    best, keys = min(rows, key=rank), ["model", *EFFECT]
    same = (means[keys] == [getattr(best, key) for key in keys]).all(axis=1)
    grouped = same & (means["attribute"] != "")
    return grouped if grouped.any() else same
