"""The two languages of the demographic analyses: the rates of a life cycle, and the conditions
of management rules.

A condition has the value 1 where it holds and 0 elsewhere. Whatever is unknown (NaN), as every
variable is before the first year, does not hold.
"""

import ast
from collections.abc import Callable, Collection
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from recensus import expressions
from recensus.expressions import ARITHMETIC, INEQUALITIES, Function, Language, Operators, Signature

MAX_CHARACTERS = 500
MAX_YEARS = 100
NUMBER_LIMIT = 1e300


class Year(NamedTuple):
    """The scope of one year, which lies `years_ago` before the year being worked out."""

    value_of: Callable[[str, int], Any]
    years_ago: int = 0

    def variable(self, name: str) -> Any:
        return self.value_of(name, self.years_ago)

    def number(self, value: float) -> float:
        return value

    def earlier(self, years: int) -> "Year":
        return Year(self.value_of, self.years_ago + years)


def holds(value: Any) -> Any:
    """Return 1 where a value is known and is not zero, and 0 elsewhere."""
    return 1.0 * (np.abs(value) > 0)


def _false_if_unknown(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: 1.0 * (compare(a, b) & ~np.isnan(a + b))


def _count(year: Year, condition: Callable[[Year], Any], years: int) -> Any:
    """Count how often a condition held in the last `years` years, this one included."""
    return sum(holds(condition(year.earlier(k))) for k in range(years))


_COMPARISONS: Operators = {**INEQUALITIES, ast.Eq: np.equal, ast.NotEq: np.not_equal}
_WINDOWS: dict[str, Callable[..., Any]] = {
    "all": lambda year, x, years: 1.0 * (_count(year, x, years) == years),
    "any": lambda year, x, years: 1.0 * (_count(year, x, years) > 0),
    "count": _count,
    "lag": lambda year, x, years: x(year.earlier(years)),
}
RATES = Language(ARITHMETIC, functions={}, number_limit=NUMBER_LIMIT)
CONDITIONS = Language(
    operators={
        **ARITHMETIC,
        **{symbol: _false_if_unknown(compare) for symbol, compare in _COMPARISONS.items()},
        ast.And: lambda a, b: np.minimum(holds(a), holds(b)),
        ast.Or: lambda a, b: np.maximum(holds(a), holds(b)),
        ast.Not: lambda a: 1 - holds(a),
    },
    functions={name: Function(Signature.WINDOW, apply) for name, apply in _WINDOWS.items()},
    max_steps=MAX_YEARS,
    number_limit=NUMBER_LIMIT,
)


@cache
def parse(text: str, conditions: bool) -> ast.expr:
    """Read a rate or, if `conditions`, a condition. Raise ValueError if it is not allowed."""
    if len(text) <= MAX_CHARACTERS:
        try:
            tree = ast.parse(text.strip(), mode="eval").body
            expressions.check(tree, CONDITIONS if conditions else RATES)
        except (SyntaxError, RecursionError, MemoryError, expressions.Refused):
            pass
        else:
            return tree
    allowed = "numbers, names, brackets and + - * / **"
    if conditions:
        windows = ", ".join(f"{name}(x, 3)" for name in CONDITIONS.functions)
        allowed += f", comparisons, and, or, not, and {windows}"
    raise ValueError(f"cannot read '{text[:MAX_CHARACTERS]}'. Use only {allowed}")


def evaluate(tree: ast.expr, value_of: Callable[[str, int], Any]) -> Any:
    """Evaluate a parsed rate or condition. `value_of(name, years_ago)` supplies the variables."""
    return expressions.evaluate(tree, CONDITIONS, Year(value_of))  # which includes all of RATES


def names_in(texts: Collection[str], conditions: bool) -> list[str]:
    """Return the variables that the texts read, in alphabetical order."""
    return sorted(expressions.variable_names(parse(text, conditions) for text in texts))
