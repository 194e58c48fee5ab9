"""`kind: spatial_gompertz` fits log N[c,t+1] = a + b log N[c,t] + field[c] + w[c,t] to cells."""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

import numpy as np
import xarray as xr

from recensus.models.base import Fold, PredictiveChecks, Program
from recensus.models.spatial.data import SpatialData, prepare, prepare_forecast, units
from recensus.models.spatial.predict import forecast, simulate
from recensus.models.spatial.settings import SpatialSettings
from recensus.store.netcdf import Groups


class SpatialGompertz:
    settings = SpatialSettings
    reads = ("surveys",)
    attributes = SpatialData
    units = staticmethod(units)
    prepare_forecast = staticmethod(prepare_forecast)
    prepare = staticmethod(prepare)
    forecast = staticmethod(forecast)
    simulate = staticmethod(simulate)

    def program(self, data: xr.Dataset, pointwise: bool = True, times: int = 0) -> Program:
        from recensus.models.spatial.model import SpatialProgram

        return SpatialProgram.of(data, pointwise)

    def leave_out(self, data: xr.Dataset, fold: Fold) -> xr.Dataset:
        """Leave out the change into that survey. Its value still starts the next change."""
        rest = data.copy(deep=True)
        rest["modelled"].values[fold] = False
        return rest

    def log_predictive(
        self, given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator
    ) -> np.ndarray:
        from recensus.models.spatial.model import log_predictive

        return log_predictive(given, fit, fold)

    def predictive_checks(self, fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
        from recensus.models.spatial.checks import predictive_checks

        return predictive_checks(fit, rng)
