"""This package reads a study's design, and says what to write where a model does not suit it.

Planning runs this for every species, so the rules only compare labels and fit nothing.
"""

import xarray as xr

from recensus.messages import message
from recensus.models.growth.advice import groups, seasons, steps, values
from recensus.models.growth.advice.layout import Layout
from recensus.models.growth.advice.remedy import model_lines
from recensus.models.growth.settings import GrowthData, GrowthSettings
from recensus.store.schema import attributes

RULES = (
    steps.unmodelled_steps,
    groups.shared_treatments,
    seasons.unmodelled_season,
    values.dropped_zeros,
    values.colonisations,
    values.undeclared_cover,
)


def add_advice(
    settings: GrowthSettings, surveys: xr.Dataset, species: str, data: xr.Dataset
) -> None:
    """Add each piece of advice to the warnings of prepared data, and its doubts to their doubts."""
    layout = Layout(settings, surveys, species, data)
    remedies = [remedy for rule in RULES for remedy in rule(layout)]
    prepared = attributes(data, GrowthData)
    for remedy in remedies:
        advice = {
            "reason": remedy.reason,
            "place": message(remedy.place),
            "lines": model_lines(remedy, remedies, settings),
        }
        prepared["warnings"].append(message("advice", **advice))
        for variable in remedy.doubted:
            prepared.setdefault("doubts", {}).setdefault(variable, message("doubt", **advice))
