"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.wording import wording


@wording
def equations(prepared: Mapping[str, Any]) -> list[str]:
    field = " + s_c" if prepared["spatial"] else ""
    step = rf"\log N_{{c,t+1}} = a + b \log N_{{c,t}}{field} + w_{{c,t}}"
    sentences = [
        f"The density $N_{{c,t}}$ in cell $c$ at time $t$ followed ${step}$, where $a$ is growth "
        "at a density of 1, $b$ sets density dependence, and "
        r"$w_{c,t} \sim N(0, \sigma_{process}^2)$ is process error."
    ]
    if prepared["spatial"]:
        sentences.append("The term $s_c$ is the value of a spatial field in that cell.")
    return sentences
