"""The model's equations, for the methods section. They hold none of the user's text."""

from collections.abc import Mapping
from typing import Any

from recensus.wording import wording


@wording
def equations(about: Mapping[str, Any]) -> list[str]:
    return [
        r"Items $j$ were independent within classes $k$: $P(y) = \sum_k \pi_k \prod_j p_{k,j,y_j}$."
    ]
