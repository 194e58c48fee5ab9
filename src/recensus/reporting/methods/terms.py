"""The terms of a formula in words, as far as a fit has columns for them."""

import ast
import re
from collections.abc import Iterable, Mapping

from recensus.models.formula.design import INTERCEPT
from recensus.models.formula.factors import LINEAR
from recensus.models.formula.syntax import function_of, parse, random_terms
from recensus.numerals import in_full
from recensus.reporting.design import MAX_NAMED, counted, joined
from recensus.reporting.markup import Italic, Phrase

# The words before the argument of a function.
FUNCTIONS = {
    "log": "the log of ",
    "log1p": "the log of one plus ",
    "sqrt": "the square root of ",
    "exp": "the exponential of ",
    "center": "centred ",
    "scale": "standardised ",
    "s": "a smooth function of ",
    "change": "a step at each change in ",
}
OPERATORS = {
    ast.Add: "plus",
    ast.Sub: "minus",
    ast.Mult: "times",
    ast.Div: "divided by",
    ast.Pow: "to the power of",
    ast.Gt: "above",
    ast.GtE: "at least",
    ast.Lt: "below",
    ast.LtE: "at most",
}
CATEGORIES = {"time": "time as a factor", "month": "the month of the year"}


def factors_of(formula: str) -> list[str]:
    return list(dict.fromkeys(f.text for term in parse(formula, random=True) for f in term))


def fixed_terms(
    factors: Iterable[str], columns: Iterable[str], references: Mapping[str, str] | None = None
) -> list[str]:
    """Name the terms behind columns such as `treatment[Burnt]:rain`, but for the intercept.

    A factor that has a level in `references` is given with the levels that were compared to it.
    """
    names = "|".join(map(re.escape, sorted(factors, key=len, reverse=True)))
    part = rf"(?:^|:)({names})(?:\[(.*?)\])?(?=$|:(?:{names})(?:$|[:\[]))"
    levels: dict[tuple[str, ...], list[str]] = {}
    for column in columns:
        if column != INTERCEPT:
            found = re.findall(part, column, re.S) or [(column, "")]
            levels.setdefault(tuple(text for text, _ in found), []).append(found[0][1])
    return [
        _main_effect(term[0], own, (references or {}).get(term[0], ""))
        if len(term) == 1
        else Phrase("the interaction of ", joined([_in_words(_tree(text)) for text in term]))
        for term, own in levels.items()
    ]


def random_effects(formula: str) -> list[str]:
    return [
        f"a random effect of {' by '.join([*group.attributes, *['time'] * group.by_time])}"
        for group in random_terms(formula)[0].values()
    ]


def _main_effect(text: str, levels: list[str], reference: str) -> str:
    tree = _tree(text)
    if isinstance(tree, ast.Call) and function_of(tree) == "s" and levels == [LINEAR]:
        return _in_words(tree.args[0])  # It had too few distinct values for a curve.
    words = _in_words(tree)
    if not reference or not all(levels):
        return words
    others = [level for level in levels if level != reference]
    compared = joined(others) if len(others) < MAX_NAMED else f"{len(others):,} levels"
    return Phrase(words, f" ({compared} against {reference})")


def _tree(text: str) -> ast.expr:
    """Parse a factor's text, in which the name of a column has lost any backticks."""
    try:
        factors = [f for term in parse(f"~ {text}", random=True) for f in term]
    except ValueError:
        factors = []
    return factors[0].tree if [f.text for f in factors] == [text] else ast.Name(text)


def _in_words(tree: ast.expr) -> str:
    match tree:
        case ast.Name(id=name):
            words = name.replace("_", " ")
        case ast.Constant(value=int(value) | float(value)):
            words = in_full(value)
        case ast.Call():
            words = _call(function_of(tree), tree.args)
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=2)):
            words = Phrase("the square of ", _operand(left))
        case ast.BinOp(left=left, op=operator, right=right):
            words = Phrase(_operand(left), f" {OPERATORS[type(operator)]} ", _operand(right))
        case ast.Compare(left=left, ops=[test], comparators=[right]):
            words = Phrase(
                "whether ", _operand(left), f" was {OPERATORS[type(test)]} ", _operand(right)
            )
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            words = Phrase("minus ", _operand(operand))
        case _:
            words = ast.unparse(tree)
    return words


def _operand(tree: ast.expr) -> str:
    """Bracket a compound, so that the words keep the order of operations."""
    words = _in_words(tree)
    is_simple = isinstance(tree, ast.Name | ast.Constant | ast.UnaryOp)
    return words if is_simple or function_of(tree) == "abundance" else Phrase("(", words, ")")


def _call(function: str, arguments: list[ast.expr]) -> str:
    first = arguments[0]
    values = [each.value for each in arguments if isinstance(each, ast.Constant)]
    match function, values:
        case "abundance", _:
            names = joined([Italic(str(name)) for name in values], len(values))
            return Phrase(f"the {'summed ' if len(values) > 1 else ''}abundance of ", names)
        case "season", [int(count)]:
            return f"the season ({counted(count, 'harmonic')} of the year)"
        case "lag", [*_, int(steps)]:
            return Phrase(_operand(first), f" {counted(steps, 'step')} earlier")
        case "running_sum", [*_, int(steps)]:
            return Phrase(_operand(first), f" summed over the latest {counted(steps, 'step')}")
        case "C" | "I", _:
            words = _in_words(first)
            return CATEGORIES.get(words, words) if function == "C" else words
    is_compound = isinstance(first, ast.BinOp | ast.Compare)
    return Phrase(FUNCTIONS[function], _operand(first) if is_compound else _in_words(first))
