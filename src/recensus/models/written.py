"""Each kind's equations for a methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.wording import wording

type About = Mapping[str, Any]


@wording
def _survey(family: str) -> str:
    return {
        "negative_binomial": (
            r"negative binomial with mean $m$ and variance $m + (\sigma_{obs} m)^2$"
        ),
        "poisson": r"Poisson with mean $m$",
        "lognormal": r"lognormal, $\log y \sim N(\log m, \sigma_{obs}^2)$",
        "normal": r"normal, $y \sim N(m, \sigma_{obs}^2)$",
    }[family]


@wording
def growth(about: About) -> list[str]:
    density = {"gompertz": " + (b - 1) x_{i,t}", "ricker": r" - c \exp(x_{i,t})"}.get(
        about["density"], ""
    )
    symbols = {"plot": "e_i", "time": "u_t", "process": "w_{i,t}"}
    noise = {name: x for name, x in symbols.items() if f"sigma_{name}" in about["priors"]}
    state, survey = "logit of cover", r"Hits were binomial with probability $1 / (1 + \exp(-x))$."
    if about["family"] != "binomial":
        state = "log abundance"
        survey = (
            rf"A survey $y$ was {_survey(about['family'])}, where $m$ is effort times $\exp(x)$."
        )
    terms = ", ".join(rf"${x} \sim N(0, \sigma_{{{name}}}^2)$" for name, x in noise.items())
    return [
        rf"The {state} in plot $i$ followed $x_{{i,t+1}} = x_{{i,t}} + X_{{i,t}} \beta{density} "
        rf"+ {' + '.join(noise.values())}$, with {terms}.",
        survey,
    ]


@wording
def multivariate(about: About) -> list[str]:
    states = r"$x_t = B x_{t-1} + u + C c_t + w_t$, $w_t \sim N(0, Q)$"
    if about["kind"] == "dfa":
        states = r"random walks, $x_t = x_{t-1} + w_t$, $w_t \sim N(0, I)$"
    surveys = r"$y_t = Z x_t + a + D d_t + v_t$, $v_t \sim N(0, R)$"
    if about["family"] != "gaussian":
        surveys = (
            rf"{_survey(about['family'])}, where $m$ is effort times $\exp(Z x_t + a + D d_t)$"
        )
    return [f"The states followed {states}.", f"The surveys were {surveys}."]


@wording
def spatial(about: About) -> list[str]:
    field = "The field $s$ was an intrinsic conditional autoregression on the neighbouring cells."
    step = rf"\log N_{{c,t+1}} = a + b \log N_{{c,t}}{' + s_c' * about['spatial']} + w_{{c,t}}"
    return [
        rf"Density in cell $c$ followed ${step}$, $w \sim N(0, \sigma_{{process}}^2)$.",
        *[field] * about["spatial"],
    ]


@wording
def regression(about: About) -> list[str]:
    family = about["family"]
    if family == "gaussian":
        return [r"Per unit of effort, $y \sim N(X \beta, \sigma_{obs}^2)$."]
    base = _survey("poisson" if family.endswith("poisson") else "negative_binomial")
    zeros = {
        "hurdle": [r"They were truncated at zero, and $\mathrm{logit} P(y > 0) = Z \gamma$."],
        "zero": [r"An extra zero had the probability $\pi$, with $\mathrm{logit} \pi = Z \gamma$."],
    }
    return [
        rf"Counts were {base}, where $m$ is effort times $\exp(X \beta)$.",
        *zeros.get(family.split("_")[0], []),
    ]


@wording
def latent_class(about: About) -> list[str]:
    return [
        r"Items $j$ were independent within classes $k$: $P(y) = \sum_k \pi_k \prod_j p_{k,j,y_j}$."
    ]
