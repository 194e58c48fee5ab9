"""`kind: marss` and `kind: dfa`: two structures for one pair of equations (see `equations`)."""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

import numpy as np
import xarray as xr

from recensus.models import written
from recensus.models.interface import Evidence, Fold, Likelihood, Program
from recensus.models.multivariate import forecast, prepare, series, simulate
from recensus.models.multivariate.settings import SeriesSettings
from recensus.models.values import without_survey
from recensus.store.netcdf import Groups


class Multivariate:
    reads = ("surveys",)
    equations = staticmethod(written.multivariate)
    units = staticmethod(series.units)
    prepare_forecast = staticmethod(prepare.prepare_forecast)
    prepare = staticmethod(prepare.prepare)
    forecast = staticmethod(forecast.forecast)
    simulate = staticmethod(simulate.simulate)
    leave_out = staticmethod(without_survey)

    def __init__(self, settings: type[SeriesSettings]) -> None:
        self.settings = settings

    def program(self, data: xr.Dataset, pointwise: bool = True, times: int = 0) -> Program:
        from recensus.models.multivariate.program import MultivariateProgram

        return MultivariateProgram.of(data, pointwise)

    def likelihood(self, data: xr.Dataset) -> Likelihood:
        from recensus.models.multivariate.likelihood import MultivariateLikelihood

        return MultivariateLikelihood(data)

    def log_predictive(
        self, given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator
    ) -> np.ndarray:
        from recensus.models.multivariate.program import log_predictive

        return log_predictive(given, fit, fold)

    def evidence(self, fit: Groups, rng: np.random.Generator) -> Evidence:
        from recensus.models.multivariate.evidence import evidence

        return evidence(fit, rng)
