"""The methods of the fitted models, from what the stored fits record about themselves."""

from collections.abc import Iterator, Mapping

import pandas as pd

from recensus.errors import listing
from recensus.models import KINDS
from recensus.numerals import in_full
from recensus.reporting.markup import Math
from recensus.reporting.results import Results, UnitResults
from recensus.store.schema import FitRoot, PreparedData

MAX_NOTES = 10


def paragraphs(results: Results) -> Iterator[list[str]]:
    """Yield a paragraph for each model, or for each form that it took in different units."""
    forms: dict[tuple[str, str], list[UnitResults]] = {}
    for unit, model, _ in results.each_fit("summary"):
        forms.setdefault((model, unit.prepared(model)["description"]), []).append(unit)
    for (model, description), units in forms.items():
        outcomes = {str(unit.unit): unit.outcome(model) for unit in units}
        prepared = [unit.prepared(model) for unit in units]
        first = units[0].outcome(model)
        notes = _notes(dict(zip(outcomes, prepared, strict=True)))
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = ["The report has further notes under each fit of this model."]
        yield [
            f"The {model} model ({description}) was fitted to {listing(outcomes, 10)}.",
            *map(Math, KINDS[first["settings"]["kind"]].equations(prepared[0])),
            *notes,
            *(_maximised(outcomes) if "likelihood" in first else _sampled(prepared, outcomes)),
        ]
    missing = [
        f"{model} for {unit.unit} ({unit.outcome(model)['reason']})"
        for unit, model, _ in results.each_fit()
        if "summary" not in unit.fits[model]
    ]
    if missing:
        yield [f"These were not fitted: {listing(missing, 20)}."]


def _notes(prepared: Mapping[str, PreparedData]) -> list[str]:
    """List the fits' notes, and say whose a note is unless all have it."""
    owners: dict[str, list[str]] = {}
    for unit, data in prepared.items():
        for note in data["notes"]:
            owners.setdefault(note, []).append(unit)
    return [
        note if len(units) >= len(prepared) else f"For {listing(units)}: {note}"
        for note, units in owners.items()
    ]


def closing_sentences(results: Results) -> Iterator[str]:
    if results.units:
        yield "Intervals are central 95% intervals."


def _sampled(prepared: list[PreparedData], outcomes: Mapping[str, FitRoot]) -> Iterator[str]:
    priors = prepared[0]["priors"]
    if len(priors) <= 12 and all(data["priors"] == priors for data in prepared):
        yield (
            "The priors, with scales as standard deviations, were: "
            f"{'; '.join(f'{k} ~ {v}' for k, v in priors.items())}."
        )
    else:
        yield "The table of priors gives those of each fit."
    if len({data["prior_note"] for data in prepared}) == 1:
        yield prepared[0]["prior_note"]
    last = pd.DataFrame([outcome["attempts"][-1] for outcome in outcomes.values()])

    for algorithm, runs in last.groupby(algorithms(last)):
        share = "" if len(runs) == len(last) else f" for {len(runs)} of the fits"
        yield _run_in_words(str(algorithm), runs, share)
    if retried := sum(len(outcome["attempts"]) > 1 for outcome in outcomes.values()):
        yield (
            f"Sampling was repeated with more careful settings for {retried} of "
            f"{len(outcomes)} fits."
        )
    divergences = ""
    if (algorithms(last) == "nuts").any():
        divergences = f", with {last['divergences'].sum()} divergent transitions"
    yield (
        f"Over all parameters and states, R-hat was at most {last['r_hat_max'].max():.3f} and "
        f"the bulk and tail effective sample sizes at least {last['ess_bulk_min'].min():.0f} "
        f"and {last['ess_tail_min'].min():.0f}{divergences}."
    )
    yield from _unconverged(outcomes)


def algorithms(attempts: pd.DataFrame) -> pd.Series:
    """Name each attempt's sampler. Fits that do not record one were all made by NUTS."""
    return attempts.reindex(columns=["algorithm"])["algorithm"].astype(object).fillna("nuts")


def _run_in_words(algorithm: str, runs: pd.DataFrame, share: str) -> str:
    def span(name: str) -> str:
        return " to ".join(dict.fromkeys(in_full(x) for x in (runs[name].min(), runs[name].max())))

    size = f"{span('chains')} chains of {span('draws')} draws"
    size += f" after {span('warmup')} warm-up iterations"
    if runs["thin"].max() > 1:
        size += f", thinned by {span('thin')}"
    if algorithm == "nuts":
        acceptance = f"at a target acceptance of {span('target_accept')}"
        return f"The No-U-Turn sampler ran {size}{share}, {acceptance}."
    return (
        f"A block sampler ran {size}{share}. It moved the parameters by Metropolis-Hastings steps, "
        "and any states that a Kalman filter could not integrate out by Hamiltonian Monte Carlo."
    )


def _maximised(outcomes: Mapping[str, FitRoot]) -> Iterator[str]:
    fewest = pd.DataFrame([outcome["likelihood"] for outcome in outcomes.values()]).min()
    if "starts" in fewest:
        yield (
            f"The likelihood was maximised from at least {fewest['starts']:.0f} starting points, "
            f"of which at least {fewest['starts_at_best']:.0f} reached the maximum."
        )
    yield from dict.fromkeys(text for outcome in outcomes.values() for text in outcome["warnings"])
    yield from _unconverged(outcomes)


def _unconverged(outcomes: Mapping[str, FitRoot]) -> Iterator[str]:
    if bad := [name for name, outcome in outcomes.items() if outcome["status"] != "ok"]:
        yield f"The fit DID NOT CONVERGE for {listing(bad, len(bad))}."
