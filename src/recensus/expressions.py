"""The one checker and evaluator of the expressions in a study file.

Python's parser reads the text, but nothing is ever compiled or run as code. Each caller supplies
a `Language`, which lists the operators and functions that it allows, and all else is refused.
The languages are in `config/expressions.py` and `models/formula/syntax.py`.
"""

import ast
from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

type Operators = Mapping[type[ast.AST], Callable[..., Any]]

ARITHMETIC: Operators = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
INEQUALITIES: Operators = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


class Scope(Protocol):
    """A scope gives a value to each name and number in an expression."""

    def variable(self, name: str) -> Any: ...

    def number(self, value: float) -> Any: ...


class Signature(Enum):
    """A signature says what a function's arguments must look like."""

    VALUE = auto()  # one expression, as in log(rain)
    WINDOW = auto()  # an expression and a whole number of steps, as in lag(rain, 2)
    TEXTS = auto()  # one or more quoted texts


class Function(NamedTuple):
    """A function is called as `apply(scope, *arguments)`.

    Steps and texts arrive as they were written. An expression arrives unevaluated, as a function
    of a scope, so that a window can evaluate it in earlier years.
    """

    signature: Signature
    apply: Callable[..., Any]


class Language(NamedTuple):
    """A language lists all that an expression may use besides names, numbers and brackets.

    A chain such as `a < b < c` means `a < b and b < c`, so it is allowed only where `and` is.
    """

    operators: Operators
    functions: Mapping[str, Function]
    max_steps: int = 0  # the longest window
    number_limit: float | None = None  # every number must be smaller than this


class Refused(Exception):
    """An expression is not in the language. The caller words the message.

    If the fault is an unknown function or its arguments, `function` holds the function's name.
    """

    def __init__(self, function: str | None = None) -> None:
        self.function = function


def check(node: ast.expr, language: Language) -> None:
    """Raise Refused at the first part of an expression that the language does not allow."""
    operators: list[ast.AST] = []
    operands: list[ast.expr] = []
    match node:
        case ast.Name():
            pass
        case ast.Constant(value=int() | float() as value):
            if language.number_limit is not None and value >= language.number_limit:
                raise Refused
        case ast.UnaryOp():
            operators, operands = [node.op], [node.operand]
        case ast.BinOp():
            operators, operands = [node.op], [node.left, node.right]
        case ast.BoolOp():
            operators, operands = [node.op], node.values
        case ast.Compare():
            operators, operands = [*node.ops], [node.left, *node.comparators]
            if len(node.ops) > 1:
                operators.append(ast.And())
        case ast.Call(func=ast.Name(id=name)):
            operands = _expression_arguments(name, node, language)
        case _:
            raise Refused
    if any(type(operator) not in language.operators for operator in operators):
        raise Refused
    for operand in operands:
        check(operand, language)


def _expression_arguments(name: str, call: ast.Call, language: Language) -> list[ast.expr]:
    """Check a call against its signature, and return the arguments that are expressions."""
    if name in language.functions and not call.keywords:
        match language.functions[name].signature, call.args:
            case Signature.VALUE, [argument]:
                return [argument]
            case Signature.WINDOW, [argument, ast.Constant(value=int(steps))]:
                if 1 <= steps <= language.max_steps:
                    return [argument]
            case Signature.TEXTS, [_, *_]:
                if all(isinstance(a, ast.Constant) and isinstance(a.value, str) for a in call.args):
                    return []
    raise Refused(name)


def evaluate(node: ast.expr, language: Language, scope: Scope) -> Any:
    """Return the value of an expression that has passed `check` in the same language."""
    operators = language.operators
    match node:
        case ast.Name(id=name):
            return scope.variable(name)
        case ast.Constant(value=int() | float() as value):
            return scope.number(float(value))
        case ast.UnaryOp():
            return operators[type(node.op)](evaluate(node.operand, language, scope))
        case ast.BinOp():
            left = evaluate(node.left, language, scope)
            return operators[type(node.op)](left, evaluate(node.right, language, scope))
        case ast.BoolOp():
            values = [evaluate(operand, language, scope) for operand in node.values]
            return reduce(operators[type(node.op)], values)
        case ast.Compare():
            sides = [evaluate(side, language, scope) for side in (node.left, *node.comparators)]
            links = zip(node.ops, pairwise(sides), strict=True)
            tests = [operators[type(operator)](*pair) for operator, pair in links]
            return tests[0] if len(tests) == 1 else reduce(operators[ast.And], tests)
        case ast.Call(func=ast.Name(id=name), args=[first, *rest]):
            function = language.functions[name]
            if function.signature is Signature.TEXTS:
                return function.apply(scope, *map(ast.literal_eval, node.args))
            argument = partial(evaluate, first, language)
            return function.apply(scope, argument, *map(ast.literal_eval, rest))
    raise TypeError(f"unchecked expression {ast.dump(node)}")


def variable_names(trees: Iterable[ast.expr]) -> list[str]:
    """Return each name that the expressions read, once, leaving out the names of functions."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = (node.id for node in nodes if isinstance(node, ast.Name) and node not in called)
    return list(dict.fromkeys(names))
