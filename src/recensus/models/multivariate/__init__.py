"""`kind: marss` and `kind: dfa` are two structures for the equations in `state_space`.

`data` prepares a fit from the `series`, with the parameters that `marss` or `dfa` lays out.
`model` gives its density in the unconstrained `coordinates`, which `program` samples and
`likelihood` maximises. `predict`, `checks` and `results` work from the draws, in NumPy.
"""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

import numpy as np
import xarray as xr

from recensus.models.base import Fold, Likelihood, PredictiveChecks, Program
from recensus.models.multivariate.data import prepare, prepare_forecast
from recensus.models.multivariate.predict import forecast, simulate
from recensus.models.multivariate.schema import MultivariateData
from recensus.models.multivariate.series import units
from recensus.models.multivariate.settings import SeriesSettings
from recensus.models.series import without_survey
from recensus.store.netcdf import Groups


class Multivariate:
    reads = ("surveys",)
    attributes = MultivariateData
    units = staticmethod(units)
    prepare_forecast = staticmethod(prepare_forecast)
    prepare = staticmethod(prepare)
    forecast = staticmethod(forecast)
    simulate = staticmethod(simulate)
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
