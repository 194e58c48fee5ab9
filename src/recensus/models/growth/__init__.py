"""`kind: growth` models one species at one site, with x the log abundance in plot i.

    x[i,t+1] = x[i,t] + X[i,t] growth + plot_effect[i] + time_effect[t] + f(x[i,t]) + w[i,t]

f(x) is 0, (b - 1) x for `gompertz`, or -crowding exp(x) for `ricker`. Group effects add to growth.
A survey sees x plus the `observation` terms and the survey effect. docs/models.md has it all.
"""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

from collections.abc import Iterator

import numpy as np
import xarray as xr

from recensus.models.base import Fold, PredictiveChecks, Program, Unit
from recensus.models.community import species_at_sites
from recensus.models.growth import forecast, prepare, simulate
from recensus.models.growth.settings import GrowthData, GrowthSettings
from recensus.models.series import without_survey
from recensus.store.netcdf import Groups


class Growth:
    settings = GrowthSettings
    reads = ("surveys",)
    attributes = GrowthData
    single_species = True
    prepare_forecast = staticmethod(forecast.prepare_forecast)
    prepare = staticmethod(prepare.prepare)
    forecast = staticmethod(forecast.forecast)
    truth = staticmethod(simulate.truth)
    simulate = staticmethod(simulate.simulate)

    def units(self, settings: GrowthSettings, surveys: xr.Dataset) -> list[Unit]:
        units = species_at_sites(settings.species, surveys)
        if settings.sites == "pooled" and len(set(surveys["site"].values)) > 1:
            return list(dict.fromkeys(Unit(unit.species, "") for unit in units))
        return units

    def program(self, data: xr.Dataset, pointwise: bool = True, times: int = 0) -> Program:
        from recensus.models.growth.program import GrowthProgram

        return GrowthProgram.of(data, pointwise, times)

    def leave_out(self, data: xr.Dataset, fold: Fold) -> xr.Dataset:
        if fold.time is None:
            return data.drop_isel(plot=fold.plot)
        return without_survey(data, fold)

    def log_predictive(
        self, given: Groups, fit: Groups, fold: Fold, rng: np.random.Generator
    ) -> np.ndarray:
        from recensus.models.growth.held_out import log_predictive

        return log_predictive(given, fit, fold, rng)

    def integrated_loo_terms(
        self, fit: Groups, folds: list[Fold], rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        from recensus.models.growth.held_out import integrated_loo_terms

        return integrated_loo_terms(fit, folds, rng)

    def predictive_checks(self, fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
        from recensus.models.growth.checks import predictive_checks

        return predictive_checks(fit, rng)
