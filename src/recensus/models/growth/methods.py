"""A growth model's equations for the methods section, with only the terms that it has."""

from collections.abc import Mapping
from typing import Any

from recensus.errors import listing
from recensus.models.families import configured
from recensus.wording import wording

DENSITY_TERMS = {"gompertz": " + (b - 1) x_{i,t}", "ricker": r" - c \exp(x_{i,t})"}


@wording
def equations(prepared: Mapping[str, Any]) -> list[str]:
    """Describe the model from its prepared data's attributes, which in old fits are fewer."""
    family = configured(prepared["family"], prepared.get("family_options", {}))
    priors, random = prepared["priors"], prepared.get("random", {})
    symbols = {"plot": "e_i", "time": "u_t", "process": "w_{i,t}"}
    noise = {name: x for name, x in symbols.items() if f"sigma_{name}" in priors}
    laws = {name: rf"${x} \sim N(0, \sigma_{{{name}}}^2)$" for name, x in noise.items()}
    if prepared.get("process_error") == "student_t":
        laws["process"] = (
            r"$w_{i,t}$ from Student's t with 4 degrees of freedom and scale $\sigma_{process}$"
        )
    groups = [name for name, effect in random.items() if effect["part"] == "growth"]
    added = [*(["r_{i,t}"] if groups else []), *noise.values()]
    sentences = [
        f"The {family.link.state_name()} in plot $i$ followed "
        rf"$x_{{i,t+1}} = x_{{i,t}} + X_{{i,t}} \beta{DENSITY_TERMS.get(prepared['density'], '')} "
        rf"+ {' + '.join(added)}$, with {', '.join(laws.values())}."
    ]
    if groups:
        sentences.append(
            "The term $r_{i,t}$ is the sum of the formula's group effects, each of which was "
            "normal with mean zero and an SD of its own."
        )
    if prepared.get("penalties"):
        sentences.append(
            "Each s() term was a penalised spline: a straight line, plus curves whose "
            "coefficients were normal with mean zero and a shared SD."
        )
    if "sigma_initial" in priors:
        is_common = prepared["other_formulas"]["initial"] == "~ 1"
        mean = "a common mean" if is_common else "the mean that the initial formula gave"
        sentences.append(
            rf"A plot's first $x$ was normal about {mean}, with SD $\sigma_{{initial}}$."
        )
    seen = []
    if "observation" in prepared.get("other_formulas", {}):
        seen.append(r"the observation formula's terms $Z_{i,t} \gamma$")
    if "survey" in random:
        seen.append(r"an effect $v_t \sim N(0, \sigma_{survey}^2)$ that all plots shared")
    sentences.append(family.survey_sentence())
    if seen:
        sentences.append(
            f"There $x$ also had {listing(seen)}, which changed that survey and not later ones."
        )
    return sentences
