"""This module selects the series of a multivariate fit, and puts them on the model's scale."""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.messages import message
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
        raise NoInformation("no_values")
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
        raise NoInformation("two_surveys")
    series = community.trimmed(series)
    value, effort = series["value"].values, series["effort"].values
    subject = None if gaussian else attributes_of(series)["family"]
    if attributes_of(series)["scale"] == "log":
        refuse(series, subject, (value < 0, message("negative_series")))
    if not gaussian:
        refuse(series, subject, (value % 1 > 0, message("fractional_series")))
        y = np.log(np.maximum(value, 0.4) / effort)
    elif settings.transform == "log":
        refuse_zeros(surveys, series, subject)
        refuse(series, subject, (value == 0, message("zeros_in_series")))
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
    reasons = {"species_never_found": surveys == 0}
    if isinstance(settings, DfaSettings):
        plots = found.any(axis=1).groupby(level=0, sort=False).sum()
        reasons["species_in_one_survey"] = surveys == 1
        if len(set(series["source_plot"].values)) > 1 and plots.max() > 1:
            reasons["species_in_one_plot"] = (plots == 1) & (surveys > 1)
    for reason, dropped in reasons.items():
        if names := dropped.index[dropped].tolist():
            attributes_of(series)["warnings"].append(message(reason, names=names))
            series = series.isel(plot=~np.isin(community.species_of(series), names))
    if not series.sizes["plot"]:
        raise NoInformation("too_rare")
    return series


def _standardised(series: xr.Dataset, y: np.ndarray, standardize: Standardize) -> xr.Dataset:
    """Add `y` with its `centre` and `spread`. A constant series cannot be standardised."""
    frame = pd.DataFrame(y.T)
    varies = (frame.nunique() > 1).to_numpy()
    if not varies.any():
        raise NoInformation("constant_series")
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
        attributes_of(series)["warnings"].append(message("series_left_out", names=names))
        series = community.trimmed(series.isel(plot=varies))
    if len(set(series.indexes["plot"])) < series.sizes["plot"]:
        raise Unsuitable("same_names")
    return series.assign_attrs(standardize=standardize)
