"""The steps that judge fits: each reads stored results and writes one file."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from recensus.config.evaluation import Backtest, Comparison, Monitoring
from recensus.config.settings import Sampler
from recensus.evaluation import backtests, checks, comparison, criteria, hold_out
from recensus.evaluation.cross_validation import leave_one_out, leave_plot_out
from recensus.evaluation.filling import known_before, with_fills
from recensus.evaluation.information import by_likelihood
from recensus.evaluation.power import power as simulate_power
from recensus.inference.fit import fit_data
from recensus.models.interface import Dynamic, Replicated, Sampled, Unsuitable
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
from recensus.store import netcdf
from recensus.store.provenance import dataset_hash

log = logging.getLogger(__name__)


def check(request: Request) -> None:
    fit, wanted = netcdf.read(Path(request["inputs"][0])), Comparison(**request["comparison"])
    status = fit["/"].attrs["status"]
    groups = {"/": xr.Dataset(attrs={"status": status})}
    kind, data = model_of(fit["/"].attrs["settings"])[0], fit.get("constant_data", xr.Dataset())
    sampler, rng = Sampler(**request["sampler"]), random(request, request["model"])
    classical = {}
    if "fitted" in fit and isinstance(kind, Dynamic):
        evidence = kind.evidence(fit, rng)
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
    store(request, "check", groups, request["inputs"])


def compare(request: Request) -> None:
    stored = {k: netcdf.read(Path(path), ("loo", "plots")) for k, path in request["checks"].items()}
    ranking = comparison.compare(stored)
    log.info("%s", ranking.attrs["verdict"])
    groups = {"/": ranking}
    if (estimated := by_likelihood(stored)).sizes["model"]:
        # A group may not give a dimension of the root other labels.
        groups["likelihood"] = estimated.rename(model="estimated")
    store(request, "comparison", groups, request["inputs"])


class _Refills:
    """Fits the models that fill covariates again at each origin, so that nothing later leaks in."""

    def __init__(self, request: Request, sampler: Sampler) -> None:
        self._request, self._sampler = request, sampler

    def __call__(self, surveys: xr.Dataset, origin: Any) -> xr.Dataset:
        if origin is None:
            return surveys_of(self._request)
        for stored in fills_of(self._request):
            kind, settings = model_of(stored["/"].attrs["settings"])
            past = known_before(surveys, origin)
            data = kind.prepare(settings, past, kind.units(settings, past)[0])
            rng = random(self._request, f"{stored['/'].attrs['model']} {origin}")
            fit = fit_data(kind, data, self._sampler, rng, whole=False)
            if fit["/"].attrs["status"] != "ok":
                raise Unsuitable("the model that fills its covariates did not converge")
            surveys = with_fills(surveys, fit["filled"]["covariate"])
        return surveys


def backtest(request: Request) -> None:
    kind, settings = model_of(request["settings"])
    assert isinstance(kind, Dynamic)  # the plan has no such job for other kinds
    surveys, unit, sampler = surveys_of(request), unit_of(request), Sampler(**request["sampler"])
    wanted, times = Backtest(**request["backtest"]), kind.prepare(settings, surveys, unit)["time"]
    refills = _Refills(request, sampler)
    cases, notes = hold_out.cases(
        kind, settings, recorded_surveys(request), unit, wanted, request["covariates"], refills
    )
    rows = []
    for case in cases:
        origin = case.data["time_label"].values[-1]
        rng = random(request, f"{request['model']} {origin}")
        log.info("Forecasting from %s", origin)
        try:
            past = backtests.fit_case(kind, case, len(times), sampler, rng)
        except ArithmeticError as error:
            notes.append(f"There is no backtest from {origin}, because {error}.")
            continue
        rows.append(backtests.score_case(kind, case, past, rng))
    table = pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()
    scores = xr.Dataset({name: ("forecast", table[name].to_numpy()) for name in table})
    scores.attrs = {"notes": notes, "covariates": request["covariates"]}
    store(request, "backtest", {"/": scores}, [request["surveys"]])


def power(request: Request) -> None:
    fit, table = netcdf.read(Path(request["inputs"][0])), xr.Dataset()
    if (status := fit["/"].attrs["status"]) == "ok":
        kind, settings = model_of(fit["/"].attrs["settings"])
        assert isinstance(kind, Replicated)  # the plan has no such job for other kinds
        wanted, rng = Monitoring(**request["monitoring"]), random(request, request["model"])
        surveys, unit = surveys_of(request), unit_of(request)
        table = simulate_power(kind, settings, surveys, unit, fit, wanted, rng)
    inputs = [request["surveys"], *request["inputs"]]
    store(request, "power", {"/": table.assign_attrs(status=status)}, inputs)
