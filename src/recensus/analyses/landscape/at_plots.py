"""Fire history at the surveys' plots, as covariates."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from recensus.analyses.landscape.history import read_fires
from recensus.analyses.landscape.layers import in_degrees, polygons, projection, read_layer
from recensus.config.fires import Fires, PlotPlaces
from recensus.errors import UserError, listing, suggest
from recensus.ingest.grid import Grid
from recensus.ingest.labels import find_label
from recensus.ingest.log import Log
from recensus.store.netcdf import Groups
from recensus.store.schema import SurveysRoot, attributes

NAMES = ("years_since_fire", "fire_count", "burnt")


def with_fire_history(
    root: Path, section: Fires, places: PlotPlaces, cleaned: Groups, log: Log
) -> xr.Dataset:
    """Add three covariates to the surveys.

    At each survey they give the years since the last fire, the number of fires so far, and the
    number of fires before the next survey.
    """
    surveys = cleaned["/"]
    if surveys["time"].dtype.kind != "M":
        raise UserError(
            "fires.plots: the surveys are numbered, not dated. Give their years or dates."
        )
    if taken := [
        name for name in NAMES if find_label(name, surveys["covariate_name"].values.tolist())
    ]:
        raise UserError(
            f"fires.plots: the surveys already have a covariate '{taken[0]}'. Rename it."
        )
    fires = read_fires(root, section, Log())  # its own rows are in the log of the fire history
    points = _points(places, surveys).to_crs(fires.crs)
    labels = surveys["plot"].values
    mapped = fires.union_all().envelope
    if section.boundary:
        unused_log = Log()
        boundary = read_layer(root, section.boundary, {}, fires.crs, unused_log)
        mapped = polygons(boundary, unused_log).union_all()
    outside = ~points.intersects(mapped).to_numpy()
    if outside.all():
        raise UserError(
            "fires.plots: no plot lies in the mapped area. Check `crs`, and that east comes "
            "before north."
        )
    if outside.any():
        log.warn(
            f"Plot {listing(labels[outside])} lies outside the mapped area, so its fire history "
            "is unknown."
        )
    grid = Grid(**attributes(surveys, SurveysRoot)["grid"])
    first_survey = surveys.indexes["covariate_time"].get_loc(surveys["time"].values[0])
    times = _in_years(grid.times(np.arange(surveys.sizes["covariate_time"] + 1) - first_survey))
    start, end = _survey_spans(cleaned["survey_dates"], places, times, first_survey)
    plot, fire = fires.sindex.query(points, predicate="intersects")
    when = fires["time"].to_numpy()[fire, None]
    is_before = when < (start + end)[plot] / 2
    # A fire stands in the middle of its day, month or year.
    reach = fires["date"].str.len().map({0: 0.5, 7: 15 / 366}).fillna(0).to_numpy()[fire, None]
    is_tied = (when + reach > start[plot]) & (when - reach < end[plot])
    if places.ties:
        is_before[is_tied] = places.ties == "fire_first"
    elif len(ties := np.argwhere((is_tied & (end > start)[plot])[:, first_survey:])):
        (pair, step), burnt = ties[0], listing(np.unique(labels[plot[ties[:, 0]]]))
        date = fires["date"][fire[pair]] or fires["year"][fire[pair]]
        raise UserError(
            f"fires.plots: the dates do not show whether plot {burnt} burnt before or after a "
            f"survey, as with the fire of {date} and the survey of "
            f"{surveys['time_label'].values[step]}. If the surveys have only a year, give their "
            "month, as in `survey_month: 8`. Otherwise set `ties` to `fire_first` or "
            "`survey_first`."
        )
    count = np.zeros((len(points), len(times)))
    last = np.full(count.shape, np.nan)
    np.add.at(count, plot, is_before)
    np.fmax.at(last, plot, np.where(is_before, when, np.nan))
    if (never := np.isnan(last[:, first_survey]) & ~outside).any():
        fate = (
            f"counts from {places.records_start}, which is a lower bound"
            if places.records_start
            else "is unknown; see `records_start`"
        )
        log.note(
            f"Plot {listing(labels[never])} had no fire before the first survey, so "
            f"years_since_fire {fate}."
        )
    last = np.where(np.isnan(last), places.records_start or np.nan, last)
    since = np.maximum((start + end) / 2 - last, 0)
    recorded = np.where(
        outside[:, None] | (times > (section.as_of or fires["year"].max()) + 1), np.nan, 1.0
    )
    if np.isnan(recorded[~outside, first_survey + surveys.sizes["time"] - 1]).any():
        log.warn(
            "The surveys go on after the last fire's year. If the record is complete, set "
            "fires.as_of."
        )
    values = [(since * recorded)[:, :-1], (count * recorded)[:, :-1], np.diff(count * recorded)]
    joined = np.concatenate([surveys["covariate"].values, values])
    names = np.array([*surveys["covariate_name"].values, *NAMES], str)
    return (
        surveys.drop_dims("covariate_name")
        .assign(covariate=(surveys["covariate"].dims, joined))
        .assign_coords(covariate_name=names)
    )


def _in_years(dates: np.ndarray) -> np.ndarray:
    days = pd.DatetimeIndex(dates.ravel())
    years = days.year + (days.day_of_year - 1) / (365 + days.is_leap_year)
    return np.asarray(years, float).reshape(dates.shape)


def _survey_spans(
    dates: xr.Dataset, places: PlotPlaces, times: np.ndarray, first_survey: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return when each plot's survey began and ended at each of the `times`, in years.

    A survey that was not made is put at the usual time of the others, and takes no time.
    """
    start = _in_years(dates["first_day"].values)
    end = _in_years(dates["last_day"].values + np.timedelta64(1, "D"))
    if month := places.survey_month:
        is_year = (start % 1 == 0) & (end == start + 1)
        start, end = start + is_year * (month - 1) / 12, end - is_year * (12 - month) / 12
    own = slice(first_survey, first_survey + start.shape[1])
    spans = np.tile(times + np.nanmedian((start + end) / 2 - times[own]), (2, len(start), 1))
    spans[:, :, own] = np.where(np.isnan(start), spans[:, :, own], [start, end])
    return spans[0], spans[1]


def _points(places: PlotPlaces, surveys: xr.Dataset) -> gpd.GeoSeries:
    """Return each plot's position, from the two attributes that hold its coordinates."""
    known = surveys["covariate_name"].values.tolist()
    axes = []
    for name in places.coordinates:
        if (found := find_label(name, known)) is None:
            raise UserError(
                f"fires.plots: '{name}' is not a plot attribute of numbers. "
                f"{suggest(name, known)} List it under surveys.plot_attributes."
            )
        values = surveys["covariate"].sel(covariate_name=found).values
        axes.append(np.fmin.reduce(values, axis=1))
        if (faulty := axes[-1] != np.fmax.reduce(values, axis=1)).any():
            raise UserError(
                f"fires.plots: {found} is blank, or changes over time, for plot "
                f"{listing(surveys['plot'].values[faulty])}. Give one position."
            )
    points = gpd.GeoSeries.from_xy(*axes, crs=projection(places.crs, "fires.plots.crs"))
    if not in_degrees(points.crs, points.total_bounds):
        raise UserError(
            "fires.plots: the coordinates are not longitude and then latitude. Correct `crs` "
            "or their order."
        )
    return points
