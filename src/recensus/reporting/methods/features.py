"""These phrases say what a model had. They come from a fit's settings and its prepared data."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from recensus.errors import listing
from recensus.models import KINDS
from recensus.models.latent_class.settings import LatentClassSettings
from recensus.models.multivariate.settings import (
    EVERY_GROUP,
    DfaSettings,
    MarssSettings,
    SeriesSettings,
)
from recensus.models.regression.data import parts_of
from recensus.models.regression.settings import RegressionSettings
from recensus.models.spatial.settings import SpatialSettings
from recensus.numerals import in_full
from recensus.reporting.design import counted, joined
from recensus.reporting.markup import Phrase
from recensus.reporting.methods.fits import Fit
from recensus.reporting.methods.terms import factors_of, fixed_terms

INTERACTIONS = {
    "none": "random walks as states",
    "self": "an effect of each state on itself",
    "shared": "one effect, shared by all, of a state on itself",
    "full": "an effect of every state on every state",
}
DRIFTS = {"none": "no drift", "shared": "one drift", "separate": "a drift for each state"}
PROCESS_NOISE = {
    "shared": "independent process errors with one variance",
    "diagonal": "independent process errors with a variance for each state",
    "equal_correlation": "process errors with one variance and one correlation",
    "full": "process errors with any covariance",
}
FIRST_STATES = {
    "vague": "a vague distribution for the first states",
    "pooled": "first states that vary among replicates about a common mean",
    "stationary": "first states from the stationary distribution",
    "first_survey": "the states at the first survey as parameters",
    "before_first_survey": "the states a step before the first survey as parameters",
}
CORRELATIONS = {
    "equal": "equally correlated observation errors",
    "full": "observation errors with any correlations",
}
STANDARDISED = {"none": "", "center": "centred ", "zscore": "standardised "}
NEIGHBOURS = {"rook": "that share an edge", "queen": "that share an edge or a corner"}
SELECTIONS = {"stepwise": "terms chosen stepwise", "shrinkage": "coefficients shrunk towards zero"}
RANDOM_EFFECTS = {"plot": "plot", "time": "time", "arm_time": "arm-by-time", "survey": "survey"}


def features(fit: Fit) -> list[str]:
    """List what a fit of any kind but growth had. Each phrase follows the word "had"."""
    return list(OF_KIND[fit.kind](fit, _settings(fit))) if fit.kind in OF_KIND else []


def description(fit: Fit) -> str:
    """Describe a fit of any kind for its unit's page."""
    if fit.kind not in KINDS:
        return _own(fit)
    if fit.kind == "growth":
        return "; ".join(_growth(fit))
    formula = [f"regression {_settings(fit).formula}"] if fit.kind == "regression" else []
    method = [] if fit.prepared["priors"] else ["by maximum likelihood"]
    return "; ".join([*formula, *features(fit), *method])


def _settings(fit: Fit) -> Any:
    return KINDS[fit.kind].settings.model_validate(fit.outcome["settings"])


def _own(fit: Fit) -> str:
    settings = fit.outcome["settings"]
    text = f"the project's own model in {settings['code']['file']}"
    if fit.data.sizes["term"]:
        text += f", with covariates {settings['covariates']}"
    return ". ".join(filter(None, [text, settings["code"]["summary"].removesuffix(".")]))


def _growth(fit: Fit) -> Iterator[str]:
    prepared = fit.prepared
    density = prepared["density"]
    yield f"growth {prepared['formula']}"
    yield from (f"{part} {x}" for part, x in prepared["other_formulas"].items() if x != "~ 1")
    yield f"{prepared['family'].replace('_', ' ')} family"
    yield f"{'no' if density == 'none' else density.title()} density dependence"
    if prepared["process_error"] == "student_t":
        yield "heavy-tailed process error"
    for name, words in RANDOM_EFFECTS.items():
        if f"sigma_{name}" in prepared["priors"]:
            yield f"{words} effects"


def _marss(fit: Fit, settings: MarssSettings) -> Iterator[str]:
    data = fit.data
    count, replicates = data.sizes["state"], data.sizes["replicate"]
    states = f"{count} states ({listing(data['state'].values, 8)})" if count > 1 else "one state"
    within = f" in {replicates} replicates" if replicates > 1 else ""
    yield f"{data.sizes['plot']} series of {states}{within}"
    links = listing(settings.interactions).replace(" -> ", " on ")
    yield INTERACTIONS.get(links, f"effects of each state on itself and of {links}")
    yield DRIFTS[settings.drift]
    yield PROCESS_NOISE[settings.process_noise]
    yield from _covariates(fit, "process", settings.process, "states")
    if settings.without:
        yield f"no effect of {listing(settings.without, 20).replace(' -> ', ' on ')}"
    yield FIRST_STATES[fit.prepared["initial"]]
    yield from _surveys(fit, settings)


def _dfa(fit: Fit, settings: DfaSettings) -> Iterator[str]:
    yield f"{fit.data.sizes['plot']} series with {counted(settings.trends, 'common trend')}"
    yield from _surveys(fit, settings)


def _surveys(fit: Fit, settings: SeriesSettings) -> Iterator[str]:
    errors = _errors(fit)
    if fit.prepared["family"] == "gaussian":
        values = "logs" if settings.transform == "log" else "values as given"
        errors += f" on the {STANDARDISED[settings.standardize]}{values}"
    yield errors
    if settings.has_observation_noise:
        by = listing(settings.observation_noise)
        yield f"an observation variance for each {by}" if by else "one observation variance"
    if settings.observation_variance:
        fixed = (
            in_full(variance) if group == EVERY_GROUP else f"{group} {in_full(variance)}"
            for group, variance in settings.observation_variance.items()
        )
        yield f"the observation variance fixed at {listing(fixed)}"
    if settings.observation_correlation != "none":
        yield CORRELATIONS[settings.observation_correlation]
    yield from _covariates(fit, "observation", settings.observation, "surveys")


def _errors(fit: Fit) -> str:
    family = fit.prepared["family"]
    counts = family.replace("zero_", "zero-").replace("_", " ").replace("poisson", "Poisson")
    return "normal errors" if family == "gaussian" else f"{counts} counts"


def _covariates(fit: Fit, equation: str, formula: str, acted_on: str) -> Iterator[str]:
    if terms := fixed_terms(factors_of(formula), fit.data[f"{equation}_term"].values.tolist()):
        yield Phrase("effects of ", joined(terms, len(terms)), f" on the {acted_on}")


def _spatial(fit: Fit, settings: SpatialSettings) -> Iterator[str]:
    field = "no field"
    if fit.prepared["spatial"]:
        near = NEIGHBOURS.get(settings.neighbours) or f"within {in_full(settings.distance or 0)}"
        field = f"a field over cells {near}"
    yield f"{fit.data['modelled'].values.any(axis=1).sum():,} cells, with {field}"
    if settings.infilling:
        yield "occupied cells only"
    if settings.intervals == "pooled":
        yield "the same parameters in all intervals"
    else:
        yield "separate parameters for each interval"


def _latent_class(fit: Fit, settings: LatentClassSettings) -> Iterator[str]:
    yield f"{settings.classes} latent classes"
    yield f"{fit.data.sizes['plot']:,} rows"
    yield f"the items {listing(fit.data['item'].values, 50).replace('_', ' ')}"


def _regression(fit: Fit, settings: RegressionSettings) -> Iterator[str]:
    fitted = fit.data["fitted"].values
    yield f"{fitted.sum():,} rows"
    yield _errors(fit)
    yield from (_predictors(fit, part) for part in parts_of(fit.data))
    if settings.selection != "none":
        yield SELECTIONS[settings.selection]
    if settings.hold_out:
        yield f"{(~fitted).sum()} later values held out"


def _predictors(fit: Fit, part: str) -> str:
    """Name the terms of one part of a regression that were left after any selection."""
    columns = fit.data[f"{part}_column"].values.tolist()
    factors = {text for texts in fit.prepared[f"{part}_factors"].values() for text in texts}
    blocks = ("count", "mean") if part == "count" else (part,)
    kept = [x for x in columns if any(f"{block}[{x}]" in fit.parameters for block in blocks)]
    every = [_previous(words) for words in fixed_terms(factors, columns)]
    terms = [_previous(words) for words in fixed_terms(factors, kept)] if fit.parameters else every
    whose = " of the zeros" if part == "zero" else ""
    text = f"no predictors{whose}"
    if terms:
        role = "predictors" if terms[1:] else "the predictor"
        text = Phrase(joined(terms, len(terms)), f" as {role}{whose}")
    if dropped := [words for words in every if words not in terms]:
        text = Phrase(text, " (selection dropped ", joined(dropped), ")")
    return text


def _previous(words: str) -> str:
    parts = Phrase(words).parts
    return Phrase(*("the previous value" if part == "previous" else part for part in parts))


OF_KIND: dict[str, Callable[[Fit, Any], Iterable[str]]] = {
    "marss": _marss,
    "dfa": _dfa,
    "spatial_gompertz": _spatial,
    "regression": _regression,
    "latent_class": _latent_class,
}
