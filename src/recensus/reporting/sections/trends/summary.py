"""The first screen of a report: what was surveyed, what rose or fell, and how the arms compare."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from recensus.errors import listing
from recensus.reporting import primary
from recensus.reporting.content import Block, Column, Finding, Note, Place, Table
from recensus.reporting.design import surveyed_sentence
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.trends import phrases, unit_findings
from recensus.reporting.sections.trends.phrases import EVERY, LAST
from recensus.reporting.sections.trends.readings import (
    Arms,
    Comparison,
    Reading,
    Trend,
    comparisons_of,
    trend_of,
)
from recensus.reporting.words import relative_change, times

MAX_NAMED = 4  # species in one list of an answer
MAX_COMPARISONS = 2  # on the first screen; the others come under the further findings


class Row(NamedTuple):
    unit: UnitResults
    name: str
    trend: Trend | None
    comparisons: dict[Arms, Comparison]

    @property
    def readings(self) -> list[Reading]:
        """These are the estimates that the summary quotes for this unit."""
        found = [self.trend.reading] if self.trend and not self.trend.is_gone else []
        for each in self.comparisons.values():
            found += (
                [] if each.is_gone else filter(None, [each.ratio, each.telling_mean, each.change])
            )
        return found


def rows_of(results: Results) -> list[Row]:
    """Read every unit with a growth model. Its site is named only where species repeat."""
    units = [
        unit
        for unit in results.units
        if any(unit.outcome(model)["settings"]["kind"] == "growth" for model in unit.fits)
    ]
    repeated = len({unit.unit.species for unit in units}) < len(units)
    return [
        Row(
            unit,
            str(unit.unit) if repeated else unit.unit.species,
            trend_of(unit),
            {each.arms: each for each in comparisons_of(unit)},
        )
        for unit in units
    ]


def commonest_arms(rows: list[Row]) -> list[Arms]:
    """List the comparisons in the order of the formulas, less any that only a few species have."""
    counts = Counter(arms for row in rows for arms in row.comparisons)
    return sorted(counts, key=lambda arms: counts[arms] < max(counts.values()) / 2)


def page(results: Results) -> Iterator[Block]:
    rows = rows_of(results)
    yield Note(Place.SURVEYED, surveyed_sentence(results))
    if not (answered := [row for row in rows if row.trend]):
        return
    if len(rows) == 1:
        (row,) = answered
        assert row.trend
        yield Finding(Place.ANSWERS, unit_findings.trend_sentence(results, row.unit, row.trend))
    else:
        yield Finding(
            Place.ANSWERS,
            _trends_answer(answered, max(len(rows), results.surveys.sizes["species"])),
        )
    compared = commonest_arms(rows)
    for k, arms in enumerate(compared):
        place = Place.ANSWERS if k < MAX_COMPARISONS else Place.HEADLINES
        having = [row for row in answered if arms in row.comparisons]
        if len(rows) == 1:
            text = unit_findings.ratio_sentence(results, rows[0].unit, having[0].comparisons[arms])
        else:
            text = _arms_answer(results, having, arms)
        yield Finding(place, text)
    if cautions := " ".join(_cautions(answered, len(rows) == 1)):
        yield Note(Place.ANSWERS, cautions)
    yield _table(results, rows, compared[:MAX_COMPARISONS])
    yield Note(Place.SUMMARY, " ".join(_small_print(results, answered, bool(compared))), quiet=True)


def _named(
    readings: dict[str, Reading], sign: int, size: Callable[[float], str], unit: str = ""
) -> tuple[int, str]:
    """Count and list the species with that sign, the surely largest first and with the unit."""
    chosen = {name: x.estimate for name, x in readings.items() if x.estimate.sign == sign}
    names = sorted(chosen, key=lambda x: -min(abs(chosen[x].lower), abs(chosen[x].upper)))
    items = [f"{name} {size(chosen[name].median)}" for name in names]
    items[:1] = [f"{item} {unit}".strip() for item in items[:1]]
    return len(items), listing(items, MAX_NAMED + (len(items) == MAX_NAMED + 1))


def _trends_answer(rows: list[Row], total: int) -> str:
    trends = {row.name: row.trend for row in rows if row.trend}
    first = min((x.plots.stored["time"].values[0], x.plots.times[0]) for x in trends.values())[1]
    last = max((x.plots.stored["time"].values[-1], x.plots.times[-1]) for x in trends.values())[1]
    gone = [row for row in rows if trends[row.name].is_gone]
    present = [row for row in rows if not trends[row.name].is_gone]
    per, parts = phrases.per(trends[rows[0].name]), []
    for sign, verb in ((1, "rose"), (-1, "fell")):
        readings = {row.name: trends[row.name].reading for row in present}
        count, names = _named(readings, sign, relative_change, per)
        if count:
            parts.append(f"{count} {verb} ({names})")
    if gone:
        names = listing((row.name for row in gone), MAX_NAMED)
        parts.append(f"{len(gone)} {'was' if len(gone) == 1 else 'were'} no longer found ({names})")
    others = [trends[row.name] for row in present if not trends[row.name].reading.estimate.sign]
    if stable := sum(phrases.verdict(trend) == "stable" for trend in others):
        parts.append(f"{stable} {'was' if stable == 1 else 'were'} stable")
    if len(others) > stable:
        parts.append(f"{len(others) - stable} showed no clear trend")
    noun = "species" if all(row.name == row.unit.unit.species for row in rows) else "populations"
    subject = (
        f"{len(rows)} {noun}" if len(rows) >= total else f"the {len(rows)} {noun} with a result"
    )
    return f"Of {subject}, from {first} to {last}, {_joined(parts)}."


def _joined(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else parts[0]


def _arms_answer(results: Results, rows: list[Row], arms: Arms) -> str:
    own, other = phrases.arm_names(rows[0].comparisons[arms])
    gone = [row for row in rows if row.comparisons[arms].is_gone]
    present = [row for row in rows if not row.comparisons[arms].is_gone]
    ratios = {row.name: x for row in present if (x := row.comparisons[arms].ratio)}
    changes = {row.name: x for row in present if (x := row.comparisons[arms].change)}
    means = {row.name: x for row in present if (x := row.comparisons[arms].mean)}
    if not any(row.comparisons[arms].telling_mean for row in present):
        means = {}
    sentences, levels = [], ("not clearly different", "higher", "lower")
    if ratios:
        row = next(row for row in present if row.name in ratios)
        name = phrases.compared(results, row.unit, ratios[row.name].estimate)
        opening = f"In {own} against {other}"
        if means:
            sentences.append(f"{opening} over all surveys, {name} {_by_sign(means, levels)}.")
        opening = "At the last survey alone" if means else f"{opening} at the last survey"
        sentences.append(f"{opening}, {name} {_by_sign(ratios, levels)}.")
    if changes:
        parts = _by_sign(changes, ("did not clearly change", "rose", "fell"))
        ratio = "the ratio" if ratios else f"the ratio of {own} to {other}"
        sentences.append(f"Since the first survey, {ratio} {parts}.")
    lopsided = [row for row in gone if any(x["still_occupied"] for x in row.comparisons[arms][1:3])]
    if 0 < len(lopsided) <= 2:
        for row in lopsided:
            sentences.append(f"{row.name} ended in {phrases.occupancy(row.comparisons[arms])}.")
    if rest := len(gone) - len(lopsided) * (len(lopsided) <= 2):
        sentences.append(f"For {rest} more, too many plots ended empty to give a ratio.")
    return " ".join(sentences)


def _by_sign(readings: dict[str, Reading], words: tuple[str, str, str]) -> str:
    parts: list[str] = []
    for sign in (1, -1, 0):
        count, names = _named(readings, sign, lambda x: f"{times(x)} times")
        if count:
            counted = f"{count}" if parts else f"{count} species"
            parts.append(f"{words[sign]} for {counted}" + (f" ({names})" if sign else ""))
    return _joined(parts)


def _cautions(rows: list[Row], alone: bool) -> Iterator[str]:
    doubted = [row.name for row in rows if any(x.estimate.doubts for x in row.readings)]
    disputed = [row.name for row in rows if any(x.dissent for x in row.readings)]
    if doubted:
        whose = "" if alone else f" for {listing(doubted, MAX_NAMED)}"
        yield f"An estimate{whose} is in doubt, and so is not called clear; see the warnings."
    if disputed:
        whose = "" if alone else f" for {listing(disputed, MAX_NAMED)}"
        yield f"Another model disagrees{whose}; the species' page says how."
    uneven = [
        x.name for x in rows if x.trend and (x.trend.swings or x.trend.sudden_step is not None)
    ]
    if uneven:
        whose = "" if alone else f" in {listing(uneven, MAX_NAMED)}"
        yield f"The change{whose} was far from steady, so one rate describes it only roughly."


def _small_print(results: Results, rows: list[Row], has_arms: bool) -> Iterator[str]:
    allowance = ", with no allowance for the number of species" if len(rows) > 1 else ""
    yield (
        f"A finding is clear when its 95% interval excludes no change{allowance}; an unclear one "
        "does not show that nothing happened. Trends describe these plots in these years."
    )
    if has_arms:
        yield (
            "Ratios allow for chance differences between plots. They are the effect of a treatment "
            "only if it was given to plots at random; if that was after the first survey, read the "
            "change in the ratio."
        )
    model = usual_model(rows)
    if model == results.choices.primary:
        yield f"Findings come from the {model} model, which the study names as primary."
    else:
        yield f"Findings come from the {model} model unless noted. It is {primary.RULE}."


def usual_model(rows: list[Row]) -> str:
    return Counter(row.unit.order[0] for row in rows if row.trend).most_common(1)[0][0]


class Cell(NamedTuple):
    text: str = ""
    order: float = np.nan


def _table(results: Results, rows: list[Row], compared: list[Arms]) -> Table:
    example = next(row for row in rows if row.trend)
    assert example.trend
    per, model = phrases.per(example.trend), usual_model(rows)
    names = [f"{row.unit.unit.species}\n{row.unit.unit.site}".strip() for row in rows]
    columns = [Column("Species", names)]

    def add(heading: str, cells: list[Cell]) -> None:
        if any(cell.text for cell in cells):
            texts, order = zip(*cells, strict=True)
            columns.append(Column(heading, texts, numeric=True, order=order))

    add("Recorded, first to last", [_recorded(row.trend) for row in rows])
    add(f"Trend {per}", [_trend(row.trend) for row in rows])
    columns.append(Column("Reading", [_reading(row, model) for row in rows]))
    for arms in compared:
        found = [row.comparisons.get(arms) for row in rows]
        pair = f"{arms.group} : {arms.reference}"
        add(f"Recorded last, {pair}", [_recorded_arms(each) for each in found])
        add(f"Ratio last, {pair}", [_ratio(each, "ratio") for each in found])
        if any(each and not each.is_gone and each.telling_mean for each in found):
            add("Ratio over all surveys", [_ratio(each, "mean") for each in found])
        add("Change in the ratio", [_ratio(each, "change") for each in found])
    caption = (
        f"The {phrases.quantity(results, example.unit)}. Estimates are medians, with 95% "
        "intervals beneath."
    )
    statuses = [row.unit.status(row.unit.order[0]) if row.unit.order else "ok" for row in rows]
    return Table(Place.SUMMARY, caption, columns, statuses, slugs=[row.unit.slug for row in rows])


def _recorded(trend: Trend | None) -> Cell:
    if not trend:
        return Cell()
    plots = trend.plots
    text, surveyed = phrases.first_to_last(plots.records), plots["surveyed"][plots.surveys[[0, -1]]]
    if (surveyed < plots["plots"]).any():
        text += f"\nin {surveyed[0]} and {surveyed[1]} of {plots['plots']} plots"
    return Cell(text, plots.records[-1])


def _trend(trend: Trend | None) -> Cell:
    if not trend:
        return Cell()
    estimate = trend.reading.estimate
    if trend.is_gone:
        return Cell(order=estimate.median)
    text = f"{relative_change(estimate.median)}\n{phrases.rate_interval(estimate)}"
    return Cell(text, estimate.median)


def _reading(row: Row, usual: str) -> str:
    unit = row.unit
    if not unit.order:
        outcome = unit.outcome(next(iter(unit.fits)))
        return f"{outcome['status']}\n{outcome['reason']}"
    if not row.trend:
        return "NOT CONVERGED" if unit.status(unit.order[0]) != "ok" else "see its page"
    gone = f"last found in {row.trend.plots.last_found}"
    notes = [f"{unit.order[0]} model"] if unit.order[0] != usual else []
    if row.trend.swings or row.trend.sudden_step is not None:
        notes.append("with wide swings" if row.trend.swings else "mostly in one step")
    if any(reading.dissent for reading in row.readings):
        notes.append("models disagree")
    return (
        f"{gone if row.trend.is_gone else phrases.verdict(row.trend)}\n{'; '.join(notes)}".strip()
    )


def _recorded_arms(comparison: Comparison | None) -> Cell:
    if not comparison:
        return Cell()
    last, mean = (" : ".join(phrases.recorded_means(comparison, x)) for x in (LAST, EVERY))
    return Cell(f"{last}\nall surveys {mean}", comparison.own.records[-1])


def _ratio(comparison: Comparison | None, which: str) -> Cell:
    if comparison and comparison.is_gone:
        sides = " : ".join(map(phrases.occupied, (comparison.own, comparison.other)))
        return Cell(f"{sides}\nplots still occupied" if which == "ratio" else "")
    if not comparison or not (reading := getattr(comparison, which)):
        return Cell()
    estimate = reading.estimate
    beneath = phrases.factor_interval(estimate) + (", in doubt" if estimate.doubts else "")
    return Cell(f"{times(estimate.median)}\n{beneath}", estimate.median)
