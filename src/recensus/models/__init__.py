"""This module lists the kinds of model. docs/extending.md says how to add one."""

from typing import Any

from recensus.models.base import Kind
from recensus.models.growth import Growth
from recensus.models.latent_class import LatentClass
from recensus.models.multivariate import Multivariate
from recensus.models.multivariate.settings import DfaSettings, MarssSettings
from recensus.models.own import OwnModel
from recensus.models.regression import Regression
from recensus.models.spatial import SpatialGompertz

KINDS: dict[str, Kind[Any]] = {
    "growth": Growth(),
    "marss": Multivariate(MarssSettings),
    "dfa": Multivariate(DfaSettings),
    "spatial_gompertz": SpatialGompertz(),
    "regression": Regression(),
    "latent_class": LatentClass(),
}


def kind_named(name: str) -> Kind[Any]:
    """Return the kind of a model that was read from a study. Any but ours is a project's own."""
    return KINDS.get(name) or OwnModel()
