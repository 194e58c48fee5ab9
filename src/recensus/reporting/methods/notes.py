"""What was done to the data, and what was not fitted, without the advice that the report adds."""

import re
from collections.abc import Callable, Iterator, Sequence

from recensus.reporting.design import counted, joined
from recensus.reporting.markup import Phrase
from recensus.reporting.methods.fits import (
    MAX_NAMED,
    Fit,
    grouped,
    models_in_words,
    opened,
    scope,
    span,
    units_in_words,
)
from recensus.reporting.results import Results

MAX_NOTES = 10
MAX_COUNTS = 3  # A note with more different counts than this is given once, with their range.
ADVICE = re.compile(
    r"(, as `\w+` asks|[.;] (`|(?i:ask|check|correct|do not|fill|for a cycle|give|if it names|"
    r"move|raise|remove|set|share|simplify|supply|the value is missing|use|widen|write)\b)).*",
    re.S,
)
# The equations and `_empty_plots` already say what these notes do.
SAID_ELSEWHERE = ("With one plot,", "The species was never found in")
PAST = {"is": "was", "are": "were", "has": "had", "have": "had", "lack": "lacked"}
VERBS = re.compile(
    r"\b(is|are|has|have|lack)\b(?= (used|left|classed|estimated|zero|constant|the|no|an|any|some"
    r"|fewer|gaps|unknown)\b)"
)


def as_fact(text: str) -> str:
    """Turn a stored note, warning or reason into a clause in the past tense."""
    fact = VERBS.sub(lambda verb: PAST[verb[1]], ADVICE.sub("", text)).removesuffix(".")
    fact = re.sub(r"sigma_(\w+)\[(.*?)\]", r"the \1 error of \2", fact)
    return re.sub(r"^(The|Cells|Terms|Only|Some)\b", lambda word: word[1].lower(), fact)


def of_data(fits: Sequence[Fit]) -> Iterator[str]:
    yield from _empty_plots(fits)
    yield from once_each(
        fits, lambda fit: [x for x in fit.prepared["notes"] if not x.startswith(SAID_ELSEWHERE)]
    )


def once_each(fits: Sequence[Fit], texts: Callable[[Fit], Sequence[str]]) -> Iterator[str]:
    """Say each of the fits' texts once, and whose it is unless all have it."""
    pairs = [(fact, fit) for fit in fits for fact in dict.fromkeys(map(as_fact, texts(fit)))]
    sentences = []
    for rest, alike in grouped(pairs, lambda pair: re.sub(r"^[\d,]+ ", "", pair[0])).items():
        by_fact = grouped(alike, lambda pair: pair[0])
        if len(by_fact) > MAX_COUNTS:
            counts = [int(re.sub(r"\D", "", fact.removesuffix(rest)) or 0) for fact in by_fact]
            by_fact = {f"{span(counts)} {rest} in each fit": alike}
        for fact, own in by_fact.items():
            opening = scope([fit for _, fit in own], fits)
            if not opening and fact[0].isdigit():
                opening = "In each fit, " if len(fits) > 1 else "In all, "
            sentences.append(opened(opening, f"{fact}."))
    yield from sentences[:MAX_NOTES]
    if rest_count := len(sentences[MAX_NOTES:]):
        yield f"The report gives {counted(rest_count, 'more such note')} on single fits."


def _empty_plots(fits: Sequence[Fit]) -> Iterator[str]:
    dropping = [fit for fit in fits if fit.prepared.get("empty_plots")]
    if not dropping:
        return
    empty = {fit.unit: fit.prepared["empty_plots"] for fit in dropping}
    if len(empty) > MAX_NAMED:
        which = f"{span(map(len, empty.values()))} plots for each of {units_in_words(empty)}"
    else:
        each = [
            Phrase(counted(len(plots), "plot"), " for ", units_in_words([unit]))
            for unit, plots in empty.items()
        ]
        which = joined(each)
    keeping = [x.model for x in fits if x.unit in empty and not x.prepared.get("empty_plots")]
    yield Phrase(
        "Plots in which a species was never found say nothing about its growth, so they were left "
        "out of its fits and counted as zero in its mean abundance (",
        which,
        f"), except in {models_in_words(keeping)}." if keeping else ").",
    )


def not_fitted(results: Results) -> Iterator[str]:
    missing = [
        (as_fact(unit.outcome(model)["reason"]), model, unit.unit)
        for unit, model, _ in results.each_fit()
        if "summary" not in unit.fits[model]
    ]
    cases = []
    for reason, rows in grouped(missing, lambda row: row[0]).items():
        models = {
            unit: tuple(row[1] for row in own)
            for unit, own in grouped(rows, lambda row: row[2]).items()
        }
        cases += [(reason, *each) for each in grouped(models, models.__getitem__).items()]
    cases.sort(key=lambda case: -len(case[2]))
    for reason, names, units in cases[:MAX_NOTES]:
        subject = f"{models_in_words(names)} could not be fitted to "
        yield opened("", Phrase(subject, units_in_words(units), f", because {reason}."))
    if rest := sum(len(names) * len(units) for _, names, units in cases[MAX_NOTES:]):
        yield f"For reasons that the report gives, {counted(rest, 'more fit')} had no result."
