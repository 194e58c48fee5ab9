"""The step that estimates abundance, trends and ratios from the plots of a unit's growth fits."""

from pathlib import Path

from recensus.findings.fits import estimate
from recensus.pipeline.requests import TrendRequest
from recensus.pipeline.steps.common import random_stream, recorded_surveys, store, unit_of
from recensus.store import netcdf


def trend(request: TrendRequest) -> None:
    surveys = recorded_surveys(request.surveys, request.species)
    groups: netcdf.Groups = {}
    for name, path in request.fits.items():
        fit = netcdf.read(Path(path), ("posterior", "states", "constant_data"))
        if "states" in fit:
            rng = random_stream(request, name)
            found = estimate(fit, surveys, unit_of(request), request.design, rng)
            groups |= {f"{folder}/{name}": group for folder, group in found.items()}
    store(request, "trends", groups, [request.surveys, *request.inputs])
