"""A project's own model is a NumPyro function in its workflow/ folder; see docs/own-code.md.

Each species at each site gets a fit. The function is executed only by jobs, never while planning.
"""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.models.base import Fold, Program, Truth, Unit
from recensus.models.community import species_at_sites
from recensus.models.own.data import prepare, prepare_forecast
from recensus.models.own.settings import OwnData, OwnSettings
from recensus.models.series import without_survey
from recensus.store.netcdf import Groups


class OwnModel:
    settings = OwnSettings
    reads = ("surveys",)
    attributes = OwnData
    single_species = True
    prepare = staticmethod(prepare)
    prepare_forecast = staticmethod(prepare_forecast)
    leave_out = staticmethod(without_survey)

    def units(self, settings: OwnSettings, surveys: xr.Dataset) -> list[Unit]:
        return species_at_sites(settings.species, surveys)

    def simulate(
        self,
        settings: OwnSettings,
        layout: xr.Dataset,
        unit: Unit,
        truth: Truth,
        rng: np.random.Generator,
        repeats: int = 1,
    ) -> xr.Dataset:
        raise UserError("model: simulate a model of your own with numpyro.infer.Predictive.")

    def program(self, data: xr.Dataset, pointwise: bool = True, times: int = 0) -> Program:
        from recensus.models.own.program import OwnProgram

        return OwnProgram(data, pointwise)

    def log_predictive(
        self, given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator
    ) -> np.ndarray:
        from recensus.models.own.predict import log_predictive

        return log_predictive(given, fit, fold)

    def forecast(self, fit: Groups, future: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        from recensus.models.own.predict import forecast

        return forecast(fit, future, rng)
