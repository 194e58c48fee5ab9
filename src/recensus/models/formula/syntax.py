"""Split a formula into terms, and each term into checked expressions, which are its factors.

formulaic expands `a * b` into terms. It would also run their factors as Python, so they go to
`recensus.expressions` instead, which lets through only the language defined here.
"""

import ast
import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError

from recensus.errors import suggest
from recensus.expressions import (
    ARITHMETIC,
    INEQUALITIES,
    Function,
    Language,
    Refused,
    Signature,
    check,
    variable_names,
)

MAX_CHARACTERS = 1000
MAX_CROSSINGS = 10  # each can double the number of terms
MAX_STEPS = 1000


def _keeping_gaps(operator: Callable[..., Any]) -> Callable[..., np.ndarray]:
    """Make the result unknown wherever an operand is, even for `rain > 3` or `rain ** 0`."""

    def apply(*operands: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(operands).any(axis=0), np.nan, operator(*operands))

    return apply


def _elementwise(function: Callable[..., np.ndarray]) -> Function:
    return Function(Signature.VALUE, lambda scope, x: function(x(scope)))


def _window(lags: Callable[[int], list[int] | range]) -> Function:
    """Make a function that sums its argument (plot, step) over the lags `lags(steps)`."""

    def apply(scope: Any, x: Callable[..., np.ndarray], steps: int) -> np.ndarray:
        frame = pd.DataFrame(x(scope).T)
        return np.sum([frame.shift(lag).to_numpy().T for lag in lags(steps)], axis=0)

    return Function(Signature.WINDOW, apply)


# The scope of a factor is a `Variables`, from variables.py.
FACTORS = Language(
    operators={
        symbol: _keeping_gaps(operator)
        for symbol, operator in {**ARITHMETIC, **INEQUALITIES}.items()
    },
    functions={
        "abundance": Function(Signature.TEXTS, lambda scope, *species: scope.abundance(species)),
        "lag": _window(lambda steps: [steps]),
        "running_sum": _window(range),
        "log": _elementwise(np.log),
        "log1p": _elementwise(np.log1p),
        "sqrt": _elementwise(np.sqrt),
        "exp": _elementwise(np.exp),
        "center": Function(Signature.VALUE, lambda scope, x: scope.centred(x(scope))),
        "scale": Function(Signature.VALUE, lambda scope, x: scope.standardised(x(scope))),
        "I": _elementwise(np.asarray),
    },
    max_steps=MAX_STEPS,
)
# Messages show how each function is written. `C` gives labels, so it can only be a whole factor.
EXAMPLES = {name: f"{name}(rain)" for name in FACTORS.functions} | {
    "abundance": 'abundance("Species name")',
    "lag": "lag(rain, 1)",
    "running_sum": "running_sum(rain, 3)",
    "C": "C(block)",
}


class Factor(NamedTuple):
    text: str
    tree: ast.expr


@cache
def parse(formula: str) -> tuple[tuple[Factor, ...], ...]:
    """Return a one-sided formula's terms, or raise ValueError. The intercept has no factors."""
    crossings = formula.count("*") + formula.count(":")
    if len(formula) > MAX_CHARACTERS or crossings > MAX_CROSSINGS:
        raise ValueError(
            f"a formula may have {MAX_CHARACTERS} characters and {MAX_CROSSINGS} of * and :"
        )
    if re.search(r"\)\s*(\*\*|\^)\s*([4-9]|\d\d)", formula):
        raise ValueError("interactions and powers of brackets go up to order 3")
    if "|" in formula:
        raise ValueError("for random effects set `plot_effect` or `time_effect`, not (1 | plot)")
    try:
        terms = Formula(formula)
    except (FormulaicError, SyntaxError, RecursionError):
        terms = None
    if not isinstance(terms, SimpleFormula):
        raise ValueError(
            f"cannot read the formula '{formula}'. Write it like \"~ treatment + rain\", with "
            "nothing before the ~ and `backticks` around names that hold spaces"
        )
    return tuple(
        tuple(_factor(f.expr, f.eval_method.name) for f in term.factors if f.expr != "1")
        for term in terms
    )


def species_named(formula: str) -> list[str]:
    """Return every species that appears in an `abundance(...)`."""
    nodes = (node for term in parse(formula) for factor in term for node in ast.walk(factor.tree))
    return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]


def variables_named(formula: str) -> list[str]:
    """Return every column that the formula reads."""
    return variable_names(factor.tree for term in parse(formula) for factor in term)


def _factor(text: str, method: str) -> Factor:
    if method == "LOOKUP":
        return Factor(text, ast.Name(text))
    # Python cannot read a name in backticks, so a placeholder takes its place while parsing.
    quoted = {f"quoted__{i}": name for i, name in enumerate(re.findall(r"`([^`]*)`", text))}
    placeholders = iter(quoted)
    try:
        tree = ast.parse(re.sub(r"`[^`]*`", lambda _: next(placeholders), text), mode="eval").body
    except SyntaxError:
        raise ValueError(f"cannot read '{text}' in the formula") from None
    _check_factor(tree, text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return Factor(text, tree)


def _check_factor(tree: ast.expr, text: str) -> None:
    match tree:
        case ast.Call(func=ast.Name(id="C"), args=[ast.Name()], keywords=[]):
            return
        case ast.Constant():
            raise ValueError(_refusal(text, None))
    try:
        check(tree, FACTORS)
    except Refused as refused:
        raise ValueError(_refusal(text, refused.function)) from None


def _refusal(text: str, function: str | None) -> str:
    if function is None:
        return (
            f"'{text}' is not allowed in a formula. Use column names, + - * / ** < > inside "
            f"I(...), and the functions {', '.join(EXAMPLES)}"
        )
    if function not in EXAMPLES:
        return f"formulas have no function '{function}'. {suggest(function, EXAMPLES)}"
    return f"cannot read '{text}'. Write it like {EXAMPLES[function]}"
