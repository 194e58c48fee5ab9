"""Bring surveys of unequal effort down to a common one, since diversity does not scale with it.

A rarefied measure is its mean over random parts of each survey. Subplots are drawn whole, so a
species may be as clumped as it likes among them. Counts within one are thinned by individuals.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recensus.config.surveys import Surveys
from recensus.errors import listing
from recensus.ingest.axes import Axes
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.indices import Finds
from recensus.ingest.log import Log
from recensus.ingest.totals import SAMPLE, Totals, covers_all_subplots, sums_dates
from recensus.store.schema import Rarefied

ALIKE = 1.1  # Efforts within this ratio change richness by about 2%, and are taken as equal.
FEW = 0.1  # This share of the surveys may be left out, so that they do not set the effort of all.
DRAWS = 400


@dataclass
class Rarefaction:
    """The common effort, and the surveys that cannot be brought to it."""

    unusable: np.ndarray  # by survey
    samples: pd.DataFrame  # with their `survey` and `search`
    records: pd.DataFrame
    target: Rarefied

    def draws(self) -> Iterator[Finds]:
        """Yield what the common effort could have found. The order of the rows plays no part."""
        rng, surveys = np.random.default_rng(0), len(self.unusable)
        found = self.records[self.records["value"] > 0].sort_values(["s", "value"])
        # Subplots are numbered as they come in the file, so they are put in order of content.
        content = (
            (found["value"] * np.log(found["s"] + 2)).groupby([found[x] for x in SAMPLE]).sum()
        )
        samples = self.samples.assign(content=content).sort_values(["survey", "search", "content"])
        found = found.assign(
            sample=samples.index.get_indexer(pd.MultiIndex.from_frame(found[SAMPLE]))
        )
        found = found.sort_values(["s", "sample"])
        sample = found["sample"].to_numpy()
        survey, search = (samples[name].to_numpy() for name in ("survey", "search"))
        pairs, pair = np.unique(
            found["s"].to_numpy(np.int64) * surveys + survey[sample], return_inverse=True
        )
        place = np.arange(len(survey)) - np.searchsorted(survey, survey)
        for _ in range(DRAWS):
            value = found["value"].to_numpy()
            if subplots := self.target.get("subplots"):
                shuffled = np.argsort(survey + rng.random(len(survey)))
                value = value * (place[shuffled] < subplots)[sample]
            if effort := self.target.get("effort"):
                value = rng.binomial(value.astype(int), np.minimum(effort / search[sample], 1))
            yield Finds(pairs // surveys, pairs % surveys, np.bincount(pair, value, len(pairs)))


def rarefaction(
    found: Totals, are_counts: bool, surveys: Surveys, axes: Axes, log: Log
) -> Rarefaction:
    """Find the common effort. Its `target` is empty if the surveys need no rarefying."""
    samples = _samples(found, surveys, axes)
    by_survey = samples.groupby("survey")["search"]
    plan = Rarefaction(np.zeros(len(axes.plots) * axes.steps, bool), samples, found.records, {})
    if _are_alike(by_survey.sum()) or covers_all_subplots(surveys):
        return plan
    short = pd.Series(False, by_survey.size().index)
    if not _are_alike(subplots := by_survey.size()):
        short |= subplots < (least := _least(subplots))
        if not _are_alike(subplots[~short]):
            plan.target["subplots"] = int(least)
    if not _are_alike(samples["search"]):
        if are_counts and surveys.duplicates != "mean":
            short |= by_survey.min() < (least := _least(by_survey.min()))
            if not _are_alike(samples["search"][~samples["survey"].map(short)]):
                plan.target["effort"] = least
        else:
            short |= _odd_efforts(by_survey.mean(), surveys, log)
    plan.unusable[short.index[short]] = True
    if short.any():
        cells = (axes.cell_name(*divmod(cell, axes.steps)) for cell in short.index[short])
        log.warn(
            f"Richness and diversity are missing for {listing(cells)}, where the effort was "
            "unlike that of the other surveys."
        )
    return plan


def _samples(found: Totals, surveys: Surveys, axes: Axes) -> pd.DataFrame:
    """Give each sample's `search`, which is all the effort that could have found a species."""
    if found.samples is None:
        samples = found.records.groupby(SAMPLE)[["effort"]].max().dropna().assign(dates=1)
    else:
        samples = found.samples
    plot, step = (samples.index.get_level_values(name).astype(int) for name in SAMPLE[:2])
    search = samples["effort"] * (1 if sums_dates(surveys) else samples["dates"])
    return samples.assign(survey=plot * axes.steps + step, search=search)


def _are_alike(efforts: pd.Series) -> bool:
    return bool(efforts.max() <= ALIKE * efforts.min())


def _least(efforts: pd.Series) -> float:
    """Return the least effort, but for a few that are under half the usual one."""
    floor = min(efforts.median() / 2, efforts.quantile(FEW, interpolation="lower"))
    return float(efforts[efforts >= floor].min())


def _odd_efforts(efforts: pd.Series, surveys: Surveys, log: Log) -> pd.Series:
    """Mark the surveys of unusual effort, or stop if they are many."""
    is_odd = ~(efforts / efforts.median()).between(1 / ALIKE, ALIKE)
    if is_odd.mean() <= FEW:
        return is_odd
    stop_unless_confirmed(
        f"{listing(surveys.file)}: the effort or the number of dates behind a sample runs from "
        f"{efforts.min():g} to {efforts.max():g}, and a greater effort finds more species. Only "
        "summed counts and subplots can be rarefied. Remove richness and diversity from "
        "`responses`, or `keep` the surveys of one effort.",
        "effort does not change richness",
        surveys,
        log,
    )
    return is_odd & False
