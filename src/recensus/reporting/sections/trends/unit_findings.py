"""The answers at the top of a species' page."""

from collections.abc import Callable, Iterator

import numpy as np

from recensus.numerals import number
from recensus.reporting.content import Block, Column, Finding, Place, Table
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.trends import phrases
from recensus.reporting.sections.trends.phrases import EVERY, FIRST, LAST
from recensus.reporting.sections.trends.readings import (
    Comparison,
    Estimate,
    Reading,
    Trend,
    bounds_of,
    comparisons_of,
    primary_trends,
    trend_of,
)
from recensus.reporting.words import plots_called, relative_change


def page(results: Results, unit: UnitResults) -> Iterator[Block]:
    if (stored := primary_trends(unit)) is None:
        return
    model = unit.order[0]
    if not (trend := trend_of(unit)):
        yield Finding(Place.ANSWERS, f"There is no finding: the {model} model did not converge.")
        return
    sentences = [trend_sentence(results, unit, trend), *_shape(trend), *_long_run(unit, trend)]
    if not trend.is_gone:
        sentences += _qualifications(trend.reading, phrases.rate)
    yield Finding(Place.ANSWERS, " ".join(sentences))
    for comparison in comparisons_of(unit):
        yield Finding(Place.ANSWERS, " ".join(_comparison_sentences(results, unit, comparison)))
    groups = (trend_of(unit, k) for k in range(stored.sizes["group"]))
    yield _table(results, unit, [each for each in groups if each])


def trend_sentence(results: Results, unit: UnitResults, trend: Trend) -> str:
    plots, estimate = trend.plots, trend.reading.estimate
    name, (first, *_, last) = phrases.quantity(results, unit), plots.times
    recorded = phrases.first_to_last(plots.records)
    if trend.is_gone:
        return (
            f"{unit.unit} was last found in {plots.last_found}, and in none of the "
            f"{plots['plots']} plots by {last}. The recorded {name} went from {recorded}."
        )
    verb = ("showed no clear trend", "rose", "fell")[estimate.sign]
    size = f"{relative_change(estimate.median)} {phrases.per(trend)}"
    judged = f"; {phrases.verdict(trend)}"
    sentence = (
        f"{unit.unit} {verb} from {first} to {last}: {size} (95% interval "
        f"{phrases.rate_interval(estimate)}{judged})."
    )
    if (plots["surveyed"][[0, -1]] == plots["plots"]).all():
        return f"{sentence} The recorded {name} went from {recorded}."
    surveyed = plots["surveyed"][plots.surveys[[0, -1]]]
    return (
        f"{sentence} With missed surveys filled in, the {name} went from "
        f"{phrases.first_to_last(plots['abundance'][1])}; in the {surveyed[0]} and {surveyed[1]} "
        f"of {plots['plots']} plots that were surveyed then, it was recorded as "
        f"{recorded.replace(' to ', ' and ')}."
    )


def _shape(trend: Trend) -> Iterator[str]:
    """Point out a path that one rate describes badly."""
    when, level = trend.plots.times, trend.plots["abundance"][1]
    if (k := trend.sudden_step) is not None:
        yield f"The change was not steady: most of it came between {when[k]} and {when[k + 1]}."
    if trend.swings:
        low, high = (f"{number(level[k])} in {when[k]}" for k in (level.argmin(), level.argmax()))
        yield f"It swung between {low} and {high}, so the trend depends on the years surveyed."


def _long_run(unit: UnitResults, trend: Trend) -> Iterator[str]:
    """Say so if the model could put a rise or fall down to chance years."""
    effects = unit.fits[unit.order[0]]["effects"]
    sign = trend.reading.estimate.sign
    draws = effects["value"].values[..., effects["quantity"].values == "growth"]
    if not sign or trend.is_gone or effects.attrs["density_dependent"]:
        return
    if not any((sign * bounds_of(each) > 0).all() for each in np.moveaxis(draws, -1, 0)):
        yield "Chance ups and downs could give a change of this size, so it need not continue."


def _qualifications(
    reading: Reading, size: Callable[[Estimate], str], of: str = ""
) -> Iterator[str]:
    estimate = reading.estimate
    if estimate.doubts and (estimate.lower > 0 or estimate.upper < 0):
        yield "That interval cannot be trusted."
    yield from estimate.doubts
    for other in reading.dissent:
        yield (
            f"The models disagree: the {other.model} model gives {size(other)}{of}, which is "
            f"{'clear' if other.sign else 'not clear'}."
        )


def ratio_sentence(results: Results, unit: UnitResults, comparison: Comparison) -> str:
    """Compare the arms at the last survey, and say how that has changed since the first."""
    own, other = phrases.arm_names(comparison)
    if comparison.is_gone:
        recorded = " and ".join(phrases.recorded_means(comparison, LAST))
        return (
            f"At their last surveys it was found in {phrases.occupancy(comparison)}; the recorded "
            f"means were {recorded}."
        )
    sentences = []
    if mean := comparison.telling_mean:
        name = phrases.compared(results, unit, mean.estimate)
        recorded = " and ".join(phrases.recorded_means(comparison, EVERY))
        sentences.append(
            f"Over all surveys, {name} {'higher' if mean.estimate.sign > 0 else 'lower'} in {own} "
            f"than in {other}: {phrases.factor(mean.estimate, '95% interval ')}; the recorded "
            f"means were {recorded}."
        )
    if comparison.ratio:
        ratio = comparison.ratio.estimate
        verdict = ("not clearly different", "higher", "lower")[ratio.sign]
        name = phrases.compared(results, unit, ratio)
        recorded = " and ".join(phrases.recorded_means(comparison, LAST))
        sentences.append(
            f"At the last survey, {name} {verdict} "
            f"in {own} {'than in' if ratio.sign else 'and'} {other}: "
            f"{phrases.factor(ratio, '95% interval ')}; the recorded means were {recorded}."
        )
    if comparison.change:
        change = comparison.change.estimate
        verb = ("did not clearly gain or lose", "gained", "lost")[change.sign]
        starts = " and ".join(phrases.recorded_means(comparison, FIRST))
        sentences.append(
            f"Since the first survey, when the means were {starts}, {own} {verb} relative to "
            f"{other}: the ratio changed {phrases.factor(change)}."
        )
    return " ".join(sentences)


def _comparison_sentences(
    results: Results, unit: UnitResults, comparison: Comparison
) -> Iterator[str]:
    yield ratio_sentence(results, unit, comparison)
    if comparison.is_gone:
        yield "With so many plots empty, the size of a ratio would rest on the priors."
        return
    named = {"ratio at the last survey": comparison.ratio, "change in the ratio": comparison.change}
    named["ratio over all surveys"] = comparison.telling_mean
    readings = {name: reading for name, reading in named.items() if reading}
    said: list[str] = []
    for name, reading in readings.items():
        if reading.estimate.model != unit.order[0]:
            said.append(f"The {name} is from the {reading.estimate.model} model.")
        said += _qualifications(reading, phrases.factor, f" for the {name}")
    yield from dict.fromkeys(said)


def _table(results: Results, unit: UnitResults, trends: list[Trend]) -> Table:
    rows = []
    for trend in trends:
        plots = trend.plots
        attribute, level = str(plots["attribute"]), str(plots["level"])
        label = plots_called(attribute, level) if attribute else "all plots"
        estimated, judged = phrases.rate(trend.reading.estimate), phrases.verdict(trend)
        if trend.is_gone:
            estimated = ""
            judged = f"last found in {plots.last_found}" if plots.last_found else "never found"
        recorded = phrases.first_to_last(plots.records) if len(plots.records) else ""
        fitted = "" if trend.is_gone else phrases.first_to_last(plots["abundance"][1])
        label = label[0].upper() + label[1:] if not label.startswith(level) else label
        rows.append([label, phrases.occupied(plots), recorded, fitted, estimated, judged])
    headings = ["Plots", "Still occupied", "Recorded", "Estimated", "Trend", "Reading"]
    headings[4] += f" {phrases.per(trends[0])}"
    columns = [
        Column(heading, cells, numeric=0 < k < 5)
        for k, (heading, *cells) in enumerate(zip(headings, *rows, strict=True))
    ]
    caption = (
        f"The {phrases.quantity(results, unit)} at the first and last surveys, and its trend with "
        f"a 95% interval, from the {unit.order[0]} model. A trend describes these plots in these "
        "years."
    )
    return Table(Place.SUMMARY, caption, columns)
