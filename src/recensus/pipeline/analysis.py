"""The steps that compute: each reads stored results and writes one NetCDF file."""

# ruff: noqa: PLC0415 (JAX and ArviZ are slow to import, and most steps need neither)

import logging
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from recensus.config.settings import Sampler
from recensus.config.study import Forecast
from recensus.config.surveys import Surveys
from recensus.errors import UserError
from recensus.evaluation.forecasts import summarise
from recensus.ingest.clean import clean as clean_surveys
from recensus.models import KINDS
from recensus.models.interface import Kind, Unit
from recensus.store import netcdf
from recensus.store.provenance import dataset_hash, digest, provenance

log = logging.getLogger(__name__)

type Request = dict[str, Any]

ABOUT = ("study", "model", "species", "site", "data_label")


def _store(request: Request, content: str, groups: netcdf.Groups, inputs: list[str]) -> None:
    groups["/"] = groups.get("/", xr.Dataset()).assign_attrs(
        {key: request[key] for key in ABOUT if key in request}
    )
    origin = provenance(
        Path.cwd(), [Path.cwd() / name for name in inputs], request, request.get("seed")
    )
    netcdf.write(Path(request["output"]), content, groups, origin)


def _random(request: Request, model: str) -> np.random.Generator:
    """From names alone, so no result depends on which other jobs run, or in what order."""
    key = digest(request["seed"], request["step"], model, request["species"], request["site"])
    return np.random.default_rng(int(key, 16))


def _model(settings: dict[str, Any]) -> tuple[Kind[Any], Any]:
    kind = KINDS[settings["kind"]]
    return kind, kind.settings.model_validate(settings)


def _surveys(request: Request) -> xr.Dataset:
    return netcdf.read(Path(request["surveys"]), only=[])["/"]


def clean(request: Request) -> None:
    groups = clean_surveys(Path.cwd(), Surveys.model_validate(request["surveys"]))
    for text in groups["cleaning_notes"]["text"].values:
        log.info("%s", text)
    _store(request, "surveys", groups, list(request["data"]))


def fit(request: Request) -> str:
    unit = Unit(request["species"], request["site"])
    if request["skip"]:
        groups = {"/": xr.Dataset(attrs={"status": "skipped", "reason": request["skip"]})}
    else:
        groups = _sample(request, unit)
    verdict = groups["/"].attrs
    verdict["settings"] = request["settings"]
    _store(request, "fit", groups, [request["surveys"]])
    outcome = verdict["status"] + (f" ({verdict['reason']})" if verdict["reason"] else "")
    return f"{request['study']}, {request['model']}, {unit}: {outcome}"


def _sample(request: Request, unit: Unit) -> netcdf.Groups:
    from recensus.inference.fit import fit as sample_until_ok

    kind, settings = _model(request["settings"])
    data = kind.prepare(settings, _surveys(request), unit)
    if dataset_hash(data) != request["data"]:
        raise UserError(f"{request['surveys']} is out of date. Delete it and run again.")
    try:
        sampler, rng = Sampler(**request["sampler"]), _random(request, request["model"])
        groups = sample_until_ok(kind.program(data), sampler, rng)
    except (ArithmeticError, ValueError) as error:
        # These would recur with the same data. Lack of memory or disk is left to fail the job.
        log.exception("The fit failed")
        groups = {"/": xr.Dataset(attrs={"status": "failed", "reason": str(error)})}
    return groups | {"constant_data": data}


def compare(request: Request) -> None:
    from recensus.evaluation.comparison import compare as rank

    needed = ("posterior", "log_likelihood", "observed_data")
    groups = rank({name: netcdf.read(Path(path), needed) for name, path in request["fits"].items()})
    log.info("%s", groups["/"].attrs["verdict"])
    _store(request, "comparison", groups, request["inputs"])


def forecast(request: Request) -> None:
    surveys, unit, groups = _surveys(request), Unit(request["species"], request["site"]), {}
    wanted = Forecast(**request["forecast"])
    for name, path in request["fits"].items():
        stored = netcdf.read(Path(path), ("posterior", "states", "constant_data"))
        if "posterior" in stored and wanted.horizon:
            kind, settings = _model(stored["/"].attrs["settings"])
            future = kind.prepare_forecast(settings, surveys, unit, wanted)
            draws = kind.forecast(stored, future, _random(request, name))
            status = stored["/"].attrs["status"]
            groups[f"models/{name}"] = summarise(draws).assign_attrs(future.attrs, status=status)
    _store(request, "forecast", groups, [request["surveys"], *request["inputs"]])
