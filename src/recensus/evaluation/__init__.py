"""This package cross-validates, ranks and checks fits, and scores their forecasts and power."""

from typing import NamedTuple

# An estimate is sensitive to the priors if they move it by more posterior SDs than this.
MAX_SHIFT = 0.2


class Check(NamedTuple):
    """This is the outcome of one check on a fit."""

    check: str
    value: float
    flagged: bool
    detail: str = ""  # `high` or `low`, or else the record or the parameter in question
    cause: str = ""  # the prior that moves that parameter most
