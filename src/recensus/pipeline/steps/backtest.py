"""The step that refits a model to past surveys, and scores its forecasts of later ones."""

import logging
from typing import Any

import pandas as pd
import xarray as xr

from recensus.config.settings import Sampler
from recensus.errors import FitFailed
from recensus.evaluation import backtests, hold_out
from recensus.evaluation.filling import known_before, with_fills
from recensus.inference.fit import fit_data
from recensus.models import KINDS
from recensus.models.base import Dynamic, Unsuitable
from recensus.pipeline.requests import (
    BacktestRequest,
)
from recensus.pipeline.steps.common import (
    fills_of,
    model_of,
    random_stream,
    recorded_surveys,
    store,
    surveys_of,
    unit_of,
)

log = logging.getLogger(__name__)


class _Refills:
    """Fits the models that fill covariates again at each origin, so that nothing later leaks in."""

    def __init__(self, request: BacktestRequest, sampler: Sampler) -> None:
        self._request, self._sampler = request, sampler

    def __call__(self, surveys: xr.Dataset, origin: Any) -> xr.Dataset:
        if origin is None:
            return surveys_of(self._request)
        for stored in fills_of(self._request):
            kind, settings = model_of(stored["/"].attrs["settings"])
            past = known_before(surveys, origin)
            data = kind.prepare(settings, past, kind.units(settings, past)[0])
            rng = random_stream(self._request, f"{stored['/'].attrs['model']} {origin}")
            fit = fit_data(kind, data, self._sampler, rng, whole=False)
            if fit["/"].attrs["status"] != "ok":
                raise Unsuitable("the model that fills its covariates did not converge")
            surveys = with_fills(surveys, fit["filled"]["covariate"])
        return surveys


def backtest(request: BacktestRequest) -> None:
    kind, settings = KINDS[request.settings.kind], request.settings
    assert isinstance(kind, Dynamic)  # the plan has no such job for other kinds
    surveys, unit, sampler = surveys_of(request), unit_of(request), request.sampler
    wanted, times = request.backtest, kind.prepare(settings, surveys, unit)["time"]
    refills = _Refills(request, sampler)
    cases, notes = hold_out.cases(
        kind, settings, recorded_surveys(request.surveys), unit, wanted, request.covariates, refills
    )
    rows = []
    for case in cases:
        origin = case.data["time_label"].values[-1]
        rng = random_stream(request, f"{request.model} {origin}")
        log.info("Forecasting from %s", origin)
        try:
            past = backtests.fit_case(kind, case, len(times), sampler, rng)
        except FitFailed as error:
            notes.append(f"There is no backtest from {origin}, because {error}.")
            continue
        rows.append(backtests.score_case(kind, case, past, rng))
    table = pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()
    scores = xr.Dataset({name: ("forecast", table[name].to_numpy()) for name in table})
    scores.attrs = {"notes": notes, "covariates": request.covariates}
    store(request, "backtest", {"/": scores}, [request.surveys])
