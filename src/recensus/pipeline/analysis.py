"""The steps that clean, fit and forecast: each reads stored results and writes one file."""

# ruff: noqa: PLC0415 (JAX and ArviZ are slow to import, and only fits need them)

import logging
from pathlib import Path
from typing import Any

import xarray as xr

from recensus.config.evaluation import DEFAULT, EVERY_SPECIES, STACKED, Forecast, Scenario
from recensus.config.fires import Fires
from recensus.config.settings import Sampler
from recensus.config.surveys import Surveys
from recensus.config.tables import Table
from recensus.errors import UserError, listing
from recensus.evaluation.filling import with_stand_ins
from recensus.evaluation.forecasts import LEAST_WEIGHT, stack, summarise
from recensus.ingest.labels import find_label
from recensus.models.interface import Dynamic, Sampled
from recensus.pipeline.context import (
    Request,
    fills_of,
    model_of,
    random,
    recorded_surveys,
    store,
    surveys_of,
    unit_of,
)
from recensus.pipeline.sources import cleaned_surveys, cleaned_table, table_of_cells
from recensus.store import netcdf
from recensus.store.provenance import dataset_hash

log = logging.getLogger(__name__)


def clean(request: Request) -> None:
    fires = Fires.model_validate(request["fires"]) if "fires" in request else None
    groups = cleaned_surveys(Path.cwd(), Surveys.model_validate(request["surveys"]), fires)
    for text in groups["cleaning_notes"]["text"].values:
        log.info("%s", text)
    store(request, "surveys", groups, list(request["data"]))


def records(request: Request) -> None:
    if "table" in request:
        section = Table.model_validate(request["table"])
        groups = cleaned_table(Path.cwd(), section, request["mentioned"])
    else:
        groups = table_of_cells(netcdf.read(Path(request["inputs"][0]), [])["/"])
    store(request, "table", groups, [*request["data"], *request["inputs"]])


def fit(request: Request) -> str:
    if request["skip"]:
        groups = {"/": xr.Dataset(attrs={"status": "skipped", "reason": request["skip"]})}
    else:
        groups = _sample(request)
    verdict = groups["/"].attrs
    verdict["settings"] = request["settings"]
    store(request, "fit", groups, [request["surveys"], *request["inputs"]])
    outcome = verdict["status"] + (f" ({verdict['reason']})" if verdict["reason"] else "")
    return f"{request['study']}, {request['model']}, {unit_of(request)}: {outcome}"


def _sample(request: Request) -> netcdf.Groups:
    from recensus.inference.fit import fit_data
    from recensus.inference.pointwise import sharpen

    kind, settings = model_of(request["settings"])
    fills = [fit["/"].attrs for fit in fills_of(request)]
    gaps = [name for about in fills for name in about["settings"]["fills"]]
    data = kind.prepare(settings, with_stand_ins(recorded_surveys(request), gaps), unit_of(request))
    if dataset_hash(data) != request["data"]:
        raise UserError(f"{request['surveys']} is out of date. Delete it and run again.")
    if fills:
        data = kind.prepare(settings, surveys_of(request), unit_of(request))
        data.attrs["notes"].append(
            f"Gaps in {listing(gaps)} hold the medians of their own model, taken as exact."
        )
    groups = {"constant_data": data}
    try:
        sampler, rng = Sampler(**request["sampler"]), random(request, request["model"])
        groups = fit_data(kind, data, sampler, rng)
    except (ArithmeticError, ValueError) as error:
        # These would recur with the same data. Lack of memory or disk is left to fail the job.
        log.exception("The fit failed")
        return groups | {"/": xr.Dataset(attrs={"status": "failed", "reason": str(error)})}
    if "log_likelihood" in groups and isinstance(kind, Sampled):
        sharpen(kind, groups, rng)
    if doubtful := [about["model"] for about in fills if about["status"] != "ok"]:
        reason = f"{listing(doubtful)}, which fills its covariates, did not converge"
        groups["/"].attrs |= {"status": "unreliable", "reason": reason}
    return groups


def forecast(request: Request) -> None:
    wanted, groups = Forecast(**request["forecast"]), {}
    needed = ("posterior", "sampling_distribution", "states", "constant_data")
    fits = {name: netcdf.read(Path(path), needed) for name, path in request["fits"].items()}
    fits = {name: stored for name, stored in fits.items() if "states" in stored}
    ranked = netcdf.read(Path(request["comparison"]), [])["/"].to_dataframe().query("group == 1")
    weights = (
        ranked["weight"][ranked["weight"] >= LEAST_WEIGHT].to_dict() if len(ranked) > 1 else {}
    )
    scenarios: dict[str, Scenario] = {DEFAULT: {}, **wanted.scenarios} if wanted.horizon else {}
    for title, scenario in scenarios.items():
        folder = f"scenarios/{title}" if scenario else "models"
        for name, draws in _forecasts(request, fits, weights, wanted, scenario).items():
            if draws.attrs["assumed"] or not scenario:
                summary = summarise(draws, _thresholds(request, draws))
                groups[f"{folder}/{name}"] = summary.assign_attrs(draws.attrs)
    store(request, "forecast", groups, [request["surveys"], *request["inputs"]])


def _thresholds(request: Request, draws: xr.Dataset) -> Any:
    if "series_species" not in draws.coords:
        return request["threshold"]
    given, names = request.get("thresholds", {}), draws["series_species"].values.tolist()
    return {name: given.get(find_label(name, given) or EVERY_SPECIES) for name in names}


def _forecasts(
    request: Request,
    fits: dict[str, netcdf.Groups],
    weights: dict[str, float],
    wanted: Forecast,
    scenario: Scenario,
) -> dict[str, xr.Dataset]:
    """Every scenario meets the same random numbers, so that only the scenario differs."""
    surveys, draws = surveys_of(request), {}
    for name, stored in fits.items():
        kind, settings = model_of(stored["/"].attrs["settings"])
        assert isinstance(kind, Dynamic)  # no other has states
        future = kind.prepare_forecast(settings, surveys, unit_of(request), wanted, scenario)
        if future.sizes["time"]:
            drawn = kind.forecast(stored, future, random(request, name))
            draws[name] = drawn.assign_attrs(future.attrs, status=stored["/"].attrs["status"])
    parts = [draws[name].attrs for name in weights if name in draws]
    # A model that is blind to the scenario would water its effect down.
    if parts and all(part["assumed"] or not scenario for part in parts):
        draws[STACKED] = stack(draws, weights, random(request, STACKED)).assign_attrs(
            {key: sorted({x for part in parts for x in part[key]}) for key in ("notes", "assumed")},
            status="ok" if all(part["status"] == "ok" for part in parts) else "unreliable",
            weights=weights,
        )
    return draws
