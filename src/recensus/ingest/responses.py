"""Work out a study's responses, such as richness, for each plot and survey."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.responses import Response
from recensus.config.surveys import Surveys
from recensus.errors import Problems, UserError, listing, suggest
from recensus.ingest.axes import Axes
from recensus.ingest.cover import COARSEST_END
from recensus.ingest.doubts import stop_unless_confirmed
from recensus.ingest.indices import Finds, index
from recensus.ingest.labels import find_label, fold, ordered_levels
from recensus.ingest.log import Log
from recensus.ingest.measures import WHOLE_COVER
from recensus.ingest.names import near_duplicates
from recensus.ingest.numbers import MISSING
from recensus.ingest.rarefaction import Rarefaction, rarefaction
from recensus.ingest.totals import Totals
from recensus.store.responses import GROUP
from recensus.store.schema import Definition, Responses, SurveysRoot, attributes
from recensus.store.series import community_members, is_sparse, lower_bounds, series_values

DIVERSITY = "richness", "shannon", "simpson", "evenness"
MAX_LEVELS = 50
CONSTANT = 1.02  # Totals within this ratio are those of relative values, with their rounding.
UNIDENTIFIED = re.compile(r"(unk(n|nown)?|unid(ent\w*)?|unable|indet\w*|other)(\b|[\d_])")


@dataclass
class Series:
    """One response's values and efforts (plot, time), and what they are."""

    value: np.ndarray
    definition: Definition
    effort: np.ndarray | float = 1.0
    at_least: np.ndarray | bool = False


def responses_of(wanted: Mapping[str, Response], table: "Community") -> dict[str, xr.Dataset]:
    """Return the group `responses` of surveys.nc, if the study has any."""
    problems, found = Problems(), {}
    for key, response in wanted.items():
        with problems.gather(f"responses.{key}: "):
            if response.column:
                found[key] = table.held(key, response)
            else:
                found |= dict(table.computed(key, response))
    problems.stop_if_any()
    if not found:
        return {}
    if len(set(map(fold, found))) < len(found):
        raise UserError("responses: two names or levels differ only in case. Rename one.")
    dims, own = ("response", "plot", "time"), found.values()
    value = np.array([x.value for x in own])
    effort = np.array([np.where(np.isnan(x.value), np.nan, x.effort) for x in own])
    described = {name: _description(x, table.described, wanted) for name, x in found.items()}
    group = xr.Dataset(
        {"value": (dims, value), "effort": (dims, effort)},
        {"response": np.array(list(found), str), **table.data[["plot", "time"]].coords},
        Responses(described=described),
    )
    if any(np.any(x.at_least) for x in own):
        group["at_least"] = dims, [np.broadcast_to(x.at_least, x.value.shape) for x in own]
    return {GROUP: group}


def _description(series: Series, study: SurveysRoot, wanted: Mapping[str, Response]) -> SurveysRoot:
    """Describe a response as the surveys describe their species, so that it gets its own family."""
    of, value = series.definition["of"], series.value[~np.isnan(series.value)]
    is_total = of == "total"
    are_counts = of == "richness" or (is_total and study.get("measure", "count") == "count")
    own = SurveysRoot(
        grid=study["grid"],
        whole_numbers=are_counts and not (value % 1).any(),
        has_effort=is_total and study["has_effort"],
        uses_effort=is_total and study["uses_effort"],
        response=series.definition,
    )
    usual = study.get("unit", "%" if study.get("measure") == "percent_cover" else "")
    if unit := wanted[series.definition["key"]].unit or (usual if is_total else ""):
        own["unit"] = unit
    if (
        of in ("share", "evenness")
        and (most := value.max(initial=0)) <= WHOLE_COVER["percent_cover"]
    ):
        own["measure"] = "proportion" if most <= 1 else "percent_cover"
        scale = WHOLE_COVER[own["measure"]]
        own["cover"] = {
            "scale": scale,
            "least": COARSEST_END * scale,
            "greatest": (1 - COARSEST_END) * scale,
        }
    return own


@dataclass
class Community:
    """The cleaned surveys, with the samples behind them."""

    data: xr.Dataset
    totals: Totals
    surveys: Surveys
    axes: Axes
    log: Log

    @property
    def described(self) -> SurveysRoot:
        return attributes(self.data, SurveysRoot)

    def _definition(self, key: str, response: Response) -> Definition:
        recorded = self.described.get("measure", "count" if self.described["whole_numbers"] else "")
        return Definition(key=key, of=response.of or "", recorded=recorded)

    def held(self, key: str, response: Response) -> Series:
        """Take a measure from the table. Any but a total is the mean of a plot's samples."""
        species, plots = (
            self.axes.species.index(str(response.column)),
            np.arange(len(self.axes.plots)),
        )
        value, effort = (series_values(self.data, x, species, plots) for x in ("value", "effort"))
        definition = self._definition(key, response)
        definition["column"] = str(response.column)
        if response.of == "total":
            return Series(value, definition, effort, lower_bounds(self.data, species, plots))
        records = self.totals.records[self.totals.records["s"] == species].dropna(subset="value")
        if self.totals.samples is not None and self.surveys.absent_is_zero:
            counts = self.totals.samples.groupby(["p", "step"]).size()
        else:
            counts = records.groupby(["p", "step"]).size()
        means = records.groupby(["p", "step"])["value"].sum().div(counts).dropna()
        cells = tuple(means.index.get_level_values(x).astype(int) for x in ("p", "step"))
        known = ~np.isnan(value)
        value[cells] = means.to_numpy()
        return Series(np.where(known, value, np.nan), definition)

    def computed(self, key: str, response: Response) -> Iterator[tuple[str, Series]]:
        """Yield the response, or one for each level of its `by`."""
        self._check(response)
        whole = self._having(response.among, self._members)
        chosen = self._having(response.where, whole)
        whole = chosen if response.by else whole
        definition = self._definition(key, response)
        if response.where:
            definition["where"] = dict(response.where)
        if response.among:
            definition["among"] = dict(response.among)
        for name in response.attributes:
            pool = chosen if name == response.by else self._members
            if (unknown := pool & (self._levels(name) == "")).any():
                names = listing(self._names(unknown))
                self.log.warn(
                    f"The responses that go by {name} leave out {names}, which have none."
                )
            whole = whole & ~unknown
        if not response.by:
            yield key, self._series(response, chosen, whole, definition)
            return
        labels = self._levels(response.by)
        if not 0 < len(levels := ordered_levels(labels[chosen].tolist())) <= MAX_LEVELS:
            raise UserError(
                f"{response.by} has {len(levels)} levels among these species, and `by` takes 1 to "
                f"{MAX_LEVELS}. Choose some with `where`."
            )
        for level in levels:
            own = definition.copy()
            own["by"], own["level"] = response.by, level
            yield f"{key}: {level}", self._series(response, chosen & (labels == level), whole, own)

    def _check(self, response: Response) -> None:
        if is_sparse(self.data):
            raise UserError(
                "each species was sought only in its own plots, so no survey has them all. Remove "
                "it, or split the study with `keep`."
            )
        if self._members.sum() < 2:
            raise UserError(
                "the table has fewer than two species. If a column already holds this measure, "
                "name it under `column`."
            )
        if self.described.get("measure") == "presence" and response.of not in ("richness", "share"):
            raise UserError("presence says nothing of amounts. Use `of: richness` or `of: share`.")

    @cached_property
    def _members(self) -> np.ndarray:
        members = community_members(self.data)
        if others := self._names(~members):
            self.log.note(
                f"The responses leave out what is not a species: {listing(others, 30)}. To count "
                f'one, write `confirmed: ["{others[0]} is a species"]` under `surveys`.'
            )
        if vague := [x for x in self._names(members) if UNIDENTIFIED.match(fold(x))]:
            self.log.warn(
                f"In the responses, each of {listing(vague)} counts as one species. List under "
                "`surveys.not_in_community` any that should not."
            )
        return members

    def _names(self, marked: np.ndarray) -> list[str]:
        return list(self.data["species"].values[marked].tolist())

    def _levels(self, attribute: str) -> np.ndarray:
        name = find_label(attribute, self.data.indexes["species_attribute_name"])
        labels = self.data["species_attribute"].sel(species_attribute_name=name).values
        for one, other in near_duplicates(sorted(set(labels.tolist()))):
            text = (
                f"the {name} of some species is '{one}', and of others '{other}'. Spell them alike."
            )
            entry = f"{one} and {other} differ"
            stop_unless_confirmed(text, entry, self.surveys.species_table or self.surveys, self.log)
        return np.array(["" if fold(x) in MISSING else x for x in labels.tolist()])

    def _having(self, wanted: Mapping[str, list[str]], chosen: np.ndarray) -> np.ndarray:
        for name, levels in wanted.items():
            labels = self._levels(name)
            known = ordered_levels(labels.tolist())
            for level in (x for x in levels if find_label(x, known) is None):
                raise UserError(f"no species has the {name} '{level}'. {suggest(level, known)}")
            chosen = chosen & np.isin(list(map(fold, labels)), list(map(fold, levels)))
        if not chosen.any():
            raise UserError("no species has all of those attributes. Change `where` or `among`.")
        return chosen

    @cached_property
    def _effort(self) -> np.ndarray:
        """This is each survey's effort (plot, time), which is NaN where there was none."""
        return np.asarray(np.fmax.reduce(self.data["effort"].values[self._members], axis=0))

    @cached_property
    def _finds(self) -> Finds:
        """A species that had less than a survey's whole effort is scaled up to it."""
        value, effort = (
            self.data[x].values.reshape(len(self._members), -1) for x in ("value", "effort")
        )
        species, survey = found = np.nonzero(value > 0)
        if self.described.get("measure") == "presence":
            return Finds(species, survey, np.ones(len(survey)))
        return Finds(species, survey, value[found] * (self._effort.ravel()[survey] / effort[found]))

    @cached_property
    def _gaps(self) -> np.ndarray:
        """This marks the missing values (species, plot, time) of the species on a site's list."""
        blank = np.isnan(self.data["value"].values)
        by_site = pd.DataFrame(~blank.all(axis=2).T).groupby(self.data["site"].values)
        is_listed = by_site.transform("any").to_numpy().T[..., None]
        partly = self.totals.records[self.totals.records["value"].isna()]
        blank[tuple(partly[name].to_numpy(int) for name in ("s", "p", "step"))] = True
        return np.asarray(blank & is_listed & ~np.isnan(self._effort))

    @cached_property
    def _rarefaction(self) -> Rarefaction:
        are_counts = self.described["whole_numbers"]
        return rarefaction(self.totals, are_counts, self.surveys, self.axes, self.log)

    def _series(
        self, response: Response, chosen: np.ndarray, whole: np.ndarray, definition: Definition
    ) -> Series:
        assert response.of
        of, shape, size = response.of, self._effort.shape, self._effort.size
        needed = whole if of == "share" else chosen
        definition["species"] = int(chosen.sum())
        at_least = self._bounds(response, needed)
        unknown = np.isnan(self._effort) | self._incomplete(definition["key"], needed)
        value = index(of, self._finds.of(chosen), size)
        if of == "share":
            total = index(of, self._finds.of(whole), size)
            value = np.minimum(value / np.where(total > 0, total, np.nan), 1)
        elif of in DIVERSITY:
            unknown |= (common := self._rarefaction).unusable.reshape(shape)
            if common.target:
                definition["rarefied"] = common.target
                draws = (index(of, finds.of(chosen), size) for finds in common.draws())
                value = pd.DataFrame(np.array(list(draws))).mean().to_numpy()
        # Rounding hides the order of the sums, so that equal values are equal.
        value = np.where(unknown, np.nan, value.reshape(shape))
        value = np.array([float(f"{x:.12g}") for x in value.ravel()]).reshape(shape)
        if undefined := int((np.isnan(value) & ~unknown).sum()):
            few = "none" if of == "share" else "fewer than two"
            self.log.note(
                f"The response {definition['key']} is missing in {undefined:,} surveys of a plot, "
                f"which found {few} of its species."
            )
        if of != "total":
            return Series(value, definition)
        self._check_total(value / self._effort, chosen)
        return Series(value, definition, self._effort, at_least)

    def _bounds(self, response: Response, needed: np.ndarray) -> np.ndarray | bool:
        if "at_least" not in self.data or response.of == "richness":
            return False
        marked = self.data["at_least"].values[needed].any(axis=0)
        if marked.any() and response.of != "total":
            raise UserError(
                "some counts are only lower bounds, which leave it unknown. Remove it; richness "
                "and totals can take them."
            )
        return np.asarray(marked)

    def _incomplete(self, key: str, needed: np.ndarray) -> np.ndarray:
        """Mark the surveys in which one of the needed species is missing."""
        gaps = self._gaps[needed]
        if not (incomplete := gaps.any(axis=0)).any():
            return np.asarray(incomplete)
        worst = np.argsort(-gaps.sum(axis=(1, 2)), kind="stable")[: gaps.any(axis=(1, 2)).sum()]
        count, surveyed = incomplete.sum(), (~np.isnan(self._effort)).sum()
        text = (
            f"in {count:,} of the {surveyed:,} surveys of a plot, a species has no value "
            f"({listing(np.array(self._names(needed))[worst])})"
        )
        fix = (
            "If none was found, set `absent: zero` or `blank: zero` under `surveys`. If it was not "
            "sought, list it under `surveys.not_in_community`."
        )
        if 2 * count > surveyed:
            raise UserError(f"{text}, so most are unknown. {fix}")
        self.log.warn(f"The response {key} is missing {text}. {fix}")
        return np.asarray(incomplete)

    def _check_total(self, rates: np.ndarray, chosen: np.ndarray) -> None:
        low, high = np.nanmin(rates, initial=np.inf), np.nanmax(rates, initial=0)
        is_round = any(abs(np.log(high / x)) < np.log(CONSTANT) for x in (1, 100) if high)
        if is_round and high < CONSTANT * low and (chosen == self._members).all():
            raise UserError(
                f"the values of every survey add up to {high:.0f}, so they are shares, and their "
                "total says nothing. Remove it."
            )
