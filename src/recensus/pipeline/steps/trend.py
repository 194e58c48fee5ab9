"""The step that turns a unit's growth fits into abundance through time, and its trend."""

from pathlib import Path

from recensus.evaluation.trends import trends
from recensus.pipeline.requests import TrendRequest
from recensus.pipeline.steps.common import random_stream, recorded_surveys, store, unit_of
from recensus.store import netcdf


def trend(request: TrendRequest) -> None:
    surveys, groups = recorded_surveys(request.surveys), {}
    for name, path in request.fits.items():
        fit = netcdf.read(Path(path), ("posterior", "states", "constant_data"))
        if "states" in fit:
            rng = random_stream(request, name)
            groups[f"models/{name}"] = trends(fit, surveys, unit_of(request), request.arms, rng)
    store(request, "trends", groups, [request.surveys, *request.inputs])
