"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.models.families import FAMILIES
from recensus.models.multivariate.schema import GAUSSIAN
from recensus.wording import wording


@wording
def equations(prepared: Mapping[str, Any]) -> list[str]:
    states = r"$x_t = B x_{t-1} + u + C c_t + w_t$, $w_t \sim N(0, Q)$"
    if prepared["kind"] == "dfa":
        states = r"random walks, $x_t = x_{t-1} + w_t$, $w_t \sim N(0, I)$"
    surveys = r"$y_t = Z x_t + a + D d_t + v_t$, $v_t \sim N(0, R)$"
    if prepared["family"] != GAUSSIAN:
        surveys = FAMILIES[prepared["family"]].equation()
        surveys += r", where $m$ is effort times $\exp(Z x_t + a + D d_t)$"
    return [f"The states followed {states}.", f"The surveys were {surveys}."]
