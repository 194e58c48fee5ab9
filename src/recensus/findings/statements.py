"""A statement is a number that the report states of anything but a growth model, with its verdict.

Each topic has a module that yields its statements, and docs/findings.md lists their quantities.
"""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from recensus.findings.rows import direction
from recensus.store.netcdf import Groups

HIGHER, LOWER, UNCLEAR = "higher", "lower", "unclear"


class Caution(StrEnum):
    """These are the codes in a statement's `doubts`."""

    NOT_CONVERGED = auto()
    NO_INTERVAL = auto()  # the fit allows none that would hold
    NOT_IDENTIFIED = auto()  # other values of the parameters fit exactly as well
    SEPARATED = auto()  # a level has only zeros, or none, so its coefficient has no bound
    NEIGHBOURS = auto()  # a test takes neighbouring cells as independent
    OVERFITS = auto()  # the model fits best, but does not predict best
    MOST_TRIED = auto()  # the best value is the greatest that was tried
    LEAST_TRIED = auto()
    TIES = auto()  # two regimes do equally well at some interval
    # These are of composition. With any of the first three, there is no test.
    CONFOUNDED = auto()  # no permutation that the design allows would change the arms
    ONE_REPLICATE = auto()
    NO_VARIATION = auto()
    FEW_PERMUTATIONS = auto()  # no arrangement of the plots would give a p of 0.05
    MANY_TESTS = auto()  # p is at most 0.05, but not after allowing for the number of tests
    DIFFERED_BEFORE = auto()  # the arms did, so a change must show in species' ratios as well
    SPREAD = auto()  # the arms differ in spread
    UNEVEN_SURVEYS = auto()  # surveys that covered the arms unevenly were left out
    AT_LEAST = auto()  # some counts are only lower bounds
    EFFORT = auto()  # effort differed, and more effort finds more species


class Statement(NamedTuple):
    """The numbers are on the quantity's own scale, and NaN where they do not apply."""

    quantity: str
    variable: str = ""
    group: str = ""
    reference: str = ""
    within: str = ""
    period: str = ""
    median: float = np.nan  # or the estimate, or the count
    lower: float = np.nan
    upper: float = np.nan
    compared: float = np.nan  # the value that the verdict sets it against
    replicates: float = np.nan  # how many rows, years or forecasts lie behind it
    verdict: str = ""  # empty if the number only describes
    doubts: str = ""  # codes, which semicolons separate
    headline: bool = False
    model: str = ""  # or the key of an analysis, such as `matrices`
    species: str = ""
    site: str = ""
    status: str = ""  # of the fit

    @property
    def is_clear(self) -> bool:
        return self.verdict in (HIGHER, LOWER)

    def has(self, caution: Caution) -> bool:
        return caution in self.doubts.split(";")

    def doubted(self, caution: Caution, applies: object = True) -> "Statement":
        codes = f"{self.doubts};{caution}".strip(";")
        return self._replace(doubts=codes) if applies and not self.has(caution) else self

    def valued(self, bounds: Iterable[float]) -> "Statement":
        """Fill in the numbers from (lower, median, upper)."""
        lower, median, upper = map(float, bounds)
        return self._replace(median=median, lower=lower, upper=upper)

    def against(self, value: float) -> "Statement":
        """Give the verdict on whether the whole interval lies above or below a value."""
        sign = direction(self.lower - value, self.upper - value)
        return self._replace(compared=value, verdict=(UNCLEAR, HIGHER, LOWER)[sign])


class Statements(list[Statement]):
    """Statements keep the order in which they are best said."""

    def of(self, *quantities: str, **labels: object) -> "Statements":
        """Select the rows of any of these quantities, or of all, that have these labels."""
        rows = (row for row in self if not quantities or row.quantity in quantities)
        return Statements(x for x in rows if all(getattr(x, k) == v for k, v in labels.items()))

    def one(self, quantity: str, **labels: object) -> Statement:
        return self.of(quantity, **labels)[0]

    def by(self, label: str) -> dict[str, "Statements"]:
        groups: dict[str, Statements] = {}
        for row in self:
            groups.setdefault(getattr(row, label), Statements()).append(row)
        return groups

    @property
    def that_are_clear(self) -> "Statements":
        return Statements(row for row in self if row.is_clear)


def excludes(lower: np.ndarray, upper: np.ndarray, value: np.ndarray | float = 0) -> np.ndarray:
    """Mark the intervals that lie wholly to one side of a value, for a figure of many."""
    return np.asarray((lower > value) | (upper < value))


def parameters(fit: Groups) -> Statements:
    """Return a fit's parameters, of which `drift[North]` is `drift` in the group `North`."""
    summary = fit["summary"]
    bounds = [summary[name].values for name in ("lower", "median", "upper")]
    return _named(summary["parameter"].values, np.array(bounds))


def derived(fit: Groups) -> Statements:
    """Return a fit's derived quantities, which are named like its parameters."""
    return _named(fit["derived"]["quantity"].values, fit["derived"]["value"].values)


def _named(names: np.ndarray, bounds: np.ndarray) -> Statements:
    parts = (name.partition("[") for name in names.tolist())
    rows = (Statement(name, group=label.removesuffix("]")) for name, _, label in parts)
    return Statements(map(Statement.valued, rows, bounds.T))
