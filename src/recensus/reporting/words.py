"""Numbers and effects are written as text."""

import re
from typing import Protocol

import numpy as np
import pandas as pd

from recensus.findings.statements import Statement
from recensus.models.base import Unit
from recensus.models.community import COMMUNITY
from recensus.models.formula.factors import plain_name
from recensus.models.latent_class.data import UNIT as CLASSES
from recensus.numerals import LARGEST, number

UNRELIABLE = "NOT CONVERGED: do not use these numbers"
MAX_PERCENT, MAX_LOG = 200, 700.0
BARE_LEVELS = ("yes", "true", "false", "none", "all", "low", "medium", "high", "present", "absent")


class Effect(Protocol):
    """These labels name an effect, as in effects.csv."""

    @property
    def quantity(self) -> str: ...
    @property
    def variable(self) -> str: ...
    @property
    def group(self) -> str: ...
    @property
    def reference(self) -> str: ...


class ResponseName(str):
    """This is the name of a response, which stands where a species' name would."""


def is_species(unit: Unit) -> bool:
    """Say whether the name is set in italics. A table's response is named as its column is."""
    name = unit.species
    return not (
        name in (COMMUNITY, CLASSES.species) or name.islower() or isinstance(name, ResponseName)
    )


def percent(value: float) -> str:
    if value < -99.9:
        return "below -99.9%"
    digits = 1 if abs(value) < 10 or value < -99 else 0
    return f"{value:+z,.{digits}f}%" if abs(value) < LARGEST else f"{value:+.1e}%"


def times(log_ratio: float) -> str:
    """Write a ratio from its logarithm, with enough figures to tell it from one."""
    figures = 2 + (0 < log_ratio < np.log(2)) + (abs(log_ratio) < 0.01)
    return number(float(np.exp(min(log_ratio, MAX_LOG))), figures)


def relative_change(log_ratio: float) -> str:
    """Write a change as a percentage or, since few can picture +900%, as a factor."""
    if log_ratio > np.log(MAX_PERCENT / 100 + 1):
        return f"\N{MULTIPLICATION SIGN}{times(log_ratio)}"
    return percent(100 * np.expm1(log_ratio))


def plots_called(variable: str, level: str, plots: str = "plots") -> str:
    """Name an arm: `Burnt plots`, but `plots with dose 10` where the level says little alone."""
    name = plain_name(variable).replace("_", " ")
    if name.casefold() == "site":
        return f"{plots} at {level}"
    if len(level) < 3 or not level[0].isalpha() or level.casefold() in BARE_LEVELS:
        return f"{plots} with {name} {level}"
    return f"{level} {plots}"


def probability(value: float) -> str:
    """Format a probability, never as 0 or 1, since draws cannot show certainty."""
    if value > 0.99:
        return "above 0.99"
    return "below 0.01" if value < 0.01 else f"{value:.2f}"


def sign(verdict: str) -> int:
    """Return 1 for `higher`, -1 for `lower` and otherwise 0, by which phrases are indexed."""
    return {"higher": 1, "lower": -1}.get(verdict, 0)


def variable_name(row: Effect) -> str:
    """Name the variable of a row of effects.csv, with `abundance('A', 'B')` put into words."""
    whole = re.fullmatch(r"abundance\('([^'()]*(?:', '[^'()]*)*)'\)", row.variable)
    return "abundance of " + " + ".join(whole[1].split("', '")) if whole else str(row.variable)


def effect_name(row: Effect) -> str:
    """Name the quantity in a row of effects.csv."""
    if row.quantity == "contrast":
        return f"{variable_name(row)}: growth in {row.group} against {row.reference}"
    if row.quantity == "abundance_ratio":
        return f"{variable_name(row)}: {row.group} against {row.reference} at the last survey"
    if row.quantity == "mean_ratio":
        return f"{variable_name(row)}: {row.group} against {row.reference} over all surveys"
    if row.quantity == "ratio_change":
        return f"{variable_name(row)}: change in the ratio of {row.group} to {row.reference}"
    if row.quantity == "slope_contrast":
        return f"slope on {variable_name(row)}: {row.group} against {row.reference}"
    name = {"slope": f"slope on {variable_name(row)}", "growth": "mean growth"}.get(row.quantity)
    return (name or row.quantity.replace("_", " ")) + (f" in {row.group}" if row.group else "")


def estimate(row: Statement) -> str:
    """Write `1.2 (95% interval 0.8 to 1.9)`."""
    median, lower, upper = (number(x) or "nan" for x in (row.median, row.lower, row.upper))
    return f"{median} (95% interval {lower} to {upper})"


def p_value(p: float) -> str:
    return "p below 0.001" if p < 0.001 else f"p = {p:.3f}"


def with_interval(middle: pd.Series, lower: pd.Series, upper: pd.Series, places: int) -> list[str]:
    """Format each estimate as `1.25 (1.10 to 1.40)`, or as `1.25` if it has no interval."""
    return [
        f"{x:z.{places}f}" + (f" ({a:z.{places}f} to {b:z.{places}f})" if pd.notna(a) else "")
        for x, a, b in zip(middle, lower, upper, strict=True)
    ]
