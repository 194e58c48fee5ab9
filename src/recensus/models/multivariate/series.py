"""The series of a multivariate fit, on the scale that the model takes them."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import listing
from recensus.models import community
from recensus.models.base import NoInformation, Unit, Unsuitable
from recensus.models.families import default_family
from recensus.models.measures import check_default_family, family_warnings, refuse_zeros
from recensus.models.multivariate import filling
from recensus.models.multivariate.schema import GAUSSIAN, Standardize, attributes_of, is_gaussian
from recensus.models.multivariate.settings import DfaSettings, SeriesSettings
from recensus.models.series import chosen_species, refuse, replace_zeros, series_names
from recensus.store.schema import SurveysRoot, attributes


def surveys_to_model(settings: SeriesSettings, surveys: xr.Dataset) -> xr.Dataset:
    """Return the surveys or, if the model fills covariates, those in the form of surveys."""
    return filling.as_species(surveys, settings.filled) if settings.filled else surveys


def _series_table(settings: SeriesSettings, surveys: xr.Dataset) -> pd.DataFrame:
    species = chosen_species(settings.species, surveys)
    return community.unit_series(surveys, species, settings.separately)


def units(settings: SeriesSettings, surveys: xr.Dataset) -> list[Unit]:
    found = list(
        dict.fromkeys(_series_table(settings, surveys_to_model(settings, surveys))["unit"])
    )
    return [Unit(" and ".join(settings.filled), "")] if settings.filled else found


def family_of(settings: SeriesSettings, surveys: xr.Dataset) -> str:
    if settings.family is None:
        check_default_family(surveys)
    counts = attributes(surveys, SurveysRoot)["whole_numbers"] and not settings.wants_gaussian
    return settings.family or (default_family(counts=True) if counts else GAUSSIAN)


def unscreened_series(settings: SeriesSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """Return every series of the unit as recorded, with the attributes `family` and `scale`."""
    rows = _series_table(settings, surveys)
    family = family_of(settings, surveys)
    # Where the data are cut short, a unit may have fewer species or sites than gave it its name.
    for role in settings.separately:
        rows = rows[rows[role] == getattr(unit, role)]
    if rows.empty:
        raise NoInformation("it has no values")
    series = community.gather(surveys, rows, rows["unit"].iloc[0])
    logged = family != GAUSSIAN or settings.transform == "log"
    return series.assign_attrs(family=family, scale="log" if logged else "linear")


def select_series(settings: SeriesSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """Return the series to fit, with `y = (transform(value / effort) - centre) / spread`.

    For counts, `y` is a crude log abundance, which only scales priors and gives starting values.
    """
    series = _screened(settings, unscreened_series(settings, surveys, unit))
    gaussian = is_gaussian(series)
    if settings.zeros is not None:
        replace_zeros(series, settings.zeros)
    if series["value"].notnull().any("plot").sum() < 3:
        raise NoInformation("there are fewer than three surveys")
    series = community.trimmed(series)
    value, effort = series["value"].values, series["effort"].values
    subject = "the logarithm" if gaussian else f"the {attributes_of(series)['family']} family"
    if attributes_of(series)["scale"] == "log":
        fix = "Correct them or, if the values are already logged, set `transform: none`"
        refuse(series, subject, (value < 0, "negative values", fix))
    if not gaussian:
        refuse(series, subject, (value % 1 > 0, "fractions", "Use `family: gaussian`"))
        y = np.log(np.maximum(value, 0.4) / effort)
    elif settings.transform == "log":
        refuse_zeros(surveys, series, subject)
        fix = "Use a count family, or set `zeros` to `missing` or to a number that replaces them"
        refuse(series, subject, (value == 0, "zeros", fix))
        y = np.log(value / effort)
    else:
        y = value / effort
    family, has_zeros = attributes_of(series)["family"], bool((value == 0).any())
    attributes_of(series)["warnings"] += family_warnings(surveys, family, has_zeros)
    return _standardised(series, y, settings.standardize if gaussian else "none")


def _screened(settings: SeriesSettings, series: xr.Dataset) -> xr.Dataset:
    """Drop the species that cannot inform the model, and name each in a warning."""
    found = pd.DataFrame(series["value"].fillna(0).values != 0, community.species_of(series))
    surveys = found.groupby(level=0, sort=False).any().sum(axis=1)
    reasons = {"never found": surveys == 0}
    if isinstance(settings, DfaSettings):
        plots = found.any(axis=1).groupby(level=0, sort=False).sum()
        reasons["found in only one survey"] = surveys == 1
        if len(set(series["source_plot"].values)) > 1 and plots.max() > 1:
            reasons["found in only one plot"] = (plots == 1) & (surveys > 1)
    for reason, dropped in reasons.items():
        if names := dropped.index[dropped].tolist():
            attributes_of(series)["warnings"].append(
                f"Left out, as {reason}: {listing(names, 100)}."
            )
            series = series.isel(plot=~np.isin(community.species_of(series), names))
    if not series.sizes["plot"]:
        raise NoInformation("no species was found often enough")
    return series


def _standardised(series: xr.Dataset, y: np.ndarray, standardize: Standardize) -> xr.Dataset:
    """Add `y` with its `centre` and `spread`. A constant series cannot be standardised."""
    frame = pd.DataFrame(y.T)
    varies = (frame.nunique() > 1).to_numpy()
    if not varies.any():
        raise NoInformation("every series is constant")
    centre = np.zeros(len(y)) if standardize == "none" else frame.mean().to_numpy()
    spread = (
        np.where(varies, frame.std().to_numpy(), 1.0)
        if standardize == "zscore"
        else np.ones(len(y))
    )
    series = series.assign(centre=("plot", centre), spread=("plot", spread))
    series["y"] = (xr.Variable(("plot", "time"), y) - series["centre"]) / series["spread"]
    if standardize != "none" and not varies.all():
        names = np.array(series_names(series))[~varies]
        attributes_of(series)["warnings"].append(f"Left out, as constant: {listing(names, 100)}.")
        series = community.trimmed(series.isel(plot=varies))
    if len(set(series.indexes["plot"])) < series.sizes["plot"]:
        raise Unsuitable(
            "two series have the same name when species and plot are joined. Rename one"
        )
    return series.assign_attrs(standardize=standardize)
