"""Models of any kind but growth: their equations once, and then each model's own features."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from recensus.models import KINDS
from recensus.reporting import labels
from recensus.reporting.design import joined
from recensus.reporting.markup import Citation, Math, Phrase
from recensus.reporting.methods.fits import (
    Fit,
    as_math,
    grouped,
    models_in_words,
    opened,
    scope,
    units_in_words,
)
from recensus.reporting.methods.terms import factors_of, fixed_terms
from recensus.reporting.results import Results

MAX_VARIANTS = 5
NAMES = {
    "marss": ("Multivariate autoregressive state-space models", "ives2003", "holmes2012"),
    "dfa": ("Dynamic factor models", "zuur2003"),
    "spatial_gompertz": ("Gompertz models of growth on a grid of cells",),
    "regression": ("Regression models",),
    "latent_class": ("Latent class models", "goodman1974"),
}
# These define the symbols of kinds whose equations do not. Each is used if its first is there.
SYMBOLS = {
    r"X \beta": r"The matrix $X$ holds the predictors, and $\beta$ their coefficients.",
    r"Z \gamma": r"Likewise $Z$ and $\gamma$ are those of the part for zeros.",
    r"y \sim N(X": r"The response is $y$, and $\sigma_{obs}$ its residual standard deviation.",
    r"(\sigma_{obs} m)": r"The parameter $\sigma_{obs}$ measures overdispersion.",
    r"\pi_k": (
        r"Here $y$ holds a row's categories, $\pi_k$ is the share of class $k$, and $p_{k,j,y_j}$ "
        "is the probability in that class of the category $y_j$ of item $j$."
    ),
}
# The phrases of a stored description, as things that a model had. Others are kept as they are.
FEATURES = {
    "interactions: none": "states that were random walks",
    "interactions: self": "an effect of each state on itself",
    "interactions: shared": "one effect, shared by all, of a state on itself",
    "interactions: full( without .*)?": r"an effect of every state on every state\1",
    "interactions: (.*)": r"effects of each state on itself and of \1",
    "without (.*)": r"no effect of \1",
    "drift: none": "no drift",
    "drift: shared": "one drift",
    "drift: separate": "a drift for each state",
    "process noise: shared": "independent process errors with one variance",
    "process noise: diagonal": "independent process errors with a variance for each state",
    "process noise: equal correlation": "process errors with one variance and one correlation",
    "process noise: full": "process errors with any covariance",
    "initial state: vague": "a vague distribution for the first states",
    "initial state: pooled": "first states that vary among replicates about a common mean",
    "initial state: stationary": "first states from the stationary distribution",
    "initial state: first survey": "the states at the first survey as parameters",
    "initial state: before first survey": "the states a step before the first survey as parameters",
    "gaussian family on the logs, as z-scores": "normal errors on the standardised logs",
    "gaussian family on (.*)": r"normal errors on \1",
    "poisson family": "Poisson counts",
    "(.*) family": r"\1 counts",
    "observation noise by nothing": "one observation variance",
    "observation noise by (.*)": r"an observation variance for each \1",
    "observation variance fixed at (.*)": r"the observation variance fixed at \1",
    "observation correlation: equal": "equally correlated observation errors",
    "observation correlation: full": "observation errors with any correlations",
    "Gompertz growth of (.*), with a field over rook .*": r"\1, with a field over cells that share "
    "an edge",
    "Gompertz growth of (.*), with a field over queen .*": r"\1, with a field over cells that "
    "share an edge or a corner",
    "Gompertz growth of (.*), with a field over distance .*": r"\1, with a field",
    "Gompertz growth of (.*)": r"\1",
    "pooled intervals": "the same parameters in all intervals",
    "separate intervals": "separate parameters for each interval",
    "stepwise selection": "terms chosen stepwise",
    "shrinkage selection": "coefficients shrunk towards zero",
    "by maximum likelihood|zeros ~.*": "",
}
ERRORS = {"gaussian": "normal errors", "poisson": "Poisson counts"}
MATRICES = {"B": "transition", "u": "drift", "C": "process_effect", "a": "offset"}
MATRICES["D"] = "observation_effect"


def paragraphs(results: Results, fits: Sequence[Fit]) -> Iterator[list[str]]:
    name, *sources = NAMES.get(fits[0].kind, (f"Models of the kind {fits[0].kind}",))
    sentences: list[str] = [
        Phrase(
            f"{name} ",
            *([Citation(*sources), " "] if sources else []),
            "were fitted to ",
            units_in_words(fit.unit for fit in fits),
            ".",
        )
    ]
    sentences += _equations(fits)
    features = {(fit.model, fit.unit): _features(fit) for fit in fits}
    first, *others = features.values()
    shared = [x for x in first if all(x in each for each in others)]
    by_model = grouped(fits, lambda fit: fit.model)
    if shared:
        subject = (
            "Every model" if len(by_model) > 1 else f"The {labels.model_phrase(fits[0].model)}"
        )
        sentences.append(Phrase(f"{subject} had ", _listed(shared), "."))
    for model, own in by_model.items():
        forms = grouped(
            own, lambda x: tuple(f for f in features[x.model, x.unit] if f not in shared)
        )
        for form, some in list(forms.items())[:MAX_VARIANTS]:
            is_whole = {fit.unit for fit in some} == {fit.unit for fit in fits}
            opening = "" if is_whole else Phrase("For ", units_in_words(x.unit for x in some), ", ")
            had = Phrase("had ", _listed(form)) if form else "had nothing more"
            if form or len(by_model) > 1:
                sentences.append(opened(opening, Phrase(f"{models_in_words([model])} ", had, ".")))
        if len(forms) > MAX_VARIANTS:
            sentences.append("The table of parameters shows the terms of its other fits.")
    yield sentences


def _listed(features: Sequence[str]) -> str:
    """Semicolons part the items if any has a comma or an `and` of its own."""
    if not any(re.search(", | and ", feature) for feature in features):
        return joined(features, len(features))
    joints = [*["; "] * (len(features) - 2), "; and " if len(features) > 2 else ", and ", ""][
        -len(features) :
    ]
    return Phrase(*(text for pair in zip(features, joints, strict=True) for text in pair))


def _equations(fits: Sequence[Fit]) -> Iterator[str]:
    """Give each equation once, and name the fits that it holds for unless they are all."""
    common: dict[str, Any] = {
        "absent": "".join(
            symbol
            for symbol, name in MATRICES.items()
            if all(f"at_{name}" in x.data and (x.data[f"at_{name}"].values < 0).all() for x in fits)
        )
    }
    if fits[0].kind == "spatial_gompertz":
        common["spatial"] = any(fit.prepared["spatial"] for fit in fits)
    owners: dict[str, list[Fit]] = {}
    for fit in fits:
        for sentence in KINDS[fit.kind].equations(fit.prepared | common):
            owners.setdefault(sentence, []).append(fit)
    for sentence, own in owners.items():
        text = as_math(sentence, own)
        if opening := scope(own, fits):
            text = Math(text[0].lower() + text[1:])
        yield Phrase(opening, text)
    if common.get("spatial"):
        yield Phrase(
            "The field was an intrinsic conditional autoregression on neighbouring cells ",
            Citation("besag1991"),
            ".",
        )
    yield from (Math(x) for symbol, x in SYMBOLS.items() if any(symbol in text for text in owners))


def _features(fit: Fit) -> list[str]:
    phrases = fit.prepared["description"].split("; ")
    features = []
    if fit.kind == "regression":
        features, phrases = _regression(fit), phrases[1:]
    if match := re.fullmatch(
        r"(.* latent classes) of (.* rows), from (.*)", phrases[0] if phrases else ""
    ):
        features = [match[1], match[2], f"the items {match[3].replace('_', ' ')}"]
        phrases = phrases[1:]
    for phrase in phrases:
        if match := re.fullmatch("(process|observation) (~.*)", phrase, re.S):
            formula = fit.outcome["settings"].get(match[1], "~ 1")
            terms = fixed_terms(factors_of(formula), fit.data[f"{match[1]}_term"].values.tolist())
            acted_on = "states" if match[1] == "process" else "surveys"
            features.append(Phrase("effects of ", joined(terms, len(terms)), f" on the {acted_on}"))
            continue
        matches = ((re.fullmatch(pattern, phrase), words) for pattern, words in FEATURES.items())
        words = next((match.expand(words) for match, words in matches if match), phrase)
        features.append(words.replace(" -> ", " on "))
    return list(filter(None, features))


def _regression(fit: Fit) -> list[str]:
    """Name the family, and the terms that were left after any screening and selection."""
    family = fit.prepared["family"]
    counts = family.replace("zero_", "zero-").replace("_", " ").replace("poisson", "Poisson")
    features = [f"{int(fit.data['fitted'].sum()):,} rows", ERRORS.get(family, f"{counts} counts")]
    for part, noun in (("count", ""), ("zero", " of the zeros")):
        if f"{part}_column" not in fit.data:
            continue
        columns = fit.data[f"{part}_column"].values.tolist()
        by_term = fit.prepared.get(f"{part}_factors", {})
        factors = {text for texts in by_term.values() for text in texts} or columns
        prefixes = ("count", "mean") if part == "count" else (part,)
        kept = [x for x in columns if any(f"{p}[{x}]" in fit.parameters for p in prefixes)]
        terms = [_previous(words) for words in fixed_terms(factors, kept)]
        if terms:
            features.append(
                Phrase(
                    joined(terms, len(terms)),
                    f" as {'predictors' if terms[1:] else 'the predictor'}{noun}",
                )
            )
        else:
            features.append(f"no predictors{noun}")
        if dropped := [
            _previous(x) for x in fixed_terms(factors, columns) if _previous(x) not in terms
        ]:
            features[-1] = Phrase(features[-1], " (selection dropped ", joined(dropped), ")")
    return features


def _previous(words: str) -> str:
    parts = Phrase(words).parts
    return Phrase(*("the previous value" if part == "previous" else part for part in parts))
