"""This module defines the latent class model, and simulates rows from it. `em.py` fits it."""

import numpy as np
import xarray as xr

from recensus.errors import UserError, listing
from recensus.models.base import Truth, Unit
from recensus.models.latent_class.settings import LatentClassSettings


def simulate(
    settings: LatentClassSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    """Draw each row's class, which becomes its `value`, and then its category of each item.

    In `truth`, `share` has a value per class. Each item lists the probabilities of its
    categories, class by class.
    """
    _check_truth(settings, truth)
    dims = "plot", "time"
    shape = layout.sizes["plot"], layout.sizes["time"]
    classes = rng.choice(settings.classes, shape, p=truth["share"] / truth["share"].sum())
    simulated = xr.Dataset({"value": (dims, classes + 1)})
    for name in settings.items:
        edges = truth[name].reshape(settings.classes, -1).cumsum(axis=1)[classes][..., :-1]
        simulated[name] = dims, 1 + (rng.random((*shape, 1)) > edges).sum(axis=-1)
    return simulated


def _check_truth(settings: LatentClassSettings, truth: Truth) -> None:
    if wrong := set(truth) ^ {"share", *settings.items}:
        raise UserError(
            "parameters: give `share` and each item, and nothing else; check "
            f"{listing(sorted(wrong))}."
        )
    for name, values in truth.items():
        if name == "share":
            sound = values.size == settings.classes and np.allclose(values.sum(), 1)
        elif values.size % settings.classes == 0:
            sound = np.allclose(values.reshape(settings.classes, -1).sum(axis=1), 1)
        else:
            sound = False
        if not sound or (values < 0).any():
            raise UserError(
                f"parameters.{name}: give chances that sum to 1, for each of "
                f"{settings.classes} classes in turn."
            )
