"""`kind: growth`: one species at one site, with x the log abundance in plot i.

    x[i,t+1] = x[i,t] + X[i,t] growth + plot_effect[i] + time_effect[t] + f(x[i,t]) + w[i,t]

f(x) is 0, (b - 1) x for `gompertz`, or -crowding exp(x) for `ricker`.
"""

import xarray as xr

from recensus.errors import UserError, suggest
from recensus.ingest.labels import find_label
from recensus.models.growth import forecast, prepare
from recensus.models.growth.settings import GrowthSettings
from recensus.models.interface import Program, Unit


class Growth:
    settings = GrowthSettings
    prepare_forecast = staticmethod(prepare.prepare_forecast)
    prepare = staticmethod(prepare.prepare)
    forecast = staticmethod(forecast.forecast)

    def units(self, settings: GrowthSettings, surveys: xr.Dataset) -> list[Unit]:
        names = surveys["species"].values.tolist()
        unknown = [name for name in settings.species or [] if find_label(name, names) is None]
        if unknown:
            raise UserError(*(f"there is no species '{n}'. {suggest(n, names)}" for n in unknown))
        seen, sites = surveys["value"].notnull().any("time").values, surveys["site"].values
        return [
            Unit(name, site)
            for name, plots in zip(names, seen, strict=True)
            if settings.species is None or find_label(name, settings.species)
            for site in dict.fromkeys(sites[plots].tolist())
        ]

    def program(self, data: xr.Dataset) -> Program:
        from recensus.models.growth.program import GrowthProgram  # noqa: PLC0415 (imports JAX)

        return GrowthProgram.of(data)
