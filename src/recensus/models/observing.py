"""Former names of the methods of `models.families.Family`."""

from typing import Any

import numpy as np

from recensus.models.families import FAMILIES, MAX_STATE, MIN_STATE

__all__ = ["LARGEST_STATE", "MIN_STATE"]
LARGEST_STATE = MAX_STATE


def observe(family: str, *arguments: Any) -> np.ndarray:
    return FAMILIES[family].sample(*arguments)


def distribution(family: str, *arguments: Any) -> Any:
    return FAMILIES[family].distribution(*arguments)


def log_density(family: str, *arguments: Any) -> np.ndarray:
    return FAMILIES[family].log_probability(*arguments)


def residuals(family: str, *arguments: Any) -> np.ndarray:
    return FAMILIES[family].quantile_residuals(*arguments)


def observe_known(family: str, *arguments: Any) -> np.ndarray:
    return FAMILIES[family].sample_known(*arguments)


def survey_equation(family: str) -> str:
    return FAMILIES[family].equation()
