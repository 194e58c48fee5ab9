"""`kind: growth`: one species at one site, with x the log abundance in plot i.

    x[i,t+1] = x[i,t] + X[i,t] growth + plot_effect[i] + time_effect[t] + f(x[i,t]) + w[i,t]

f(x) is 0, (b - 1) x for `gompertz`, or -crowding exp(x) for `ricker`.
"""

# ruff: noqa: PLC0415 (the job graph needs neither JAX nor SciPy, which are slow to import)

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from recensus.models.base import Fold, PredictiveChecks, Program, Unit
from recensus.models.community import species_at_sites
from recensus.models.families import FAMILIES
from recensus.models.growth import forecast, prepare, simulate
from recensus.models.growth.settings import GrowthData, GrowthSettings
from recensus.models.series import without_survey
from recensus.store.netcdf import Groups
from recensus.wording import wording


class Growth:
    settings = GrowthSettings
    reads = ("surveys",)
    attributes = GrowthData
    prepare_forecast = staticmethod(forecast.prepare_forecast)
    prepare = staticmethod(prepare.prepare)
    forecast = staticmethod(forecast.forecast)
    truth = staticmethod(simulate.truth)
    simulate = staticmethod(simulate.simulate)

    @wording
    def equations(self, prepared: Mapping[str, Any]) -> list[str]:
        family = FAMILIES[prepared["family"]]
        density = {"gompertz": " + (b - 1) x_{i,t}", "ricker": r" - c \exp(x_{i,t})"}.get(
            prepared["density"], ""
        )
        symbols = {"plot": "e_i", "time": "u_t", "process": "w_{i,t}"}
        noise = {name: x for name, x in symbols.items() if f"sigma_{name}" in prepared["priors"]}
        terms = ", ".join(rf"${x} \sim N(0, \sigma_{{{name}}}^2)$" for name, x in noise.items())
        return [
            f"The {family.link.state_name()} in plot $i$ followed "
            rf"$x_{{i,t+1}} = x_{{i,t}} + X_{{i,t}} \beta{density} "
            rf"+ {' + '.join(noise.values())}$, with {terms}.",
            family.survey_sentence(),
        ]

    def units(self, settings: GrowthSettings, surveys: xr.Dataset) -> list[Unit]:
        return species_at_sites(settings.species, surveys)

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

    def integrated_loo_term(
        self, fit: Groups, fold: Fold, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        from recensus.models.growth.held_out import integrated_loo_term

        return integrated_loo_term(fit, fold, rng)

    def predictive_checks(self, fit: Groups, rng: np.random.Generator) -> PredictiveChecks:
        from recensus.models.growth.checks import predictive_checks

        return predictive_checks(fit, rng)
