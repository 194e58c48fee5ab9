"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.models.observing import survey_equation
from recensus.wording import wording


@wording
def equations(about: Mapping[str, Any]) -> list[str]:
    family = about["family"]
    if family == "gaussian":
        return [r"Per unit of effort, $y \sim N(X \beta, \sigma_{obs}^2)$."]
    base = survey_equation("poisson" if family.endswith("poisson") else "negative_binomial")
    zeros = {
        "hurdle": [r"They were truncated at zero, and $\mathrm{logit} P(y > 0) = Z \gamma$."],
        "zero": [r"An extra zero had the probability $\pi$, with $\mathrm{logit} \pi = Z \gamma$."],
    }
    return [
        rf"Counts were {base}, where $m$ is effort times $\exp(X \beta)$.",
        *zeros.get(family.split("_")[0], []),
    ]
