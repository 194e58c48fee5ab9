"""Each family of a regression joins an observation family to a treatment of zeros.

Counts have a log link. The Gaussian family has the identity link, and is per unit of effort.
"""

from enum import Enum, auto
from typing import TYPE_CHECKING, Literal, NamedTuple

from recensus.models.families import FAMILIES, Family


class Zeros(Enum):
    """A treatment of zeros says what the model's zero part, a logistic regression, predicts."""

    PLAIN = auto()  # there is no zero part
    INFLATED = auto()  # it predicts an extra zero, besides those of the base family
    HURDLE = auto()  # it predicts presence, and the base family is truncated at zero


class RegressionFamily(NamedTuple):
    base: Family
    zeros: Zeros = Zeros.PLAIN

    @property
    def is_gaussian(self) -> bool:
        return self.base is FAMILIES["normal"]

    @property
    def is_overdispersed(self) -> bool:
        """Say whether this is a count family that tends to the Poisson as sigma goes to zero."""
        return self.base.has_dispersion and not self.is_gaussian

    @property
    def has_zero_part(self) -> bool:
        return self.zeros is not Zeros.PLAIN


REGRESSION_FAMILIES = {
    "gaussian": RegressionFamily(FAMILIES["normal"]),
    "poisson": RegressionFamily(FAMILIES["poisson"]),
    "negative_binomial": RegressionFamily(FAMILIES["negative_binomial"]),
    "zero_inflated_poisson": RegressionFamily(FAMILIES["poisson"], Zeros.INFLATED),
    "zero_inflated_negative_binomial": RegressionFamily(
        FAMILIES["negative_binomial"], Zeros.INFLATED
    ),
    "hurdle_poisson": RegressionFamily(FAMILIES["poisson"], Zeros.HURDLE),
    "hurdle_negative_binomial": RegressionFamily(FAMILIES["negative_binomial"], Zeros.HURDLE),
}

if TYPE_CHECKING:
    RegressionFamilyName = str
else:
    RegressionFamilyName = Literal[*REGRESSION_FAMILIES]
