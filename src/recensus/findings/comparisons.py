"""Each arm against its reference: ratios of the plots' means, their changes, and interactions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from recensus.config.design import AFTER, ALL, BEFORE
from recensus.findings.means import Estimate, bounded, dose_slope, log_mean, with_lone_records
from recensus.findings.periods import Periods
from recensus.findings.plots import Plots
from recensus.findings.replicates import Replicates, codes, find_replicates
from recensus.findings.rows import Doubt, Estimates, Row, Sampled, with_doubts

MIN_DOSES = 3  # in the plots of a slope


def comparisons(plots: Plots, rng: np.random.Generator) -> Estimates:
    """Estimate every treatment's effect, overall and within each level of the other factors."""
    found = [comparison.estimates() for comparison in _comparisons(plots, rng)]
    draws = {key: values for own in found for key, values in own.draws.items()}
    return Estimates([row for own in found for row in own.rows], draws)


def _comparisons(plots: Plots, rng: np.random.Generator) -> Iterator["Comparison"]:
    for name in plots.design.treatments:
        entered = plots.entered(name)
        if name in plots.doses:
            dosed = ~np.isnan(plots.doses[name])
            found = [Comparison(plots, Row("slope", name), dosed, dosed, 0 * entered, rng)]
        else:
            labels, found = plots.labels(name), []
            reference, *groups = plots.levels_of(name) or [""]
            other = (labels == reference) & (entered == 0)
            for group in groups:
                # Plots that changed to the arm have a baseline, and those always in it have none.
                own, changed = labels == group, (labels == group) & (entered > 0)
                own = changed if 2 * changed.sum() >= own.sum() else own & ~changed
                keys = Row("ratio", name, group, reference)
                found.append(Comparison(plots, keys, own, other, entered * own, rng))
        yield from (comparison for comparison in found if comparison.surveyed.any())


@dataclass(frozen=True)
class Comparison:
    """The `own` plots against the `other` ones or, for a gradient, the slope through them all."""

    plots: Plots
    keys: Row
    own: np.ndarray
    other: np.ndarray
    entered: np.ndarray
    rng: np.random.Generator

    @property
    def surveyed(self) -> np.ndarray:
        seen = self.plots.seen
        return np.asarray(seen[self.own].any(axis=0) & seen[self.other].any(axis=0))

    @property
    def is_gradient(self) -> bool:
        return self.keys.variable in self.plots.doses

    @cached_property
    def periods(self) -> Periods:
        plots = self.plots
        return Periods.of(plots.design, plots.time_labels, self.surveyed, self.entered)

    @cached_property
    def levels(self) -> np.ndarray:
        return self.periods.means(self.plots.compared)

    @cached_property
    def recorded(self) -> np.ndarray:
        """This is each plot's mean record in each period, or NaN if it has none."""
        total, seen = map(self.periods.means, (np.nan_to_num(self.plots.recorded), self.plots.seen))
        return np.asarray(total / np.where(seen > 0, seen, np.nan))

    def estimates(self) -> Estimates:
        plots, name = self.plots, self.keys.variable
        everywhere = np.ones(len(self.own), bool)
        if (main := self._effect(everywhere)) is None:
            unanswered = self.keys._replace(period=ALL, headline=True)
            return Estimates([with_doubts(unanswered, Doubt.CONFOUNDED)], {})
        rows, draws = self._rows(main, self.keys)
        factors = [other for other in plots.factors if other != name]
        for factor in factors:
            levels = plots.levels_of(factor)
            within = {x: self._effect(plots.labels(factor) == x) for x in levels}
            found = {level: effect for level, effect in within.items() if effect}
            if len(found) < 2:
                continue
            for level, effect in found.items():
                rows += self._rows(effect, self.keys._replace(by=factor, level=level)).rows
            # Two treatments interact alike whichever is taken first.
            if factor in plots.design.treatments[: plots.design.treatments.index(name)]:
                continue
            (against, base), *others = found.items()
            for level, effect in others:
                keys = self.keys._replace(quantity="interaction", by=factor, level=level)
                difference = Effect(
                    effect.estimate - base.estimate,
                    effect.own + base.own,
                    effect.other + base.other,
                )
                rows += self._rows(difference, keys._replace(against=against)).rows
        return Estimates(rows, draws)

    def _effect(self, among: np.ndarray) -> "Effect | None":
        """Compare the arms among some plots, with equal weight on each cell that has both."""
        cells = self.plots.cells(without=self.keys.variable)
        shared = np.intersect1d(cells[self.own & among], cells[self.other & among])
        sides = [side & among & np.isin(cells, shared) for side in (self.own, self.other)]
        if not len(shared):
            return None
        own, other = (x / np.bincount(cells, x)[cells].clip(1) / len(shared) for x in sides)
        if self.is_gradient:
            dose = self.plots.doses[self.keys.variable]
            if len(set(dose[sides[0]])) < MIN_DOSES:
                return None
            slope = dose_slope(self.levels, dose, np.where(sides[0], cells, -1))
            blank = ~(self.recorded[sides[0]] > 0).any(axis=0)
            return Effect(replace(slope, no_lower=blank, no_upper=blank), own, other)
        levels = self._for_own_years(own, other) if self.periods.is_staggered else self.levels
        return Effect(self._side(levels, own, other) - self._side(levels, other, own), own, other)

    def _for_own_years(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Take out of each changed plot what it owes to the years that its periods fall in.

        The arm's mean is the same afterwards. But the reference plots are averaged over those same
        years, so good and bad years are no error of the ratio.
        """
        path = np.broadcast_to((other @ self.plots.compared)[:, None], self.plots.compared.shape)
        untreated = self.periods.means(path)
        with np.errstate(invalid="ignore"):
            years = np.nan_to_num(untreated / (own @ untreated)[:, None] - 1)
        return np.asarray(self.levels - (own > 0)[:, None] * (own @ self.levels)[:, None] * years)

    def _side(self, levels: np.ndarray, own: np.ndarray, other: np.ndarray) -> Estimate:
        found = np.where(self.recorded[other > 0] > 0, self.recorded[other > 0], 0.0)
        usual = found.sum(axis=0) / np.where(found.any(axis=0), (found > 0).sum(axis=0), np.nan)
        occupied = (self.recorded[own > 0] > 0).sum(axis=0)
        surveyed = (~np.isnan(self.recorded[own > 0])).sum(axis=0)
        mean = log_mean(levels, own, self.plots.needs_jackknife)
        if self.plots.is_patchy:
            mean = with_lone_records(mean, (occupied == 1) & (surveyed > 1), self.rng)
        return bounded(mean, occupied == 0, surveyed, usual, self.rng)

    def _replicates(self, effect: "Effect", keys: Row) -> Replicates | None:
        plots, used = self.plots, effect.own + effect.other > 0
        if self.is_gradient:
            dose, arm = np.nan_to_num(plots.doses[keys.variable]), np.zeros(len(used), int)
            return find_replicates(plots.blocks, codes(dose), plots.cells(), used, arm)
        arm = codes(self.own, plots.labels(keys.by)) if keys.against else codes(self.own)
        return find_replicates(plots.blocks, arm, plots.cells(), used, arm)

    def _rows(self, effect: "Effect", keys: Row) -> Estimates:
        """Give the effect in every period, and its change since the baseline."""
        periods, estimate = self.periods, effect.estimate
        replicates = self._replicates(effect, keys)
        labelled = [
            keys._replace(period=label, step=step, **records)
            for label, step, records in zip(
                periods.labels, periods.steps, self._records(effect), strict=True
            )
        ]
        # The headline is fixed by the design and the baseline, and never by what came after.
        baseline = estimate[[periods.baseline]]
        is_change = periods.has_baseline and not (baseline.no_lower | baseline.no_upper).any()
        leading = periods.labels.index(AFTER if periods.has_baseline else ALL)
        level = Sampled.of(estimate, replicates, self.rng)
        change = Sampled.of(estimate - baseline, replicates, self.rng)
        later = np.array([label not in (ALL, BEFORE) for label in periods.labels])
        later[periods.baseline] = False
        changed = [row._replace(quantity=f"{keys.quantity}_change") for row in labelled]
        rows = level.rows(labelled, None if is_change else periods.course)
        changed = change.rows(changed, periods.course & later if is_change else None)
        main = changed if is_change else rows
        main[leading] = main[leading]._replace(headline=not keys.by or bool(keys.against))
        rows += [row for row, wanted in zip(changed, later, strict=True) if wanted]
        last, draws = len(periods.surveys) - 1, {}
        if keys.quantity == "ratio" and not keys.by:
            # A survey at which neither arm had a record says nothing of their ratio.
            told = (np.arange(len(later)) <= last) & ~(estimate.no_lower & estimate.no_upper)
            evenly = told[:, None] / told.sum() if told.any() else np.eye(len(told), 1)
            mean = labelled[periods.labels.index(ALL)]._replace(quantity="mean_ratio")
            rows += Sampled.of(estimate.combined(evenly), replicates, self.rng).rows([mean])
            pooled = {"abundance_ratio": level.draws[:, last]}
            pooled["ratio_change"] = change.draws[:, leading if periods.has_baseline else last]
            if not periods.has_baseline:
                pooled["ratio"] = level.draws[:, leading]
            draws = {(name, *keys[1:4]): values for name, values in pooled.items()}
        if replicates is None:
            return Estimates([_without_interval(row) for row in rows], {})
        return Estimates(rows, draws)

    def _records(self, effect: "Effect") -> Iterator[dict[str, Any]]:
        """Yield what each side recorded in each period, and in how many of its plots."""
        cells, columns = self.plots.cells(), {}
        for prefix, weights in (("", effect.own), ("other_", effect.other)):
            seen = ~np.isnan(self.recorded) & (weights > 0)[:, None]
            members = (cells[:, None] == np.unique(cells[weights > 0])).T.astype(float)
            with np.errstate(invalid="ignore"):
                means = members @ np.where(seen, self.recorded, 0) / (members @ seen)
                columns[f"{prefix}recorded"] = np.nansum(means, 0) / (~np.isnan(means)).sum(0)
            columns[f"{prefix}occupied"] = (seen & (self.recorded > 0)).sum(axis=0)
            columns[f"{prefix}plots"] = seen.sum(axis=0)
        for values in zip(*columns.values(), strict=True):
            yield dict(zip(columns, map(float, values), strict=True))


@dataclass(frozen=True)
class Effect:
    """An estimate, with the weights (plot,) of the two sides that it compares."""

    estimate: Estimate
    own: np.ndarray
    other: np.ndarray


def _without_interval(row: Row) -> Row:
    unknown = "lower", "upper", "band_lower", "band_upper", "sd", "probability_positive"
    blank: dict[str, Any] = dict.fromkeys(unknown, np.nan)
    return with_doubts(row._replace(**blank), Doubt.ONE_REPLICATE)
