"""Observation families: how a survey's recorded value arises from the true state.

Each family is one file with a subclass of `Family`, and one entry in `FAMILIES`. The choices of
the `family` key follow from that. docs/extending.md has a worked example.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from recensus.models.families.base import MAX_STATE, MIN_STATE, Family
from recensus.models.families.binomial import Binomial
from recensus.models.families.cover import Cover
from recensus.models.families.delta_gamma import DeltaGamma
from recensus.models.families.lognormal import Lognormal
from recensus.models.families.negative_binomial import MIN_DISPERSION, NegativeBinomial
from recensus.models.families.normal import Normal
from recensus.models.families.poisson import Poisson
from recensus.models.families.underdispersed import Underdispersed

__all__ = [
    "FAMILIES",
    "MAX_STATE",
    "MIN_DISPERSION",
    "MIN_STATE",
    "Family",
    "FamilyName",
    "configured",
    "default_family",
    "is_count",
]

FAMILIES: dict[str, Family] = {
    "negative_binomial": NegativeBinomial(),
    "poisson": Poisson(),
    "underdispersed": Underdispersed(),
    "lognormal": Lognormal(),
    "normal": Normal(),
    "binomial": Binomial(),
    "delta_gamma": DeltaGamma(),
    "cover": Cover(),
}

if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[*FAMILIES]


def configured(name: str, options: Mapping[str, Any]) -> Family:
    """Return a family with the options that `measures.family_options` gives for a study."""
    return FAMILIES[name].configured(options) if options else FAMILIES[name]


def default_family(counts: bool) -> str:
    """Name the family for a study that chooses none, by whether its values are counts."""
    return "negative_binomial" if counts else "lognormal"


def is_count(name: str) -> bool:
    """Say whether a fit's `family` is for counts. It may have a prefix, as in `hurdle_poisson`."""
    return any(
        family.support == "count" and (name == base or name.endswith(f"_{base}"))
        for base, family in FAMILIES.items()
    )
