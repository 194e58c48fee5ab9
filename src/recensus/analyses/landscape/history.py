"""The fires themselves: one shape and one date for each, as far as the date is known."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from recensus.analyses.landscape.layers import polygons, projection, read_layer
from recensus.config.fires import Fires
from recensus.errors import Problems, UserError, listing
from recensus.ingest.dates import UNREADABLE, parse_dates
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.numbers import MISSING

SEASONS = ("winter", "spring", "summer", "autumn")  # in the north, from December
UNKNOWN = MISSING | {"", "0", "none", "unknown", "-1", "-9999", "9999"}
NOT_A_DATE = "is not a date. Write it like 2019-03-04, 2019-03, 2019 or 'spring 2019'."
MAX_DISTORTION = 0.03  # of lengths, in a projection fit for equal cells


def read_fires(root: Path, section: Fires, log: Log) -> gpd.GeoDataFrame:
    """Read the polygons, and return a row per fire in order of time.

    The columns include `name`, `date`, `year`, `season`, `time`, `polygons` and `row`. `time` is in
    years, and stands in the middle of the day, month or year that is known.
    """
    frame = read_layer(root, section, section.columns.roles, None, log)
    frame = polygons(frame.to_crs(_grid_projection(frame, section, log)), log)
    frame = _with_dates(frame, section, log)
    if section.as_of is not None:
        frame = log.drop(frame, frame["year"] > section.as_of, "after `as_of`")
    if frame.empty:
        raise UserError(
            f"{listing(section.file)}: no dated fire is left. Check `columns` and `as_of`."
        )
    fires = _merge_polygons(frame, log)
    if section.hemisphere:
        south = section.hemisphere == "south"
    else:
        latitudes = fires.geometry.envelope.to_crs(4326).total_bounds[1::2]
        south = latitudes.mean() < 0
    log.note(
        f"Seasons are those of the {'southern' if south else 'northern'} hemisphere, by "
        "calendar month."
    )
    quarter = fires["month"].fillna(0).to_numpy(int) // 3
    if south:
        quarter = quarter + 2
    season = np.array(SEASONS)[quarter % 4]
    return fires.assign(season=np.where(fires["month"].notna(), season, ""))


def _grid_projection(frame: gpd.GeoDataFrame, section: Fires, log: Log) -> Any:
    """Choose the study's projection, else the fires' if it suits, else the local UTM zone."""
    if section.projection:
        crs = projection(section.projection, "fires.projection")
        if not _in_metres(crs):
            raise UserError("fires.projection: the grid needs one in metres, such as a UTM zone.")
        return crs
    local = frame.estimate_utm_crs()
    boxes = frame.geometry.envelope
    if (
        _in_metres(frame.crs)
        and abs(boxes.length.sum() / boxes.to_crs(local).length.sum() - 1) < MAX_DISTORTION
    ):
        return frame.crs
    log.note(
        f"The grid is in {local.name}, since {frame.crs.name} does not give equal cells in metres."
    )
    return local


def _in_metres(crs: Any) -> bool:
    return crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


def _parse_column(
    frame: pd.DataFrame, role: str, section: Fires, log: Log
) -> tuple[pd.Series, pd.Series]:
    """Return the first day that each cell can mean (NaT if unknown), and its precision."""
    texts = frame.get(role, pd.Series("", frame.index)).str.replace(
        r"(?<=\d)[T ]\d\d:.*", "", regex=True
    )
    texts = texts.mask(texts.map(fold).isin(UNKNOWN) | texts.str.match(r"0001\D|9999\D|0000"), "")
    dates, faults = parse_dates(sorted(set(texts) - {""}), section.date_order, {})
    # Unlike surveys, fires may be dated to the day in one row and to the year in the next.
    for text in list(faults):
        alone, refused = parse_dates([text], section.date_order, {})
        del faults[text]
        dates |= alone
        faults |= refused
    faults |= {
        text: "is not a year or date. Correct it."
        for text, d in dates.items()
        if d.precision == "N"
    }
    problems = Problems()
    for text, fault in list(faults.items())[:10]:
        # The surveys' own message goes on to advise on wide tables, which fires never are.
        advice = NOT_A_DATE if fault == UNREADABLE else fault
        problems.add(f"{log.where(frame['row'][texts == text])}: the {role} '{text}' {advice}")
    problems.stop_if_any()
    days = texts.map({text: date.tick for text, date in dates.items()})
    precision = texts.map({text: date.precision for text, date in dates.items()})
    return pd.to_datetime(days.astype(float), unit="D"), precision


def _stands_for_its_year(text: pd.Series) -> pd.Series:
    """Mark 1 January if far more fires have it than any other day, as when only years are known."""
    days = text.str[5:]
    counts = days[days != ""].value_counts()
    new_year, others = counts.get("01-01", 0), counts.drop("01-01", errors="ignore")
    is_filler = new_year >= max(5, 0.1 * len(text), 3 * others.to_numpy().max(initial=0))
    return (days == "01-01") & is_filler


def _with_dates(frame: gpd.GeoDataFrame, section: Fires, log: Log) -> gpd.GeoDataFrame:
    """Add each polygon's `year`, `month`, `time` and `date`, as far as they can be believed."""
    day, precision = _parse_column(frame, "date", section, log)
    year = _parse_column(frame, "year", section, log)[0].dt.year
    text = day.dt.strftime("%Y-%m-%d").fillna("").where(precision == "D", "")
    placeholder = text.isin(section.placeholder_dates)
    placeholder_day = text.str[5:].isin(section.placeholder_dates)  # its year is still true
    placeholder_day |= _stands_for_its_year(text.mask(placeholder, ""))
    # A fire season can span New Year, but a date further from its year is not this fire's.
    far_from_year = ~placeholder & ((day.dt.year - year).abs() > 1)
    year = day.dt.year.mask(placeholder | far_from_year).fillna(year)
    for where, why in (
        (placeholder | placeholder_day, "a placeholder date"),
        (far_from_year, "a date far from their year"),
    ):
        if where.any():
            log.warn(
                f"{where.sum()} fire polygons have {why} ({listing(text[where].unique(), 3)}; "
                f"{log.where(frame['row'][where])}). They count in totals and decades by their "
                "year, but in no season."
            )
    doubtful = placeholder | placeholder_day | far_from_year
    known = precision.isin(["D", "M"]) & ~doubtful
    year_only = ~known & ~doubtful & year.notna()
    if year_only.any():
        log.warn(
            f"{year_only.sum()} fire polygons have only a year. They count in totals and decades, "
            "but in no season."
        )
    if (undated := year.isna()).any() and section.undated == "error":
        raise UserError(
            f"{log.where(frame['row'][undated])}: the fire has no year. Fill it in, name a "
            "column of years under columns.year, or set `undated: drop`."
        )
    middle = (day.dt.day_of_year - 1 + np.where(precision == "D", 0.5, 15)) / (
        365 + day.dt.is_leap_year
    )
    label = text.where(precision == "D", day.dt.strftime("%Y-%m")).where(known, "")
    frame = frame.assign(
        year=year, month=day.dt.month.where(known), time=year + middle.where(known, 0.5), date=label
    )
    return log.drop(frame, undated, "has no year").astype({"year": int})


def _overlaps(frame: gpd.GeoDataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the pairs that have one date, and share a tenth of the smaller."""
    i, j = frame.sindex.query(frame.geometry)
    same = (i < j) & (frame["time"].to_numpy()[i] == frame["time"].to_numpy()[j])
    one, other = (frame.geometry.iloc[k[same]].reset_index(drop=True) for k in (i, j))
    twice = (one.intersection(other).area > 0.1 * np.minimum(one.area, other.area)).to_numpy()
    return i[same][twice], j[same][twice]


def _merge_polygons(frame: gpd.GeoDataFrame, log: Log) -> gpd.GeoDataFrame:
    """Join the polygons of one fire, which takes the earliest date known among them."""
    name = frame.get("id", pd.Series("", frame.index))
    unnamed = name.map(fold).isin(UNKNOWN).to_numpy()
    key = name.map(fold).where(~unnamed, "\0" + frame["row"].astype(str))
    fire = pd.MultiIndex.from_arrays([key, frame["year"]]).factorize()[0]
    # No place burns twice in a day, so those polygons are one fire unless their names say not.
    i, j = _overlaps(frame)
    is_one = (frame["date"].str.len().to_numpy()[i] == len("2019-03-04")) & (
        unnamed[i] | unnamed[j]
    )
    links = coo_array((np.ones(is_one.sum()), (fire[i[is_one]], fire[j[is_one]])), (len(fire),) * 2)
    frame = frame.assign(name=name, fire=connected_components(links)[1][fire], polygons=1)
    frame = frame.iloc[np.lexsort((frame["time"], frame["month"].isna()))]
    if (joined := frame.duplicated("fire", keep=False)).any():
        log.mark(frame["row"][joined], "combined", "polygons of one fire")
    how = dict.fromkeys(("name", "date", "year", "month", "time", "row"), "first") | {
        "polygons": "sum"
    }
    fires = frame.dissolve("fire", aggfunc=how).sort_values(["time", "row"]).reset_index(drop=True)
    if len(rows := fires["row"].to_numpy()[np.concatenate(_overlaps(fires))]):
        log.warn(
            f"{log.where(rows)}: polygons of the same date overlap, and count as separate "
            "fires. If they are one, give them one name in the column under columns.id."
        )
    return fires
