"""`kind: marss` and `kind: dfa`: two structures for one pair of equations (see `equations`)."""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

import numpy as np
import xarray as xr

from recensus.models.base import Fold, Likelihood, PredictiveChecks, Program
from recensus.models.multivariate import forecast, methods, prepare, series, simulate
from recensus.models.multivariate.settings import SeriesSettings
from recensus.models.series import without_survey
from recensus.store.netcdf import Groups
from recensus.store.schema import PreparedData


class Multivariate:
    reads = ("surveys",)
    attributes = PreparedData
    equations = staticmethod(methods.equations)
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

    def predictive_checks(self, fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
        from recensus.models.multivariate.checks import predictive_checks

        return predictive_checks(fit, rng)
