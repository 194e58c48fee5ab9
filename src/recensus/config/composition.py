"""The `composition` section of a study: which species the plots hold, and how that differs."""

from typing import Literal

from pydantic import Field

from recensus.config.base import Section

Transform = Literal["none", "sqrt", "fourth_root", "log1p", "relative", "presence"]


class Composition(Section):
    transform: Transform = Field(
        "none",
        description="Applied to the values before Bray-Curtis dissimilarities are taken. Roots and "
        "logs give rare species more weight, and `relative` makes each survey's values sum to 1.",
    )
    permutations: int = Field(
        999,
        ge=99,
        le=99_999,
        description="Random permutations for each test. If the design allows no more than this, "
        "all of them are used.",
    )
