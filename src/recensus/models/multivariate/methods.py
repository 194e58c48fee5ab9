"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.models.families import FAMILIES
from recensus.models.multivariate.schema import GAUSSIAN
from recensus.wording import wording


@wording
def equations(prepared: Mapping[str, Any]) -> list[str]:
    """`absent` may name those of B, u, C, a and D that no fit has, and these are left out."""
    absent = prepared.get("absent", "")
    meanings = {
        "B": "$B$ holds the effects of the states on one another and on themselves",
        "u": "$u$ is the drift",
        "C": "$c_t$ holds the covariates of the states, with effects $C$",
        "a": "$a$ holds the offsets of the series",
        "D": "$d_t$ holds the covariates of the surveys, with effects $D$",
    }

    def added(terms: dict[str, str]) -> str:
        return "".join(f" + {term}" for name, term in terms.items() if name not in absent)

    def defined(names: str, *others: str) -> str:
        *first, last = [*(meanings[name] for name in names if name not in absent), *others]
        return f"{'; '.join(first)}; and {last}" if first else last

    if prepared["kind"] == "dfa":
        states = (
            "random walks, $x_t = x_{t-1} + w_t$, where $x_t$ holds the common trends at time $t$ "
            "and the steps $w_t$ were independent and standard normal"
        )
        link = "$Z$ holds the loadings of the series on the trends"
    else:
        right = f"{'' if 'B' in absent else 'B '}x_{{t-1}}{added({'u': 'u', 'C': 'C c_t'})}"
        error = r"$w_t \sim N(0, Q)$ is process error, with covariance matrix $Q$"
        states = f"$x_t = {right} + w_t$, where $x_t$ holds the states at time $t$; "
        states += defined("BuC", error)
        link = "$Z$ assigns each series to its state"
    mean = f"Z x_t{added({'a': 'a', 'D': 'D d_t'})}"
    if prepared["family"] == GAUSSIAN:
        error = r"$v_t \sim N(0, R)$ is observation error, with covariance matrix $R$"
        surveys = (
            f"The surveys $y_t$ followed $y_t = {mean} + v_t$, where {defined('aD', link, error)}."
        )
    else:
        surveys = (
            f"A survey was {FAMILIES[prepared['family']].equation()}, where $m$ is effort times "
            rf"$\exp({mean})$; {defined('aD', link)}."
        )
    return [f"The states followed {states}.", surveys]
