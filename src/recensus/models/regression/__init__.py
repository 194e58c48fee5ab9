"""`kind: regression` fits Gaussian and count regressions to a table's rows or to surveys."""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

import numpy as np
import xarray as xr

from recensus.models.base import Fold, Likelihood, Program, Unit
from recensus.models.community import species_at_sites
from recensus.models.regression.data import RegressionData, prepare
from recensus.models.regression.predict import simulate
from recensus.models.regression.rows import is_table
from recensus.models.regression.settings import RegressionSettings
from recensus.store.netcdf import Groups


class Regression:
    settings = RegressionSettings
    reads = ("table", "surveys")
    attributes = RegressionData
    simulate = staticmethod(simulate)
    prepare = staticmethod(prepare)

    def units(self, settings: RegressionSettings, surveys: xr.Dataset) -> list[Unit]:
        if is_table(surveys):
            return [Unit(settings.response, "")]
        return species_at_sites(settings.species, surveys)

    def program(self, data: xr.Dataset, pointwise: bool = True, times: int = 0) -> Program:
        from recensus.models.regression.program import RegressionProgram

        return RegressionProgram.of(data)

    def likelihood(self, data: xr.Dataset) -> Likelihood:
        from recensus.models.regression.likelihood import RegressionLikelihood

        return RegressionLikelihood(data)

    def leave_out(self, data: xr.Dataset, fold: Fold) -> xr.Dataset:
        rest = data.copy(deep=True)
        rest["value"].values[fold] = np.nan
        return rest

    def log_predictive(
        self, given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator
    ) -> np.ndarray:
        from recensus.models.regression.program import log_predictive

        return log_predictive(given, fit, fold)
