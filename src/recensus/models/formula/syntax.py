"""Split a formula into terms, and each term into checked expressions.

formulaic expands `a * b` into terms. It would also run their factors as Python, so they
are parsed here instead and only the operations listed below are let through.
"""

import ast
import re
from functools import cache
from typing import NamedTuple

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError

from recensus.errors import suggest

# How each function is written; its arguments are checked against this.
FUNCTIONS = {
    "abundance": 'abundance("Species name")',
    "lag": "lag(rain, 1)",
    "running_sum": "running_sum(rain, 3)",
    **{name: f"{name}(rain)" for name in ("log", "log1p", "sqrt", "exp", "center", "scale", "I")},
    "C": "C(block)",
}
OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
MAX_CHARACTERS = 1000
MAX_CROSSINGS = 10  # each can double the number of terms
MAX_STEPS = 1000


class Factor(NamedTuple):
    text: str
    tree: ast.expr


@cache
def parse(formula: str) -> tuple[tuple[Factor, ...], ...]:
    """The terms of a one-sided formula; the intercept is the empty term. Raises ValueError."""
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
    """Every species that appears in an `abundance(...)`."""
    nodes = (node for term in parse(formula) for f in term for node in ast.walk(f.tree))
    return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]


def variables_named(formula: str) -> list[str]:
    """Every column that the formula reads."""
    nodes = [node for term in parse(formula) for f in term for node in ast.walk(f.tree)]
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = (n.id for n in nodes if isinstance(n, ast.Name) and n not in functions)
    return list(dict.fromkeys(names))


def _factor(text: str, method: str) -> Factor:
    if method == "LOOKUP":
        return Factor(text, ast.Name(text))
    quoted = {f"quoted__{i}": name for i, name in enumerate(re.findall(r"`([^`]*)`", text))}
    stand_ins = iter(quoted)
    try:
        tree = ast.parse(re.sub(r"`[^`]*`", lambda _: next(stand_ins), text), mode="eval").body
    except SyntaxError:
        raise ValueError(f"cannot read '{text}' in the formula") from None
    _check(tree, text, outermost=True)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return Factor(text, tree)


def _check(node: ast.expr, text: str, outermost: bool = False) -> None:
    inner: list[ast.expr]
    match node:
        case ast.Name():
            inner = []
        case ast.Constant(value=int() | float()) if not outermost:
            inner = []
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            inner = [operand]
        case ast.BinOp(left=left, op=op, right=right) if isinstance(op, OPERATORS):
            inner = [left, right]
        case ast.Compare(left=left, ops=[op], comparators=[right]) if isinstance(op, COMPARISONS):
            inner = [left, right]
        case ast.Call(func=ast.Name(id=name)):
            inner = _check_call(name, node, text, outermost)
        case _:
            raise ValueError(
                f"'{text}' is not allowed in a formula. Use column names, + - * / ** < > inside "
                f"I(...), and the functions {', '.join(FUNCTIONS)}"
            )
    for part in inner:
        _check(part, text)


def _check_call(name: str, call: ast.Call, text: str, outermost: bool) -> list[ast.expr]:
    """The arguments that are themselves expressions."""
    if name not in FUNCTIONS:
        raise ValueError(f"formulas have no function '{name}'. {suggest(name, FUNCTIONS)}")
    match name, None if call.keywords else call.args:
        case "abundance", [_, *_] if all(
            isinstance(a, ast.Constant) and isinstance(a.value, str) for a in call.args
        ):
            return []
        case "lag" | "running_sum", [values, ast.Constant(value=int(n))] if 1 <= n <= MAX_STEPS:
            return [values]
        case "C", [ast.Name()] if outermost:
            return []
        case _, [values] if name not in ("abundance", "lag", "running_sum", "C"):
            return [values]
    raise ValueError(f"cannot read '{text}'. Write it like {FUNCTIONS[name]}")
