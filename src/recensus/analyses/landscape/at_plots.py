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
from recensus.store.schema import SurveysRoot, attributes

NAMES = ("years_since_fire", "fire_count", "burnt")


def with_fire_history(
    root: Path, section: Fires, places: PlotPlaces, surveys: xr.Dataset, log: Log
) -> xr.Dataset:
    """Add three covariates to the surveys.

    At each survey they give the years since the last fire, the number of fires so far, and the
    number of fires before the next survey.
    """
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
    dates = pd.DatetimeIndex(
        grid.times(np.arange(surveys.sizes["covariate_time"] + 1) - first_survey)
    )
    times = (dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)).to_numpy()
    plot, fire = fires.sindex.query(points, predicate="intersects")
    when = fires["time"].to_numpy()[fire, None]
    count = np.zeros((len(points), len(times)))
    last = np.full(count.shape, np.nan)
    np.add.at(count, plot, when < times)
    np.fmax.at(last, plot, np.where(when < times, when, np.nan))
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
    since = times - np.where(np.isnan(last), places.records_start or np.nan, last)
    recorded = np.where(
        outside[:, None] | (times > (section.as_of or fires["year"].max()) + 1), np.nan, 1.0
    )
    if np.isnan(recorded[~outside, first_survey + surveys.sizes["time"] - 1]).any():
        log.warn(
            "The surveys go on after the last fire's year. If the record is complete, set "
            "fires.as_of."
        )
    values = [(since * recorded)[:, :-1], (count * recorded)[:, :-1], np.diff(count * recorded)]
    log.note(
        "Fires are placed before or after the surveys' dates on the time grid, such as "
        f"{dates[first_survey]:%Y-%m-%d}."
    )
    joined = np.concatenate([surveys["covariate"].values, values])
    names = np.array([*surveys["covariate_name"].values, *NAMES], str)
    return (
        surveys.drop_dims("covariate_name")
        .assign(covariate=(surveys["covariate"].dims, joined))
        .assign_coords(covariate_name=names)
    )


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
