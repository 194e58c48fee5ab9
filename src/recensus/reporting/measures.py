"""These words name what a study measured, and its unit, which is the user's text."""

import xarray as xr

from recensus.messages import message
from recensus.models.families.links import Logit
from recensus.numerals import number
from recensus.sentences import clause
from recensus.store.schema import Fitted, SurveysRoot, attributes

NOUNS = {
    "density": "density",
    "biomass": "biomass",
    "percent_cover": "cover",
    "proportion": "proportion",
    "presence": "occupancy",
}


def noun(surveys: xr.Dataset) -> str:
    """Name the quantity that models estimate, as in `mean cover`."""
    return NOUNS.get(attributes(surveys, SurveysRoot).get("measure", ""), "abundance")


def is_share_of_hits(fitted: Fitted) -> bool:
    """Say whether a fit's values are shares of points, and so not in the surveys' own unit."""
    return fitted["growth_of"] == Logit.growth_of


def odds_name(fitted: xr.Dataset) -> str:
    """Name the odds that a fit's growth rates are rates of, or return "" for abundance."""
    code = attributes(fitted, Fitted)["growth_of"]
    return "" if code == "abundance" else clause(message(code))


def _unit(described: SurveysRoot) -> str:
    return described.get("unit", "%" if described.get("measure") == "percent_cover" else "")


def axis_label(surveys: xr.Dataset) -> str:
    """Label an axis of values per unit of effort."""
    described = attributes(surveys, SurveysRoot)
    if described.get("measure") == "presence":
        return f"Share of {'samples' if described['uses_effort'] else 'plots'} occupied"
    counts = described["whole_numbers"] or described.get("measure") == "count"
    label = "Count" if counts else noun(surveys).capitalize()
    if _unit(described):
        label += f" ({_unit(described)})"
    return f"{label} per unit of effort" if described["uses_effort"] else label


def occupied_by(surveys: xr.Dataset, species: object) -> str:
    """Write `the share of plots occupied by Poa annua`, or "" if the measure is not presence."""
    if attributes(surveys, SurveysRoot).get("measure") != "presence":
        return ""
    return f"the {axis_label(surveys).lower()} by {species}"


def amount(surveys: xr.Dataset, value: float) -> str:
    """Write a value per unit of effort with its unit, as in `5 g/m²` or `5% of the quadrat`."""
    described = attributes(surveys, SurveysRoot)
    unit = _unit(described)
    if not unit or described.get("measure") == "presence":
        return number(value)
    text = number(value) + (unit if unit.startswith("%") else f" {unit}")
    return f"{text} per unit of effort" if described["uses_effort"] else text


def methods_sentence(surveys: xr.Dataset) -> str:
    """Say what was recorded, or return "" if the study does not say."""
    described = attributes(surveys, SurveysRoot)
    if "measure" not in described and "unit" not in described:
        return ""
    recorded = described.get("measure", "abundance").replace("_", " ")
    if "unit" in described:
        recorded += f" ({described['unit']})"
    return f"The surveys recorded each species' {recorded}."
