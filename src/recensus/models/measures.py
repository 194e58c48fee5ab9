"""What a study's `measure` means for the choice of a family."""

import xarray as xr

from recensus.errors import UserError
from recensus.models.families import FAMILIES, is_count
from recensus.models.series import refuse
from recensus.store.schema import SurveysRoot, attributes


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


def refuse_zeros(surveys: xr.Dataset, series: xr.Dataset, subject: str) -> None:
    """Refuse zeros where logarithms are taken, without advising a family that is for counts."""
    measure = _other_than_counts(surveys)
    if measure and measure != "presence":
        fix = (
            f"No family suits {measure} with zeros yet. To fit it all the same, set `zeros` to "
            "`missing` or to a number that replaces them; either can bias the growth rates"
        )
        refuse(series, subject, (series["value"].values == 0, "zeros", fix))


def family_warnings(surveys: xr.Dataset, family: str, has_zeros: bool = False) -> list[str]:
    """Warn of a family that takes the values, but was not made for their measure."""
    measure = _other_than_counts(surveys)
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
    if has_zeros:
        return [f"No family suits {measure} with zeros yet. The {family} family may fit badly."]
    return []
