"""The value of a checked expression, over arrays."""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.minimum,
    ast.Or: np.maximum,
}


def holds(value: Any) -> Any:
    """1 or 0. What is unknown (NaN), as before the first year, does not hold."""
    return 1.0 * (np.abs(value) > 0)


def evaluate(node: ast.expr, value_of: Callable[[str, int], Any], back: int = 0) -> Any:
    """`value_of(name, back)` gives a variable that many years ago."""

    def inner(part: ast.expr, more: int = 0) -> Any:
        return evaluate(part, value_of, back + more)

    match node:
        case ast.Name(id=name):
            return value_of(name, back)
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return 1 - holds(inner(operand))
        case ast.UnaryOp(op=op, operand=operand):
            return OPERATIONS[type(op)](inner(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return OPERATIONS[type(op)](inner(left), inner(right))
        case ast.BoolOp(op=op, values=values):
            return reduce(OPERATIONS[type(op)], (holds(inner(part)) for part in values))
        case ast.Compare(left=left, ops=ops, comparators=others):
            sides = [inner(part) for part in (left, *others)]
            tests = (
                OPERATIONS[type(op)](a, b) & ~np.isnan(a + b)
                for op, a, b in zip(ops, sides, sides[1:], strict=False)
            )
            return 1.0 * reduce(np.logical_and, tests)
        case ast.Call(func=ast.Name(id=name), args=[part, ast.Constant(value=int(years))]):
            if name == "lag":
                return inner(part, years)
            count = sum(holds(inner(part, k)) for k in range(years))
            return {"count": count, "all": 1.0 * (count == years), "any": 1.0 * (count > 0)}[name]
    raise TypeError(f"unchecked expression {ast.dump(node)}")
