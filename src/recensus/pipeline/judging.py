"""The steps that judge fits: each reads stored results and writes one file."""

import logging
from pathlib import Path

import pandas as pd
import xarray as xr

from recensus.config.evaluation import Backtest, Comparison, Monitoring
from recensus.config.settings import Sampler
from recensus.evaluation import backtests, checks, comparison, criteria, hold_out
from recensus.evaluation.cross_validation import leave_one_out, leave_plot_out
from recensus.evaluation.power import power as simulate_power
from recensus.pipeline.context import Request, model_of, random, store, surveys_of, unit_of
from recensus.store import netcdf

log = logging.getLogger(__name__)


def check(request: Request) -> None:
    fit, wanted = netcdf.read(Path(request["inputs"][0])), Comparison(**request["comparison"])
    status = fit["/"].attrs["status"]
    groups = {"/": xr.Dataset(attrs={"status": status})}
    if "posterior" in fit:
        kind, data = model_of(fit["/"].attrs["settings"])[0], fit["constant_data"]
        sampler, rng = Sampler(**request["sampler"]), random(request, request["model"])
        evidence = kind.evidence(fit, rng)
        groups["/"].attrs["criteria"] = criteria.classical(evidence, data["value"].values)
        groups["checks"] = checks.check(fit, evidence)
        # If the fit itself did not converge, hours of refits would settle nothing.
        groups["loo"] = leave_one_out(kind, fit, wanted.refits * (status == "ok"), sampler, rng)
        if wanted.leave_plot_out and status == "ok" and data.sizes["plot"] > 1:
            groups["plots"] = leave_plot_out(kind, fit, sampler, rng)
    store(request, "check", groups, request["inputs"])


def compare(request: Request) -> None:
    stored = {k: netcdf.read(Path(path), ("loo", "plots")) for k, path in request["checks"].items()}
    ranking = comparison.compare(stored)
    log.info("%s", ranking.attrs["verdict"])
    store(request, "comparison", {"/": ranking}, request["inputs"])


def backtest(request: Request) -> None:
    kind, settings = model_of(request["settings"])
    surveys, unit, sampler = surveys_of(request), unit_of(request), Sampler(**request["sampler"])
    wanted, times = Backtest(**request["backtest"]), kind.prepare(settings, surveys, unit)["time"]
    cases, notes = hold_out.cases(kind, settings, surveys, unit, wanted, request["covariates"])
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
        wanted, rng = Monitoring(**request["monitoring"]), random(request, request["model"])
        surveys, unit = surveys_of(request), unit_of(request)
        table = simulate_power(kind, settings, surveys, unit, fit, wanted, rng)
    inputs = [request["surveys"], *request["inputs"]]
    store(request, "power", {"/": table.assign_attrs(status=status)}, inputs)
