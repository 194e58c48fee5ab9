"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.wording import wording


@wording
def equations(prepared: Mapping[str, Any]) -> list[str]:
    field = " + s_c" if prepared["spatial"] else ""
    step = rf"\log N_{{c,t+1}} = a + b \log N_{{c,t}}{field} + w_{{c,t}}"
    sentences = [rf"Density in cell $c$ followed ${step}$, $w \sim N(0, \sigma_{{process}}^2)$."]
    if prepared["spatial"]:
        sentences.append(
            "The field $s$ was an intrinsic conditional autoregression on the neighbouring cells."
        )
    return sentences
