"""The step that checks one fit against its data, and scores how well it predicts."""

from pathlib import Path

import xarray as xr

from recensus.evaluation import checks, criteria
from recensus.evaluation.cross_validation import leave_one_out, leave_plot_out
from recensus.models.base import Dynamic, Replicated, Sampled
from recensus.pipeline.requests import (
    CheckRequest,
)
from recensus.pipeline.steps.common import (
    model_of,
    random_stream,
    store,
)
from recensus.store import netcdf
from recensus.store.provenance import dataset_hash


def check(request: CheckRequest) -> None:
    fit, wanted = netcdf.read(Path(request.fit)), request.comparison
    status = fit["/"].attrs["status"]
    groups = {"/": xr.Dataset(attrs={"status": status})}
    kind, data = model_of(fit["/"].attrs["settings"])[0], fit.get("constant_data", xr.Dataset())
    sampler, rng = request.sampler, random_stream(request, request.model)
    classical = {}
    if "fitted" in fit and isinstance(kind, Dynamic):
        evidence = kind.predictive_checks(fit, rng)
        groups["checks"] = checks.check(fit, evidence)
        if "posterior" in fit:
            classical = criteria.classical(evidence, data["value"].values)
    if "likelihood" in (root := fit["/"].attrs):
        groups["/"].attrs |= {key: root[key] for key in ("likelihood", "criterion") if key in root}
        groups["/"].attrs["observations"] = dataset_hash(fit["observed_data"])
    elif "posterior" in fit and isinstance(kind, Sampled):
        groups["/"].attrs["criteria"] = classical
        # If the fit itself did not converge, hours of refits would settle nothing.
        groups["loo"] = leave_one_out(kind, fit, wanted.refits * (status == "ok"), sampler, rng)
        several = isinstance(kind, Replicated) and data.sizes["plot"] > 1
        if wanted.leave_plot_out and status == "ok" and several:
            groups["plots"] = leave_plot_out(kind, fit, sampler, rng)
    store(request, "check", groups, request.inputs)
