"""A growth model's equations for the methods section, with only the terms that it has."""

from collections.abc import Mapping
from typing import Any

from recensus.errors import listing
from recensus.models.families import configured
from recensus.wording import wording

DENSITY_TERMS = {"gompertz": " + (b - 1) x_{i,t}", "ricker": r" - c \exp(x_{i,t})"}


@wording
def equations(prepared: Mapping[str, Any]) -> list[str]:
    """Give the equation of the states, and define its symbols.

    It has a term for each parameter that has a prior, so the attributes of several fits can be
    merged to give an equation that they share. Old fits have fewer attributes.
    """
    family = configured(prepared["family"], prepared.get("family_options", {}))
    priors = prepared["priors"]
    random = [x for name, x in prepared.get("random", {}).items() if name != "arm_time"]
    right, meanings = "x_{i,t}", []

    def add(term: str, meaning: str) -> None:
        nonlocal right
        right += term
        meanings.append(meaning)

    if "growth[Intercept]" in priors:
        add(r" + \beta_0", r"$\beta_0$ is the intercept of growth")
    if any(name.startswith("growth[") and name != "growth[Intercept]" for name in priors):
        add(
            r" + X_{i,t} \beta",
            r"$X_{i,t}$ holds the predictors of growth over that step, and $\beta$ their "
            "coefficients",
        )
    if "b" in priors:
        add(DENSITY_TERMS["gompertz"], "$b$ sets Gompertz density dependence, absent if $b = 1$")
    if "crowding" in priors:
        add(DENSITY_TERMS["ricker"], "$c$ is the strength of Ricker density dependence")
    if any(effect["part"] == "growth" for effect in random):
        add(
            " + r_{i,t}",
            "$r_{i,t}$ is the sum of the random effects of the plot's groups, each normal with "
            "mean zero and a standard deviation of its own",
        )
    for name, symbol, meaning in (
        ("plot", "e_i", "a random effect of plot"),
        ("time", "u_t", "a random effect of time, shared by all plots"),
        ("arm_time", "a_{i,t}", "a random effect of time, shared by the plots of one arm"),
    ):
        if f"sigma_{name}" in priors:
            sd = name.replace("_", ",")
            add(f" + {symbol}", rf"${symbol} \sim N(0, \sigma_{{{sd}}}^2)$ is {meaning}")
    error = r"$w_{i,t} \sim N(0, \sigma_{process}^2)$ is process error"
    if prepared.get("process_error") == "student_t":
        error = (
            "$w_{i,t}$ is process error, from Student's t distribution with 4 degrees of freedom "
            r"and scale $\sigma_{process}$"
        )
    add(" + w_{i,t}", error)
    sds = [x.replace("_", ",") for x in ("plot", "time", "arm_time") if f"sigma_{x}" in priors]
    symbols = listing([rf"$\sigma_{{{name}}}$" for name in sds])
    return [
        f"The state $x_{{i,t}}$, the true {family.link.state_name()} in plot $i$ at time $t$, "
        f"followed $x_{{i,t+1}} = {right}$.",
        f"Here {'; '.join(meanings[:-1])}{'; and ' if meanings[:-1] else ''}{meanings[-1]}.",
        rf"The scales {symbols} and $\sigma_{{process}}$ were estimated."
        if symbols
        else r"The scale $\sigma_{process}$ was estimated.",
    ]
