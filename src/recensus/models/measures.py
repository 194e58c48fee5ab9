"""What a study's `measure` means for the choice of a family."""

from typing import Any

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.models.families import FAMILIES, is_count
from recensus.models.families.cover import ROUNDING, Cover
from recensus.models.families.mixed import MixedFamily
from recensus.models.series import refuse
from recensus.store.schema import SurveysRoot, attributes

COVER_MEASURES = ("percent_cover", "proportion")


def _other_than_counts(surveys: xr.Dataset) -> str:
    """Name the measure in words, or return "" if the values are counts or were not described."""
    measure = attributes(surveys, SurveysRoot).get("measure", "count")
    return "" if measure == "count" else measure.replace("_", " ")


def check_default_family(surveys: xr.Dataset) -> None:
    """Refuse to model presence by a family that the user did not choose."""
    if _other_than_counts(surveys) == "presence":
        raise UserError(
            "no default family suits presence. Use `kind: growth` with `family: binomial`, which "
            "models the share of a plot's samples that hold the species."
        )


def is_cover(surveys: xr.Dataset) -> bool:
    return attributes(surveys, SurveysRoot).get("measure") in COVER_MEASURES


def default_family(surveys: xr.Dataset, value: np.ndarray) -> str:
    """Name the growth model's family for one species' values, which are NaN at gaps.

    Counts that were averaged are fractions, and are treated as densities are. So is cover whose
    layers sum to more than the whole plot.
    """
    check_default_family(surveys)
    if is_cover(surveys):
        full_cover = family_options("cover", surveys)["scale"]
        if not (value > full_cover * (1 + ROUNDING)).any():
            return "cover"
    if attributes(surveys, SurveysRoot)["whole_numbers"]:
        return "negative_binomial"
    return "delta_gamma" if (value == 0).any() else "lognormal"


def family_options(name: str, surveys: xr.Dataset) -> dict[str, Any]:
    """Return the options for `families.configured`, which all species of a study share."""
    if not isinstance(FAMILIES[name], Cover):
        return {}
    described = attributes(surveys, SurveysRoot)
    if "cover" in described:
        return dict(described["cover"])
    usual = Cover()
    divisor = usual.scale if described.get("measure") == "proportion" else 1.0
    return {key: getattr(usual, key) / divisor for key in ("scale", "least", "greatest")}


def _family_for_zeros(surveys: xr.Dataset) -> str:
    family = "cover" if is_cover(surveys) else "delta_gamma"
    return f"A growth model with `family: {family}` takes {_other_than_counts(surveys)} with zeros"


def refuse_zeros(surveys: xr.Dataset, series: xr.Dataset, subject: str) -> None:
    """Refuse zeros where logarithms are taken, without advising a family that is for counts."""
    measure = _other_than_counts(surveys)
    if measure and measure != "presence":
        fix = (
            f"{_family_for_zeros(surveys)}. To keep this model, set `zeros` to `missing` or to a "
            "number that replaces them; either can bias the growth rates"
        )
        refuse(series, subject, (series["value"].values == 0, "zeros", fix))


def family_warnings(surveys: xr.Dataset, family: str, has_zeros: bool = False) -> list[str]:
    """Warn of a family that takes the values, but was not made for their measure."""
    measure = _other_than_counts(surveys)
    if isinstance(FAMILIES.get(family), Cover):
        if is_cover(surveys):
            return []
        return [
            "The cover family takes these values for percentages of a plot. If they are cover, "
            "set `measure: percent_cover` or `measure: proportion` under `surveys`."
        ]
    has_trials = family in FAMILIES and FAMILIES[family].has_trials
    if not measure or (measure == "presence" and has_trials):
        return []
    if has_trials:
        return [
            f"The {family} family takes each {measure} for a number of hits out of `trials`. "
            "Check that this is how it was recorded."
        ]
    if measure == "presence":
        return [f"The {family} family does not suit presence. A binomial growth model does."]
    if is_count(family):
        return [
            f"The {family} family is for counts, so with {measure} its intervals depend on the "
            "unit that the values happen to have."
        ]
    if has_zeros and not isinstance(FAMILIES.get(family), MixedFamily):
        return [f"The {family} family may fit zeros badly. {_family_for_zeros(surveys)}."]
    if family in FAMILIES and is_cover(surveys):
        return [
            f"The {family} family has no upper limit, so estimates and forecasts can pass full "
            "cover. Those of `family: cover` cannot."
        ]
    return []
