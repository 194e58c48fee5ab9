"""Arithmetic and conditions from a study file. They are parsed and checked, never run as code."""

import ast
from collections.abc import Collection
from functools import cache

MAX_CHARACTERS = 500
MAX_YEARS = 100
ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub)
CONDITIONS = (ast.And, ast.Or, ast.Not, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
WINDOWS = ("all", "any", "count", "lag")  # each takes a value and a number of years


@cache
def parse(text: str, conditions: bool) -> ast.expr:
    """Raises ValueError."""
    allowed = "numbers, names, brackets and + - * / **"
    allowed += (
        f", comparisons, and, or, not, and {', '.join(f'{w}(x, 3)' for w in WINDOWS)}" * conditions
    )
    try:
        tree = ast.parse(text.strip(), mode="eval").body if len(text) <= MAX_CHARACTERS else None
    except (SyntaxError, RecursionError, MemoryError):
        tree = None
    if tree is None or not _sound(tree, conditions):
        raise ValueError(f"cannot read '{text[:MAX_CHARACTERS]}'. Use only {allowed}")
    return tree


def _sound(node: ast.expr, conditions: bool) -> bool:
    match node:
        case ast.Name():
            return True
        case ast.Constant(value=int() | float() as value):
            return abs(value) < 1e300
        case ast.Call(
            func=ast.Name(id=name), args=[inner, ast.Constant(value=int(n))], keywords=[]
        ):
            return conditions and name in WINDOWS and 1 <= n <= MAX_YEARS and _sound(inner, True)
        case ast.BinOp() | ast.UnaryOp() | ast.BoolOp() | ast.Compare():
            return all(
                _sound(part, conditions)
                if isinstance(part, ast.expr)
                else isinstance(part, ARITHMETIC + CONDITIONS * conditions)
                for part in ast.iter_child_nodes(node)
            )
    return False


def names_in(texts: Collection[str], conditions: bool) -> list[str]:
    nodes = [node for text in texts for node in ast.walk(parse(text, conditions))]
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    return sorted({node.id for node in nodes if isinstance(node, ast.Name) and node not in called})
