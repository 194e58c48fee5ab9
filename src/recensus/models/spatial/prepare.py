"""The inputs of a spatial fit and of its forecast.

An observation is a cell's change from one of its surveys to the next, `gap` steps later. A node is
a cell in one field: the only one, or that of an interval.
"""

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.evaluation import Forecast, Scenario
from recensus.config.priors import Prior
from recensus.errors import listing
from recensus.models import community
from recensus.models.base import NoInformation, Unit, Unsuitable
from recensus.models.parameters import Parameters
from recensus.models.series import chosen_species, refuse, replace_zeros
from recensus.models.spatial import grid
from recensus.models.spatial.settings import SpatialSettings
from recensus.numerals import in_full

MIN_CHANGES = 5  # for a set of parameters
REMEDIES = {
    "synchrony": "Set `intervals: separate`, so that each interval has its own mean growth.",
    "trend": "Try `intervals: separate`, and look for a prior that holds `a` or `b` back.",
    "variability": "Try `intervals: separate`, or larger cells.",
    "persistence": "This model has no counting error; `kind: growth` allows for it.",
    "jumps": "Small counts are far from lognormal; try larger cells, or `kind: growth`.",
    "process_residuals": (
        "Check that record. Small counts are far from lognormal; try larger cells."
    ),
}


def _rows(settings: SpatialSettings, surveys: xr.Dataset) -> pd.DataFrame:
    separately = ["species"] + ["site"] * (settings.sites == "separate")
    return community.unit_series(surveys, chosen_species(settings.species, surveys), separately)


def units(settings: SpatialSettings, surveys: xr.Dataset) -> list[Unit]:
    return list(dict.fromkeys(_rows(settings, surveys)["unit"]))


def cells_of(settings: SpatialSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    """The unit's series with their positions, and the `edges` between them."""
    rows = _rows(settings, surveys).query("species == @unit.species")
    rows = rows[(rows["site"] == unit.site) | (settings.sites == "pooled")]
    if rows.empty:
        raise NoInformation("it has no values")
    data, plots = community.gather(surveys, rows, rows["unit"].iloc[0]), rows["p"].to_numpy()
    xy = grid.places(settings, surveys, plots)
    edges = grid.neighbours(settings, xy, rows["site"].to_numpy(str))
    data = data.assign(x=("plot", xy[:, 0]), y=("plot", xy[:, 1]), edges=(("edge", "end"), edges))
    names = grid.coordinate_names(settings, surveys["covariate_name"].values.tolist())
    return data.assign_attrs(family="lognormal", axes=names, spatial=settings.neighbours != "none")


def _select(settings: SpatialSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    data = cells_of(settings, surveys, unit)
    value = data["value"].values
    if not np.nan_to_num(value).any():
        raise NoInformation("every value is zero")
    refuse(data, "the logarithm", (value < 0, "negative values", "Correct them"))
    if settings.zeros is not None:
        replace_zeros(data, settings.zeros)
    if not settings.infilling:
        fix = "Set `infilling: true`, or set `zeros` to `missing` or to a number that replaces them"
        refuse(data, "the logarithm", (value == 0, "zeros", fix))
    times = np.flatnonzero(~np.isnan(value).all(axis=0))
    data = data.isel(time=slice(times[0], times[-1] + 1))
    with_changes(data)
    if lost := int((data["value"].count("time") - 1).clip(0).sum() - data["modelled"].sum()):
        data.attrs["notes"].append(
            f"{lost} changes from or to an empty cell are left out, as `infilling` asks."
        )
    data["value"] = data["value"].where(data["value"] > 0)
    data["effort"] = data["effort"].where(data["value"].notnull())
    return data


def with_changes(data: xr.Dataset) -> None:
    """Add the log value `before` each survey, the `gap` since, and whether it is `modelled`."""
    rate, dims = (data["value"] / data["effort"]).values, ("plot", "time")
    steps = np.where(np.isnan(rate), np.nan, np.arange(rate.shape[1]))
    before, then = (
        pd.DataFrame(x).ffill(axis=1).shift(1, axis=1).to_numpy() for x in (rate, steps)
    )
    modelled = (rate > 0) & (before > 0)
    data["modelled"] = dims, modelled
    data["before"] = dims, np.log(np.where(modelled, before, np.nan))
    data["gap"] = dims, np.where(modelled, steps - then, 0).astype(int)


def prepare(settings: SpatialSettings, surveys: xr.Dataset, unit: Unit) -> xr.Dataset:
    data = _select(settings, surveys, unit)
    if data["modelled"].sum() < MIN_CHANGES:
        raise NoInformation(f"fewer than {MIN_CHANGES} changes of an occupied cell were recorded")
    change = (np.log(data["value"] / data["effort"]) - data["before"]) / np.sqrt(
        data["gap"].clip(1)
    )
    if not (size := float(np.sqrt((change**2).mean()))):
        raise NoInformation("the values are constant in every cell")
    return with_structure(settings, data, size)


def with_structure(settings: SpatialSettings, data: xr.Dataset, change: float) -> xr.Dataset:
    modelled, labels = data["modelled"].values, data["time_label"].values
    ends = np.flatnonzero(modelled.any(axis=0))
    starts = [labels[t - data["gap"].values[modelled[:, t], t].min()] for t in ends]
    intervals = [f"{start} to {labels[t]}" for start, t in zip(starts, ends, strict=True)]
    interval, separate = (
        np.searchsorted(ends, np.arange(len(labels))),
        settings.intervals == "separate",
    )
    for name, own in (("group", separate), ("field", separate or settings.infilling)):
        data[f"{name}_of"], data.coords[name] = ("time", interval * own), intervals if own else [""]
    data.attrs["lasting"] = not (separate or settings.infilling)
    if data.attrs["spatial"]:
        _check_graph(data)
    level, scale, table = float(data["before"].mean()), max(1.0, change), Parameters()
    centred = not any(name.split("[")[0] == "a" for name in settings.priors)
    groups = data["group"].values.tolist()
    table.add("a", groups, Prior.of("normal", 0, scale), 0.3 * level * (not centred), change / 4)
    table.add("b", groups, Prior.of("normal", 0.5, 0.5), 0.7, 0.2)
    for name in ["sigma_process"] + ["sigma_spatial"] * data.attrs["spatial"]:
        table.add(name, groups, Prior.of("half_normal", scale), change / 2, change / 4)
    given = {
        k: v for k, v in settings.priors.items() if data.attrs["spatial"] or "spatial" not in k
    }
    parameters = table.dataset(given)
    field = (
        f"a field over {settings.neighbours} neighbours" if data.attrs["spatial"] else "no field"
    )
    parts = [f"Gompertz growth of {modelled.any(axis=1).sum():,} cells, with {field}"]
    parts += (
        [f"neighbours within {in_full(settings.distance or 0)}"]
        if settings.neighbours == "distance"
        else []
    )
    parts += ["occupied cells only"] * settings.infilling + [f"{settings.intervals} intervals"]
    return data.assign(parameters.data_vars).assign_attrs(
        description="; ".join(parts),
        priors=parameters.attrs["priors"],
        prior_note="The prior on a is for growth at the typical density." * centred,
        remedies=REMEDIES,
        level=level * centred,
        change=change,
        target=settings.target_density,
    )


def nodes(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each node's number by (field, plot), or -1, and the pairs of nodes that are neighbours."""
    present = np.zeros((data.sizes["field"], data.sizes["plot"]), bool)
    plot, time = np.nonzero(data["gap"].values)
    present[data["field_of"].values[time], plot] = True
    number = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
    edges = number[:, data["edges"].values].reshape(-1, 2)
    return number, edges[(edges >= 0).all(axis=1)]


def _check_graph(data: xr.Dataset) -> None:
    number, edges = nodes(data)
    if not len(edges):
        raise Unsuitable(
            "no two cells in use are neighbours. Check the coordinates, or widen `neighbours`"
        )
    if (alone := ((number >= 0) & ~np.isin(number, edges)).any(axis=0)).any():
        when = "" if data.attrs["lasting"] else " in some interval"
        data.attrs["notes"].append(
            f"Cells with no neighbour{when} have an independent effect of their own: "
            f"{listing(data['plot'].values[alone])}."
        )


def prepare_forecast(
    settings: SpatialSettings,
    surveys: xr.Dataset,
    unit: Unit,
    forecast: Forecast,
    scenario: Scenario | None = None,
) -> xr.Dataset:
    data, notes = _select(settings, surveys, unit), []
    known = (
        data["modelled"].values[:, -1]
        if settings.infilling
        else data["modelled"].any("time").values
    )
    if settings.infilling and forecast.horizon:
        notes.append("The forecast is for cells occupied in the last interval, if they stay so.")
    if settings.intervals == "separate" and forecast.horizon:
        notes.append("The forecast uses the last interval's parameters.")
    future = community.future_of(surveys, data, forecast)
    future["known"] = ("plot", "time"), np.repeat(known[:, None], forecast.horizon, axis=1)
    return future.assign_attrs(notes=notes, assumed=[], support="positive")
