"""Which model a finding comes from, when the study does not name one as `primary`.

Ranks that differ within noise would make findings hop between models from species to species. So
the models are taken in the order of the study file, and one is passed over only for a reason.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from recensus.reporting.doubts import is_undermined
from recensus.store.schema import ComparisonRoot, attributes

if TYPE_CHECKING:
    from recensus.reporting.results import UnitResults

RULE = (
    "the first model of the study file that compares the plots' arms or, if none does, that "
    "estimates growth, passing over any that did not converge, that a check undermined, or that "
    "another such model clearly outpredicted"
)


def asking_most(unit: "UnitResults", models: Sequence[str]) -> list[str]:
    """Keep the growth models that ask the study's question: of a step, of arms, or of growth."""

    def estimated(model: str) -> set[str]:
        effects = unit.fits[model]["effects"]
        varies = effects["value"].values.std(axis=(0, 1)) > 0
        return set(effects["quantity"].values[varies].tolist())

    converged = [model for model in models if unit.status(model) == "ok"] or list(models)
    found = {model: estimated(model) for model in converged}
    for wanted in ({"step"}, {"contrast"}, {"growth"}):
        if able := [model for model in converged if found[model] & wanted]:
            return able
    return converged


def choose(unit: "UnitResults", models: Sequence[str]) -> str:
    """Return the named primary model if it is among these, or else the first that has no fault."""
    if unit.named_primary in models:
        return unit.named_primary
    left = [model for model in unit.fits if model in models]
    left = [model for model in left if unit.status(model) == "ok"] or left
    left = [model for model in left if not is_undermined(unit, model)] or left
    beaten_by = attributes(unit.comparison, ComparisonRoot).get("beaten_by", {})
    return next(model for model in left if not set(beaten_by.get(model, [])) & set(left))
