"""A report opens with the responses of the community, such as its richness, before any species."""

from collections.abc import Iterator, Sequence

import pandas as pd

from recensus.reporting import doubts, labels, measures
from recensus.reporting.content import Block, Finding, Place
from recensus.reporting.design import joined
from recensus.reporting.results import Results
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.surveys import values_table
from recensus.reporting.sections.trends import experiment, monitoring, phrases, summary
from recensus.reporting.sections.trends.summary import Said
from recensus.store.responses import GROUP

MAX_STATED = 3  # With more responses than this, the unclear ones are only named.


def page(results: Results) -> Iterator[Block]:
    responses = summary.species_of(results, responses=True)
    if not (answered := [each for each in responses if each.trend]):
        return
    questions = summary.questions_of(answered)
    for k, key in enumerate(questions):
        said = [Said(each, each.headlines[key]) for each in answered if key in each.headlines]
        place = Place.ANSWERS if k < summary.MAX_COMPARISONS else Place.HEADLINES
        yield Finding(place, experiment.lead(said[0].row) + " ".join(_comparison(results, said)))
    is_experiment = any(key[0] != "time" for key in questions)
    trends = [Said(each, each.trend) for each in answered if each.trend]
    yield Finding(
        Place.HEADLINES if is_experiment else Place.ANSWERS, " ".join(_trends(results, trends))
    )
    yield summary.table(results, responses, questions)


def _names(results: Results, said: Sequence[Said]) -> str:
    units = [each.species.unit for each in said]
    return joined([measures.name_of(results.about(unit).surveys, unit.unit) for unit in units])


def _comparison(results: Results, said: Sequence[Said]) -> Iterator[str]:
    """State each response's headline, and follow through time those that were clear at some."""
    unclear, last = [], None
    for each in said:
        unit, row = each.species.unit, each.row
        peak = None if row.against else experiment.peak_of(unit, row)
        is_clear = any(x and x.verdict != "unclear" for x in (row, peak))
        if is_clear or doubts.is_in_doubt(row) or (len(said) <= MAX_STATED and not row.against):
            yield from experiment.sentences(results.about(unit), unit, row, len(said) > 1, last)
            last = row if phrases.size(row) else None
        else:
            unclear.append(each)
    if unclear and (row := unclear[0].row).against:
        what = "trend" if row.variable == "time" else f"effect of {labels.words(row.variable)}"
        factor = f"{labels.words(row.by)} ({row.level} against {row.against})"
        yield f"The {what} did not clearly depend on {factor} for {_names(results, unclear)}."
    elif unclear:
        compared = phrases.dose_range(results, row)[1] or "{} against {}".format(
            *phrases.arm_names(row)
        )
        yield f"For {compared}, there was no clear difference in {_names(results, unclear)}."


def _trends(results: Results, said: Sequence[Said]) -> Iterator[str]:
    unclear = []
    for each in said:
        unit, trend = each.species.unit, each.row
        if (
            len(said) <= MAX_STATED
            or trend.verdict != "unclear"
            or monitoring.headline(unit, "turn")
        ):
            yield from monitoring.sentences(results.about(unit), unit, trend)
        else:
            unclear.append(each)
    if unclear:
        yield f"Over all plots, there was no clear trend in {_names(results, unclear)}."


def responses_table(results: Results) -> pd.DataFrame:
    """List each response in every plot and survey, with the columns of surveys.csv."""
    if GROUP not in results.cleaned:
        return values_table(results.surveys.isel(species=[]))
    return values_table(results.cleaned[GROUP].rename(response="species"))


SECTION = Section(csv={"responses": responses_table}, page=page)
