"""One species at one site, checked against the observation family."""

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.models.base import NoInformation, Unit
from recensus.models.growth.settings import GrowthSettings
from recensus.models.series import COUNT_FAMILIES, refuse, replace_zeros


def family_of(settings: GrowthSettings, surveys: xr.Dataset) -> str:
    """The default is chosen from the whole study, so that species never differ in it."""
    if settings.family:
        return settings.family
    whole = surveys.attrs["whole_numbers"] and settings.zeros is None
    return "negative_binomial" if whole else "lognormal"


def select(settings: GrowthSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """`value` and `effort` (plot, time), from the unit's first usable survey to its last."""
    species = surveys.indexes["species"].get_loc(unit.species)
    plots, family = (
        np.flatnonzero(surveys["site"].values == unit.site),
        family_of(settings, surveys),
    )
    series = xr.Dataset(
        {name: surveys.variables[name][species, plots] for name in ("value", "effort")},
        {name: surveys.variables[name][plots] for name in ("plot", "plot_label")}
        | {name: surveys.variables[name] for name in ("time", "time_label")},
        {"family": family, "notes": [], "warnings": []},
    )
    _check_information(series)
    if family == "binomial":
        if settings.trials is None and not surveys.attrs["has_effort"]:
            raise UserError(
                "the binomial family needs the number of points. Set `trials` in the model, or "
                "name the column that holds it under surveys.columns.effort."
            )
        if settings.trials is not None:
            series["effort"].values[:] = settings.trials
    if family == "lognormal" and settings.zeros is not None:
        replace_zeros(series, settings.zeros)
        _check_information(series)
    _check_family(series, family)
    seen = ~np.isnan(series["value"].values)
    series["effort"].values[~seen] = np.nan
    times = np.flatnonzero(seen.any(axis=0))
    return series.isel(plot=seen.any(axis=1), time=slice(times[0], times[-1] + 1))


def _check_information(series: xr.Dataset) -> None:
    value = series["value"].values
    seen = ~np.isnan(value)
    if seen.any() and not value[seen].any():
        raise NoInformation("every value is zero")
    if seen.sum(axis=1).max() < 2:
        raise NoInformation("no plot was surveyed more than once, so there is no growth to measure")
    rows = value[seen.any(axis=1)]
    if (np.nanmax(rows, axis=1) == np.nanmin(rows, axis=1)).all():
        raise NoInformation("the values are constant in every plot")
    if (seen & (value != 0)).any(axis=0).sum() < 2:
        raise NoInformation("it was found in only one survey")


def _check_family(series: xr.Dataset, family: str) -> None:
    value, effort = series["value"].values, series["effort"].values
    faults = []
    if family != "normal":
        faults.append((value < 0, "negative values", "Correct them"))
    if family in COUNT_FAMILIES:
        faults.append((value % 1 > 0, "fractions", "Correct them, or use `family: lognormal`"))
    if family == "binomial":
        faults.append((value > effort, "more hits than points", "Correct them, or `trials`"))
        faults.append((effort % 1 > 0, "a fractional number of points", "Correct the effort"))
    if family == "lognormal":
        fix = "Use a count family, or set `zeros` to `missing` or to a number that replaces them"
        faults.append((value == 0, "zeros", fix))
    refuse(series, f"the {family} family", *faults)
    if family == "normal" and (value <= 0).any():
        series.attrs["warnings"] = [
            f"{(value <= 0).sum()} values are zero or less. A normal error cannot bound log "
            "abundance there, so growth rates can be absurdly negative. Use a count family."
        ]
