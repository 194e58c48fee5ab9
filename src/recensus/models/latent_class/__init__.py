"""`kind: latent_class` sorts the rows of a table into classes by their categorical items."""

import numpy as np
import xarray as xr

from recensus.models.base import Unit
from recensus.models.latent_class.data import UNIT, LatentClassData, prepare
from recensus.models.latent_class.model import simulate
from recensus.models.latent_class.settings import LatentClassSettings
from recensus.store.netcdf import Groups


class LatentClass:
    settings = LatentClassSettings
    reads = ("table",)
    attributes = LatentClassData
    prepare = staticmethod(prepare)
    simulate = staticmethod(simulate)

    def units(self, settings: LatentClassSettings, surveys: xr.Dataset) -> list[Unit]:
        return [UNIT]

    def estimate(self, data: xr.Dataset, rng: np.random.Generator) -> Groups:
        from recensus.models.latent_class.results import estimate  # noqa: PLC0415 (imports SciPy)

        return estimate(data, rng)
