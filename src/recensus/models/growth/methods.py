"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.models.observing import survey_equation
from recensus.wording import wording


@wording
def equations(about: Mapping[str, Any]) -> list[str]:
    density = {"gompertz": " + (b - 1) x_{i,t}", "ricker": r" - c \exp(x_{i,t})"}.get(
        about["density"], ""
    )
    symbols = {"plot": "e_i", "time": "u_t", "process": "w_{i,t}"}
    noise = {name: x for name, x in symbols.items() if f"sigma_{name}" in about["priors"]}
    state, survey = "logit of cover", r"Hits were binomial with probability $1 / (1 + \exp(-x))$."
    if about["family"] != "binomial":
        state = "log abundance"
        survey = rf"A survey $y$ was {survey_equation(about['family'])}"
        survey += r", where $m$ is effort times $\exp(x)$."
    terms = ", ".join(rf"${x} \sim N(0, \sigma_{{{name}}}^2)$" for name, x in noise.items())
    return [
        rf"The {state} in plot $i$ followed $x_{{i,t+1}} = x_{{i,t}} + X_{{i,t}} \beta{density} "
        rf"+ {' + '.join(noise.values())}$, with {terms}.",
        survey,
    ]
