"""What a ranking of rival structures means: how many populations, trends or classes there are."""

from collections.abc import Iterator

import pandas as pd

from recensus.models.summaries import in_words
from recensus.reporting import labels
from recensus.reporting.design import joined
from recensus.reporting.results import UnitResults

# For each kind, what its rivals count, in the singular and the plural.
COUNTED = {
    "marss": ("population", "separate populations"),
    "dfa": ("common trend", "common trends"),
    "latent_class": ("class", "classes"),
}


def _count(unit: UnitResults, model: str) -> int:
    fit = unit.fits[model]
    if "classes" in (settings := unit.outcome(model)["settings"]):
        return int(settings["classes"])
    sizes = fit["constant_data"].sizes
    return sizes["state"] * (sizes["replicate"] if settings["kind"] == "marss" else 1)


def sentences(unit: UnitResults, model: str) -> Iterator[str]:
    """Say how many a leading model has, and whether its rivals with other numbers are ruled out."""
    kind = unit.outcome(model)["settings"]["kind"]
    if kind not in COUNTED:
        return
    rivals = {
        name: (_count(unit, name), is_beaten)
        for name, is_beaten in unit.rivals(model).items()
        if unit.outcome(name)["settings"]["kind"] == kind
    }
    own = _count(unit, model)
    tried = sorted({own, *(count for count, _ in rivals.values())})
    if len(tried) == 1:
        return

    def counted(counts: list[int], joint: str) -> str:
        numbers = joined(["one" if n == 1 else str(n) for n in counts]).replace(" and ", joint)
        return f"{numbers} {COUNTED[kind][counts != [1]]}"

    possible = sorted({own, *(count for count, is_beaten in rivals.values() if not is_beaten)})
    ruled_out = [count for count in tried if count not in possible]
    if len(possible) > 1:
        sentence = f"The data do not settle whether there are {counted(possible, ' or ')}"
        yield sentence + (
            f", but they rule out {counted(ruled_out, ' and ')}." if ruled_out else "."
        )
    else:
        yield f"The data support {counted([own], '')}, and not {counted(ruled_out, ' or ')}."
    if (other := _preferred_by_aicc(unit, model)) and _count(unit, other) not in possible:
        yield (
            "That is by AICb; AICc, which favours complex models of short series, would choose "
            f"{counted([_count(unit, other)], '')}."
        )
    if kind != "marss" and own == tried[-1]:
        yield "That is the most that were tried, so more may fit better still."
    if kind == "marss":
        close = (name for name, (_, is_beaten) in rivals.items() if not is_beaten)
        yield from _shared_years(unit, [model, *close])


def _preferred_by_aicc(unit: UnitResults, model: str) -> str:
    """Name the model with the least AICc among this one's rivals, if they are ranked by AICb."""
    if "criterion" not in unit.likelihood or "likelihood" not in unit.outcome(model):
        return ""
    table = unit.likelihood.set_index("model").loc[[model, *unit.rivals(model)]]
    aicc = table["aicc"][table["criterion"] == "aicb"].dropna()
    return str(aicc.idxmin()) if len(aicc) else ""


def _shared_years(unit: UnitResults, models: list[str]) -> Iterator[str]:
    """Say how far the populations move together, if a model that is not ruled out estimates it."""
    for model in models:
        summary = unit.fits[model]["summary"].to_dataframe()
        if "correlation_process" in summary.index and unit.status(model) == "ok":
            bounds = summary.loc[["correlation_process"], ["lower", "median", "upper"]]
            if pd.notna(bounds).all(axis=None):
                where = f"in the {labels.model_phrase(model)}, which is not ruled out, "
                sentence = (
                    f"their good and bad years correlate by {in_words(bounds.to_numpy()[0])}."
                )
                sentence = sentence if model == models[0] else where + sentence
                yield sentence[0].upper() + sentence[1:]
                return
