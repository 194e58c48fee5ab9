"""Mean abundance through time, and its trend, for all plots and for each group of them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.config.design import ALL, RECENT
from recensus.findings.means import Estimate, log_mean
from recensus.findings.periods import named_spans
from recensus.findings.plots import Plots, unseen_total
from recensus.findings.replicates import (
    MIN_BLOCKS,
    Replicates,
    codes,
    find_replicates,
    is_constant_within,
)
from recensus.findings.rows import Doubt, Estimates, Row, Sampled, direction, with_doubts
from recensus.models.summaries import interval

LONG_SERIES = 9  # With this many surveys, the last third has a trend of its own.
MIN_SAMPLED_BLOCKS = 5  # An experiment needs this many for its trend to speak of other blocks.
THROUGHOUT = "plots", "surveyed throughout"
EXTREME = np.log(20)  # Where plots have emptied, a change beyond this rests on the priors.
MIN_EXPLAINED = 0.5  # Below this share of the variance, a straight line describes a path badly.
SUDDEN = 2.0  # So does a path whose largest step is this many times any other.


class Group(NamedTuple):
    attribute: str  # empty for all plots, and `a:b` for a combination of two attributes
    level: str
    name: str
    plots: np.ndarray  # a mask


def abundance(plots: Plots, rng: np.random.Generator) -> tuple[xr.Dataset, Estimates]:
    """Return each group's mean beside its records, and the rows of its trends."""
    groups = _groups(plots)
    courses = [Course(plots, group.plots, rng) for group in groups]
    rows, draws = [], {}
    for group, course in zip(groups, courses, strict=True):
        keys = Row("trend", group.attribute, group.level if group.attribute else "")
        if group.attribute in plots.design.by:
            keys = Row("trend", by=group.attribute, level=group.level)
        own, slopes = course.trends(keys._replace(abundance_group=group.name))
        rows += own
        draws["trend", group.attribute, group.level, ""] = slopes
    rows[0] = rows[0]._replace(headline=True)
    rows += courses[0].turn(rows[0])
    if Doubt.FILLED_IN in rows[0].doubts and (lasting := courses[0].throughout).any():
        keys = Row("trend", by=THROUGHOUT[0], level=THROUGHOUT[1])
        rows += Course(plots, lasting, rng).trends(keys)[0]
    rows += _differences(plots, rng)
    members = np.array([group.plots for group in groups]).astype(int)
    surveyed = members @ plots.seen
    means = np.stack([course.means() for course in courses], axis=1)
    summary = xr.Dataset(
        {
            "abundance": interval(means[None], ("group", "time")),
            "recorded": (("group", "time"), [course.recorded for course in courses]),
            "surveyed": (("group", "time"), surveyed),
            "plots": ("group", members.sum(axis=1)),
            "ever_occupied": ("group", members @ (plots.recorded > 0).any(axis=1)),
            "still_occupied": ("group", members @ (plots.at_last_survey(plots.recorded) > 0)),
        },
        {
            "group": [group.name for group in groups],
            "attribute": ("group", [group.attribute for group in groups]),
            "level": ("group", [group.level for group in groups]),
            "time": plots.times,
        },
    )
    return summary, Estimates(rows, draws)


def _groups(plots: Plots) -> list[Group]:
    """List all plots, the levels of each factor and of `treatment`, and the factors' cells."""
    others = [x for x in plots.histories if x.casefold() == "treatment" and x not in plots.doses]
    levels = {name: plots.levels_of(name) for name in [*plots.factors, *others]}
    levels = {name: own for name, own in levels.items() if len(own) > 1}
    uses = Counter([ALL, *(level for own in levels.values() for level in own)])
    groups = [Group("", ALL, ALL, np.ones(len(plots.recorded), bool))]
    for name, own in levels.items():
        for level in own:
            label = f"{name} {level}" if uses[level] > 1 else level
            groups.append(Group(name, level, label, plots.labels(name) == level))
    if len(crossed := [name for name in plots.factors if name in levels]) > 1:
        labels = np.array([plots.labels(name) for name in crossed]).T
        cells = {tuple(cell) for cell in labels.tolist() if all(cell)}
        for cell in sorted(cells, key=lambda x: list(map(list.index, levels.values(), x))):
            name = ", ".join(map(" ".join, zip(crossed, cell, strict=True)))
            groups.append(Group(":".join(crossed), ":".join(cell), name, (labels == cell).all(1)))
    return groups


def _slope_weights(years: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return the weights (time,) that give the least-squares slope through the used times."""
    centred = (years - years[used].mean()) * used
    return np.asarray(centred / (centred @ centred))


def _spans(plots: Plots, surveyed: np.ndarray) -> dict[str, np.ndarray]:
    spans = named_spans(plots.design, plots.time_labels)
    if surveyed.sum() >= LONG_SERIES:
        spans[RECENT] = surveyed.cumsum() > 2 * surveyed.sum() // 3
    return {name: x & surveyed for name, x in spans.items() if (x & surveyed).sum() > 1}


def _replicates(plots: Plots, used: np.ndarray) -> Replicates | None:
    """A census has no sampling error, and nor has a single plot, whose trend is its own.

    An experiment's few blocks were laid out for its comparisons, and are no sample of places. So
    its means and trends are about those blocks, and the units within them are the replicates.
    """
    if plots.design.census:
        return None
    blocks, alike = plots.blocks, np.zeros(len(used), int)
    arms = codes(alike, *(plots.labels(name) for name in plots.design.treatments))
    holds_arms = bool(blocks) and not is_constant_within(blocks[0], arms)
    least = MIN_SAMPLED_BLOCKS if holds_arms else MIN_BLOCKS
    return find_replicates(blocks, None, plots.cells(), used, alike, least)


def _log_mean(plots: Plots, members: np.ndarray, rng: np.random.Generator) -> Estimate:
    """Return the log of the members' mean at each time.

    At a survey that found none, a model can put a patchy amount any distance below the least that
    can be recorded. The plots are then taken to hold what `unseen_total` allows.
    """
    mean = log_mean(plots.levels, members / members.sum(), plots.needs_jackknife)
    found, surveyed = plots.recorded[members] > 0, plots.seen[members].sum(axis=0)
    if not (plots.is_patchy and found.any()):
        return mean
    blank = ~found.any(axis=0) & (2 * surveyed > members.sum())
    unseen = np.log(unseen_total(plots.recorded, mean.value.shape, rng) / surveyed.clip(1))
    value, influence = np.where(blank, unseen, mean.value), np.where(blank, 0.0, mean.influence)
    return replace(mean, value=value, influence=influence)


class Course:
    """The mean of some plots through time."""

    def __init__(self, plots: Plots, members: np.ndarray, rng: np.random.Generator) -> None:
        self.plots, self.members, self.rng = plots, members, rng
        self.log_mean = _log_mean(plots, members, rng)
        self.replicates = _replicates(plots, members)
        surveyed = plots.seen[members].sum(axis=0)
        self.surveyed = surveyed > 0
        total = np.nansum(plots.recorded[members], axis=0)
        self.recorded = total / np.where(self.surveyed, surveyed, np.nan)

    def _sampled(self, estimate: Estimate) -> Sampled:
        sampled = Sampled.of(estimate, self.replicates, self.rng)
        return sampled if self.replicates else sampled._replace(replicates=int(self.members.sum()))

    def means(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(np.nan_to_num(np.exp(self._sampled(self.log_mean).draws)))

    def _records(self, keys: Row, used: np.ndarray) -> Row:
        first, last = self.recorded[np.flatnonzero(used)[[0, -1]]]
        latest = self.plots.at_last_survey(self.plots.recorded)[self.members]
        occupied, plots = float((latest > 0).sum()), float(len(latest))
        return keys._replace(recorded=first, other_recorded=last, occupied=occupied, plots=plots)

    def trends(self, keys: Row) -> tuple[list[Row], np.ndarray]:
        """Return the trend over each span and the change from first to last, and the main draws."""
        if not (spans := _spans(self.plots, self.surveyed)):
            return [], np.full(1, np.nan)
        first, last = np.flatnonzero(self.surveyed)[[0, -1]]
        times = np.arange(len(self.surveyed))
        weights = [_slope_weights(self.plots.years, used) for used in spans.values()]
        weights.append((times == last) * 1.0 - (times == first))
        labelled = [self._records(keys._replace(period=name), x) for name, x in spans.items()]
        labelled.append(labelled[0]._replace(quantity="change"))
        sampled = self._sampled(self.log_mean.combined(np.transpose(weights)))
        rows = sampled.rows(labelled)
        spanned = zip(rows, [*spans.values(), self.surveyed], strict=True)
        return [with_doubts(row, *self._doubts(row, x)) for row, x in spanned], sampled.draws[:, 0]

    def _doubts(self, row: Row, used: np.ndarray) -> Iterator[Doubt]:
        if np.isnan(row.median):
            return
        records, path = self.recorded[used], np.median(self.log_mean.value[:, used], axis=0)
        # One blank survey may be chance.
        is_extreme = abs(path[-1] - path[0]) > EXTREME
        if not (row.occupied or records[-1]) and (not records[-2] or is_extreme):
            yield Doubt.LOST
        elif not records[0] and (not records[1] or is_extreme):
            yield Doubt.ARRIVED
        elif row.quantity == "trend" and direction(row.lower, row.upper) and len(path) > 3:
            steps = np.sort(np.abs(np.diff(path)))
            explained = np.corrcoef(path, self.plots.years[used])[0, 1] ** 2
            if explained < MIN_EXPLAINED or steps[-1] > SUDDEN * steps[-2]:
                yield Doubt.UNEVEN
        levels = self.plots.median_levels[self.members]
        outside = (levels * ~self.plots.spanned[self.members]).sum(axis=0) > levels.sum(axis=0) / 2
        if outside[used].mean() > 1 / 3:
            yield Doubt.FILLED_IN

    @property
    def throughout(self) -> np.ndarray:
        return np.asarray(self.members & self.plots.spanned[:, self.surveyed].all(axis=1))

    def turn(self, trend: Row) -> list[Row]:
        """Give the change since a recent peak or trough, if it clearly goes against the trend.

        That survey is picked by the data, so its interval is a band over all the recent ones.
        """
        recent = np.flatnonzero(_spans(self.plots, self.surveyed).get(RECENT, []))
        if not len(recent) or np.isnan(trend.median) or Doubt.LOST in trend.doubts:
            return []
        since, last = recent[:-1], recent[-1]
        rise = np.sign(trend.median)
        peak = int(np.argmax(rise * np.median(self.log_mean.value[:, since], axis=0)))
        times = np.arange(len(self.surveyed))
        labelled = [
            self._records(
                Row("turn", period=self.plots.time_labels[t], step=t), self.surveyed & (times >= t)
            )
            for t in since
        ]
        changes = self._sampled(self.log_mean[[last]] - self.log_mean[since])
        row = changes.rows(labelled, np.ones(len(since), bool))[peak]
        row = row._replace(lower=row.band_lower, upper=row.band_upper)
        # One odd survey at the end is no turn, so the one before it must have moved that way too.
        has_lasted = peak < len(since) - 1
        return [row] if has_lasted and direction(row.lower, row.upper) == -rise else []


def _differences(plots: Plots, rng: np.random.Generator) -> Iterator[Row]:
    """Compare the trends of the levels of each attribute under `by`."""
    for name in plots.design.by:
        against, *levels = plots.levels_of(name) or [""]
        for level in levels:
            own, other = (plots.labels(name) == x for x in (level, against))
            surveyed = plots.seen[own].any(axis=0) & plots.seen[other].any(axis=0)
            replicates = find_replicates(
                plots.blocks, codes(own), plots.cells(), own | other, codes(own)
            )
            if not (spans := _spans(plots, surveyed)) or not (replicates or plots.design.census):
                continue
            ratio = _log_mean(plots, own, rng) - _log_mean(plots, other, rng)
            slopes = ratio.combined(
                np.transpose([_slope_weights(plots.years, x) for x in spans.values()])
            )
            keys = Row("trend_difference", "time", by=name, level=level, against=against)
            is_asked = not plots.design.treatments
            labelled = [keys._replace(period=x, headline=is_asked and x == ALL) for x in spans]
            yield from Sampled.of(slopes, None if plots.design.census else replicates, rng).rows(
                labelled
            )
