"""The methods text on composition."""

from collections.abc import Iterator

from recensus.findings.composition.tests import ALIKE_BEFORE
from recensus.findings.statements import Caution
from recensus.reporting.design import joined
from recensus.reporting.labels import capital, words
from recensus.reporting.markup import Citation, Phrase
from recensus.reporting.results import Analysis
from recensus.reporting.sections.composition.stored import choices_of, notes_of, tests_of
from recensus.sentences import fact

TRANSFORMED = {
    "none": "untransformed values",
    "sqrt": "square roots of the values",
    "fourth_root": "fourth roots of the values",
    "log1p": "logarithms of one plus the values",
    "relative": "species' shares of each survey's total",
    "presence": "presence or absence of each species",
}


def paragraphs(analysis: Analysis) -> Iterator[list[str]]:
    yield list(_description(analysis))
    if any(test.df > 0 for test in tests_of(analysis)):
        yield list(_tests(analysis))
    if len(analysis["response_curves"]):
        yield [
            Phrase(
                "Principal response curves ",
                Citation("vandenbrink1999"),
                " summarised each treatment's differences from its reference through time, on "
                "log(1 + value) and allowing for any blocks and other factors, with symmetric "
                "scaling of the curves and the species' weights.",
            )
        ]


def _description(analysis: Analysis) -> Iterator[str]:
    axes = analysis["axes"]
    yield Phrase(
        "Species composition was compared by Bray-Curtis dissimilarities ",
        Citation("bray1957"),
        f" of the {TRANSFORMED[analysis.settings['transform']]}",
        ", at each site separately." if len(axes) > 1 else ".",
    )
    if not analysis["turnover"]["same_effort"].all():
        yield "Values were first divided by their effort."
    yield from (f"{capital(fact(note))}." for note in notes_of(analysis))
    if empty := axes["empty"].sum():
        yield (
            f"Surveys of a plot that found nothing ({empty:,}) were kept, with a dissimilarity of "
            "0 from each other and of 1 from the rest."
        )
    yield Phrase(
        "All plots and surveys were ordinated by principal coordinates analysis ",
        Citation("gower1966"),
        ", with no correction for negative eigenvalues.",
    )
    if len(analysis["turnover"]):
        yield Phrase(
            "Turnover was the number of species gained or lost between a plot's successive "
            "surveys, over the number seen in either ",
            Citation("hallett2016"),
            ".",
        )


def _tests(analysis: Analysis) -> Iterator[str]:
    tests, design = tests_of(analysis), choices_of(analysis).design
    yield Phrase(
        "Each treatment was tested by PERMANOVA ",
        Citation("anderson2001"),
        " at each survey, and on each plot's mean over each period.",
    )
    if any(test.is_change for test in tests):
        yield (
            "Since arms may differ beforehand, the main test was of each plot's change: the shift "
            "of its centroid in the space of the dissimilarities, from the surveys before the "
            "treatment to those after."
        )
    if any(test.has(Caution.DIFFERED_BEFORE) for test in tests):
        yield (
            f"Where the arms differed beforehand (p at most {ALIKE_BEFORE}), the residuals from "
            "each species changing by one factor in all plots were tested in the same way, and "
            "the larger p is given."
        )
    given = analysis["assignments"].drop(columns="site").drop_duplicates()
    for (unit, block), rows in given.groupby(["unit", "block"], sort=False):
        names = joined([words(name) for name in rows["variable"]])
        units = f"the plots of each {words(unit)} together" if unit else "single plots"
        units = "whole plots" if unit in design.treatments else units
        where = f"within each {words(block)}" if block else "across the study"
        where = "within each whole plot" if block in design.treatments else where
        yield f"Tests of {names} permuted {units}, {where}."
    if any(test.crossed for test in tests):
        yield Phrase(
            "Permutations stayed within the levels of the other factors. Each term was tested "
            "after all that do not contain it, and interactions by permuting the residuals of "
            "the model without them ",
            Citation("anderson2003"),
            ".",
        )
    yield (
        f"There were {analysis.settings['permutations']:,} random permutations, or all of them "
        "where the design allowed no more."
    )
    if any(test.has(Caution.UNEVEN_SURVEYS) for test in tests):
        yield "Surveys that covered the arms unevenly were left out of the periods' means."
    if design.observation:
        yield f"No allowance was made for {joined([words(x) for x in design.observation])}."
    if any(test.spread_p >= 0 for test in tests):
        yield Phrase(
            "Differences in spread were tested with the same permutations by PERMDISP ",
            Citation("anderson2006"),
            ", on distances to the arms' centroids, adjusted for their numbers of plots and "
            "found afresh in each permutation.",
        )
    yield (
        "The tests of one term at several surveys, arms or sites were judged together, at a "
        "false discovery rate of 5%."
    )
