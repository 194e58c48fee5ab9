"""`kind: latent_class`: rows of a table sorted into classes by their categorical items."""

import numpy as np
import xarray as xr

from recensus.errors import UserError, listing
from recensus.models.base import Truth, Unit
from recensus.models.latent_class.methods import equations
from recensus.models.latent_class.prepare import UNIT, prepare
from recensus.models.latent_class.settings import LatentClassSettings
from recensus.store.netcdf import Groups
from recensus.store.schema import PreparedData


class LatentClass:
    settings = LatentClassSettings
    reads = ("table",)
    attributes = PreparedData
    equations = staticmethod(equations)
    prepare = staticmethod(prepare)

    def units(self, settings: LatentClassSettings, surveys: xr.Dataset) -> list[Unit]:
        return [UNIT]

    def estimate(self, data: xr.Dataset, rng: np.random.Generator) -> Groups:
        from recensus.models.latent_class.results import estimate  # noqa: PLC0415 (imports SciPy)

        return estimate(data, rng)

    def simulate(
        self,
        settings: LatentClassSettings,
        layout: xr.Dataset,
        unit: Unit,
        truth: Truth,
        rng: np.random.Generator,
        repeats: int = 1,
    ) -> xr.Dataset:
        """`share` has a value per class, and each item the chances of its categories, class by
        class.

        `value` is the row's true class.
        """
        if wrong := set(truth) ^ {"share", *settings.items}:
            raise UserError(
                "parameters: give `share` and each item, and nothing else; check "
                f"{listing(sorted(wrong))}."
            )
        rows = {name: 1 if name == "share" else settings.classes for name in truth}
        for name, values in truth.items():
            sums = (
                values.reshape(rows[name], -1).sum(axis=1)
                if values.size % settings.classes == 0
                else 0
            )
            if (
                not np.allclose(sums, 1)
                or (values < 0).any()
                or (name == "share" and values.size != settings.classes)
            ):
                raise UserError(
                    f"parameters.{name}: give chances that sum to 1, for each of "
                    f"{settings.classes} classes in turn."
                )
        shape, dims = (layout.sizes["plot"], layout.sizes["time"]), ("plot", "time")
        classes = rng.choice(settings.classes, shape, p=truth["share"] / truth["share"].sum())
        drawn = xr.Dataset({"value": (dims, classes + 1)})
        for name in settings.items:
            edges = truth[name].reshape(settings.classes, -1).cumsum(axis=1)[classes][..., :-1]
            drawn[name] = dims, 1 + (rng.random((*shape, 1)) > edges).sum(axis=-1)
        return drawn
