"""Former names of `models.families` and `numerics.densities`."""

from recensus.models.families import FAMILIES, MIN_DISPERSION
from recensus.numerics.densities import log_gamma, normal_log_density

__all__ = ["FAMILIES", "MIN_DISPERSION", "log_gamma", "normal_log_density"]
