"""The step that fits one model to one unit."""

# ruff: noqa: PLC0415 (JAX and ArviZ are slow to import, and only fits need them)

import logging

import xarray as xr

from recensus.errors import FitFailed, UserError, listing
from recensus.evaluation.filling import with_stand_ins
from recensus.models import KINDS
from recensus.models.base import Sampled
from recensus.pipeline.requests import (
    FitRequest,
)
from recensus.pipeline.steps.common import (
    fills_of,
    random_stream,
    recorded_surveys,
    store,
    surveys_of,
    unit_of,
)
from recensus.store import netcdf
from recensus.store.provenance import dataset_hash

log = logging.getLogger(__name__)


def fit(request: FitRequest) -> str:
    if request.skip:
        groups = {"/": xr.Dataset(attrs={"status": "skipped", "reason": request.skip})}
    else:
        groups = _sample(request)
    verdict = groups["/"].attrs
    verdict["settings"] = request.as_json()["settings"]
    store(request, "fit", groups, [request.surveys, *request.inputs])
    outcome = verdict["status"] + (f" ({verdict['reason']})" if verdict["reason"] else "")
    return f"{request.study}, {request.model}, {unit_of(request)}: {outcome}"


def _sample(request: FitRequest) -> netcdf.Groups:
    from recensus.inference.fit import fit_data
    from recensus.inference.loo_terms import integrate_loo_terms

    kind, settings = KINDS[request.settings.kind], request.settings
    fills = [fit["/"].attrs for fit in fills_of(request)]
    gaps = [name for about in fills for name in about["settings"]["fills"]]
    data = kind.prepare(
        settings, with_stand_ins(recorded_surveys(request.surveys), gaps), unit_of(request)
    )
    if dataset_hash(data) != request.data:
        raise UserError(f"{request.surveys} is out of date. Delete it and run again.")
    if fills:
        data = kind.prepare(settings, surveys_of(request), unit_of(request))
        data.attrs["notes"].append(
            f"Gaps in {listing(gaps)} hold the medians of their own model, taken as exact."
        )
    groups = {"constant_data": data}
    try:
        sampler, rng = request.sampler, random_stream(request, request.model)
        groups = fit_data(kind, data, sampler, rng)
    except FitFailed as error:
        log.exception("The fit failed")
        return groups | {"/": xr.Dataset(attrs={"status": "failed", "reason": str(error)})}
    if "log_likelihood" in groups and isinstance(kind, Sampled):
        integrate_loo_terms(kind, groups, rng)
    if doubtful := [about["model"] for about in fills if about["status"] != "ok"]:
        reason = f"{listing(doubtful)}, which fills its covariates, did not converge"
        groups["/"].attrs |= {"status": "unreliable", "reason": reason}
    return groups
