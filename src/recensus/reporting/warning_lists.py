"""The warnings about a study's fits, parted into those that could change a finding and the rest."""

from collections.abc import Sequence
from typing import NamedTuple

from recensus.models.base import Unit
from recensus.reporting.content import FitWarning, Gravity, Place
from recensus.reporting.results import Results
from recensus.reporting.sections import sections_of


class SharedWarning(NamedTuple):
    """One line in a list of warnings, with all the fits to which it applies."""

    place: Place  # WARNINGS, which are in the open, or REMARKS, which are folded away
    text: str
    models: dict[Unit, list[str]]


def fit_warnings(results: Results) -> list[SharedWarning]:
    """List the warnings about fits, the gravest first."""
    warned: dict[FitWarning, dict[Unit, list[str]]] = {}
    sections = sections_of(results)
    for unit, model, _ in results.each_fit():
        own = (warning for section in sections for warning in section.warnings(unit, model))
        for warning in dict.fromkeys(own):
            warned.setdefault(warning, {}).setdefault(unit.unit, []).append(model)
    return [
        SharedWarning(_place(warning), warning.text, warned[warning]) for warning in sorted(warned)
    ]


def of_unit(warnings: Sequence[SharedWarning], unit: Unit) -> list[SharedWarning]:
    return [x._replace(models={unit: x.models[unit]}) for x in warnings if unit in x.models]


def _place(warning: FitWarning) -> Place:
    return Place.WARNINGS if warning.gravity <= Gravity.MODEL else Place.REMARKS
