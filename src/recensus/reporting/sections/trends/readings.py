"""What a unit's primary model says of its trend and its arms, beside the records, as numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from recensus.ingest.labels import find_label
from recensus.models.formula.factors import plain_name
from recensus.models.summaries import interval
from recensus.reporting.doubts import Asked, doubts
from recensus.reporting.results import UnitResults
from recensus.reporting.words import RATIOS
from recensus.store.schema import ComparisonRoot, attributes

# Where plots have emptied, a ratio beyond this rests on the priors and not on the data.
EXTREME = np.log(20)
SUDDEN = 2.0  # how many times larger than every other a change must be, to be pointed out
MIN_EXPLAINED = 0.5  # below this share of the variance, a straight line describes a path badly


def bounds_of(draws: np.ndarray) -> np.ndarray:
    """Return the median, and the lower and upper ends of the 95% interval."""
    lower, median, upper = interval(draws.reshape(1, -1), ()).values
    return np.array([median, lower, upper])


class Estimate(NamedTuple):
    """One model's estimate on the log scale."""

    model: str
    median: float
    lower: float
    upper: float
    doubts: list[str]  # why its interval cannot be trusted

    @property
    def sign(self) -> int:
        """This is 0 unless the estimate is clear."""
        return 0 if self.doubts else int(self.lower > 0) - int(self.upper < 0)


class Reading(NamedTuple):
    """An estimate, with those of other sound models that give another answer."""

    estimate: Estimate
    dissent: list[Estimate]


@dataclass(frozen=True)
class Plots:
    """One group of a model's stored trends."""

    stored: xr.Dataset
    index: int

    def __getitem__(self, name: str) -> np.ndarray:
        variable = self.stored.variables[name]
        return np.asarray(variable.values.take(self.index, variable.dims.index("group")))

    @property
    def times(self) -> np.ndarray:
        return self.stored["time_label"].values

    @property
    def surveys(self) -> np.ndarray:
        """These are the positions of the times at which any of the plots was surveyed."""
        return np.flatnonzero(self["surveyed"])

    @property
    def records(self) -> np.ndarray:
        """These are the recorded means at those times."""
        return np.asarray(self["recorded"][self.surveys])

    @property
    def last_found(self) -> str:
        found = self.surveys[self.records > 0]
        return str(self.times[found[-1]]) if len(found) else ""

    def is_gone(self, size: float) -> bool:
        """Say whether the species has vanished from them. One blank survey may be chance."""
        blank = not self["still_occupied"]
        return blank and (not self.records[-2:].any() or not abs(size) < EXTREME)


class Trend(NamedTuple):
    plots: Plots
    reading: Reading

    @property
    def is_gone(self) -> bool:
        return self.plots.is_gone(float(self.plots["change"][1]))

    @property
    def sudden_step(self) -> int | None:
        """This is the interval in which most of a clear rise or fall came, if there is one."""
        if self.is_gone or len(self.plots.times) < 4:
            return None
        steps = np.diff(np.log(self.plots["abundance"][1]))
        k = int(np.argmax(np.abs(steps)))
        stands_out = (
            self.reading.estimate.sign * steps[k] > SUDDEN * np.abs(np.delete(steps, k)).max()
        )
        return k if stands_out else None

    @property
    def swings(self) -> bool:
        """Say whether a clear trend is small beside the ups and downs about it."""
        if self.is_gone or not self.reading.estimate.sign or self.sudden_step is not None:
            return False
        logs = np.log(self.plots["abundance"][1])
        return bool(np.corrcoef(logs, np.arange(len(logs)))[0, 1] ** 2 < MIN_EXPLAINED)


class Arms(NamedTuple):
    """The keys of a comparison, as in effects.csv."""

    variable: str
    group: str
    reference: str


class Comparison(NamedTuple):
    """An arm against its reference. A reading is None if no converged model estimates it."""

    arms: Arms
    own: Plots
    other: Plots
    ratio: Reading | None
    mean: Reading | None
    change: Reading | None

    @property
    def emptied(self) -> list[Plots]:
        """These are the arms that lost the species or, with an extreme ratio, half its plots.

        A ratio then says how far below one individual the model puts the empty plots.
        """
        reading = self.ratio or self.change
        size = reading.estimate.median if reading else np.nan
        gone = [plots for plots in (self.own, self.other) if plots.is_gone(size)]
        lower = self.other if size > 0 else self.own
        is_depleted = abs(size) > EXTREME and 2 * lower["still_occupied"] <= lower["plots"]
        return gone or ([lower] if is_depleted else [])

    @property
    def is_gone(self) -> bool:
        """Say whether the plots still occupied should be quoted in place of a ratio."""
        return bool(self.emptied)

    @property
    def telling_mean(self) -> Reading | None:
        """This is the ratio over all surveys, if it is clear where that at the last one is not."""
        if (
            self.mean
            and self.ratio
            and self.mean.estimate.sign not in (0, self.ratio.estimate.sign)
        ):
            return self.mean
        return None


def primary_trends(unit: UnitResults) -> xr.Dataset | None:
    return unit.trends.get(unit.order[0]) if unit.order else None


def trend_of(unit: UnitResults, group: int = 0) -> Trend | None:
    """Read the trend of a group of plots, by default all, if the primary model converged."""
    stored = primary_trends(unit)
    if stored is None or unit.status(unit.order[0]) != "ok":
        return None
    found = {}
    for model, each in unit.trends.items():
        if unit.status(model) == "ok" and each.indexes["group"].equals(stored.indexes["group"]):
            reasons = doubts(unit, Asked(model, "growth", ""))
            median, lower, upper = bounds_of(each["slope"].values[:, group])
            found[model] = Estimate(model, median, lower, upper, reasons)
    return Trend(Plots(stored, group), _reading(unit, found, unit.order[0]))


def _reading(unit: UnitResults, found: dict[str, Estimate], model: str) -> Reading:
    """A model dissents only if nothing undermines it, and the chosen one does not outpredict it."""
    beaten_by = attributes(unit.comparison, ComparisonRoot).get("beaten_by", {})
    chosen = found[model]
    rivals = [x for x in found.values() if not x.doubts and model not in beaten_by.get(x.model, [])]
    return Reading(chosen, [rival for rival in rivals if rival.sign != chosen.sign])


def comparisons_of(unit: UnitResults) -> list[Comparison]:
    """Compare each arm with its reference, from the primary model wherever that can."""
    stored = primary_trends(unit)
    if stored is None or unit.status(unit.order[0]) != "ok":
        return []
    estimates: dict[Arms, dict[str, dict[str, Estimate]]] = {}
    for quantity, arms, estimate in _ratios(unit):
        estimates.setdefault(arms, {}).setdefault(quantity, {})[estimate.model] = estimate
    for arms in _with_an_empty_arm(stored):
        if not any({arms.group, arms.reference} == {x.group, x.reference} for x in estimates):
            estimates[arms] = {}
    found = []
    for arms, by_quantity in estimates.items():
        own, other = (plots_of(stored, arms.variable, level) for level in arms[1:])
        if own and other:
            ratio, mean, change = (
                _reading(unit, each, unit.choose(list(each))) if each else None
                for each in (by_quantity.get(quantity) for quantity in RATIOS)
            )
            found.append(Comparison(arms, own, other, ratio, mean, change))
    return found


def _ratios(unit: UnitResults) -> Iterator[tuple[str, Arms, Estimate]]:
    for model in unit.order:
        if unit.status(model) != "ok" or "effects" not in unit.fits[model]:
            continue
        effects = unit.fits[model]["effects"]
        keys = zip(*(effects[x].values.tolist() for x in ("quantity", *Arms._fields)), strict=True)
        for k, (quantity, *arms) in enumerate(keys):
            if quantity in RATIOS:
                reasons = doubts(unit, Asked(model, quantity, arms[0]))
                median, lower, upper = bounds_of(effects["value"].values[..., k])
                yield quantity, Arms(*arms), Estimate(model, median, lower, upper, reasons)


def _with_an_empty_arm(stored: xr.Dataset) -> Iterator[Arms]:
    """Yield the comparisons that no model can make, since an arm never held the species."""
    names, levels = stored["attribute"].values, stored["level"].values
    never = stored["ever_occupied"].values == 0
    for name in dict.fromkeys(names[never].tolist()):
        first, *others = np.flatnonzero(names == name)
        for k in others:
            if never[k] or never[first]:
                yield Arms(name, str(levels[k]), str(levels[first]))


def plots_of(stored: xr.Dataset, variable: str, level: str) -> Plots | None:
    """Find the group of plots that ended in an arm."""
    names = stored["attribute"].values
    name = find_label(plain_name(variable), names.tolist())
    places = np.flatnonzero((names == name) & (stored["level"].values == level))
    return Plots(stored, int(places[0])) if len(places) else None
