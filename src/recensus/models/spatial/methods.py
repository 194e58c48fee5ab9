"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.wording import wording


@wording
def equations(about: Mapping[str, Any]) -> list[str]:
    field = "The field $s$ was an intrinsic conditional autoregression on the neighbouring cells."
    step = rf"\log N_{{c,t+1}} = a + b \log N_{{c,t}}{' + s_c' * about['spatial']} + w_{{c,t}}"
    return [
        rf"Density in cell $c$ followed ${step}$, $w \sim N(0, \sigma_{{process}}^2)$.",
        *[field] * about["spatial"],
    ]
