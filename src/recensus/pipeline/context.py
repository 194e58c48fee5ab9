"""What the computing steps share: reading their request, and storing their result."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.evaluation.filling import with_fills
from recensus.models import KINDS
from recensus.models.interface import Kind, Unit
from recensus.store import netcdf
from recensus.store.provenance import digest, provenance

type Request = dict[str, Any]

ABOUT = ("study", "model", "species", "site", "data_label")


def store(request: Request, content: str, groups: netcdf.Groups, inputs: list[str]) -> None:
    groups["/"] = groups.get("/", xr.Dataset()).assign_attrs(
        {key: request[key] for key in ABOUT if key in request}
    )
    origin = provenance(
        Path.cwd(), [Path.cwd() / name for name in inputs], request, request.get("seed")
    )
    netcdf.write(Path(request["output"]), content, groups, origin)


def random(request: Request, name: str) -> np.random.Generator:
    """From names alone, so no result depends on which other jobs run, or in what order."""
    key = digest(request["seed"], request["step"], name, request["species"], request["site"])
    return np.random.default_rng(int(key, 16))


def model_of(settings: dict[str, Any]) -> tuple[Kind[Any], Any]:
    kind = KINDS[settings["kind"]]
    return kind, kind.settings.model_validate(settings)


def unit_of(request: Request) -> Unit:
    return Unit(request["species"], request["site"])


def recorded_surveys(request: Request) -> xr.Dataset:
    return netcdf.read(Path(request["surveys"]), only=[])["/"]


def fills_of(request: Request) -> list[netcdf.Groups]:
    """The fits that fill the job's covariates."""
    fits = [netcdf.read(Path(path), ["filled"]) for path in request.get("fills", [])]
    for about in (fit["/"].attrs for fit in fits if "filled" not in fit):
        raise UserError(
            f"The model {about['model']} could not fill its covariates, because {about['reason']}. "
            "Simplify it, or use `covariate_gaps: interpolate` instead."
        )
    return fits


def surveys_of(request: Request) -> xr.Dataset:
    surveys = recorded_surveys(request)
    for fit in fills_of(request):
        surveys = with_fills(surveys, fit["filled"]["covariate"])
    return surveys
