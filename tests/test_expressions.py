"""Random expressions are built twice, as text and as NumPy arrays, and the two must agree."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from recensus.config.expressions import evaluate, names_in, parse
from recensus.models.formula import syntax
from recensus.models.formula.variables import Variables
from recensus.models.layout import make_layout

SHAPE = PLOTS, YEARS = 3, 9
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
INEQUALITIES = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
COMPARISONS = INEQUALITIES | {"==": np.equal, "!=": np.not_equal}
ELEMENTWISE = {"log": np.log, "log1p": np.log1p, "sqrt": np.sqrt, "exp": np.exp}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def columns(rng):
    """Halves make ties and zeros common, and a tenth of the values are unknown."""
    values = rng.integers(-2, 7, (2, *SHAPE)) / 2
    return dict(zip("ab", np.where(rng.random(values.shape) < 0.1, np.nan, values), strict=True))


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def shifted(values, years):
    return np.pad(values, ((0, 0), (years, 0)), constant_values=np.nan)[:, :YEARS]


def true(values):
    return (values != 0) & ~np.isnan(values)


def random_condition(rng, data, depth, forms):
    """Return a text, and its values as a function of how many years ago they are taken."""
    if depth == 0:
        leaf = pick(rng, ["a", "b", "a", "b", "1.5", "3"])
        return leaf, lambda ago: shifted(data[leaf], ago) if leaf in data else float(leaf)
    (s, x), (t, y), (u, z) = (random_condition(rng, data, depth - 1, forms) for _ in range(3))
    sign, first, second = pick(rng, ARITHMETIC), pick(rng, COMPARISONS), pick(rng, COMPARISONS)
    n = int(rng.integers(1, 4))

    def compare(symbol, left, right):
        return COMPARISONS[symbol](left, right) & ~np.isnan(left + right)

    def window(ago):
        return np.array([true(x(ago + k)) for k in range(n)])

    text, values = {
        "binary": (f"{s} {sign} {t}", lambda ago: ARITHMETIC[sign](x(ago), y(ago))),
        "minus": (f"-{s}", lambda ago: -x(ago)),
        "compare": (f"{s} {first} {t}", lambda ago: compare(first, x(ago), y(ago))),
        "chain": (
            f"{s} {first} {t} {second} {u}",
            lambda ago: compare(first, x(ago), y(ago)) & compare(second, y(ago), z(ago)),
        ),
        "and": (f"{s} and {t} and {u}", lambda ago: true(x(ago)) & true(y(ago)) & true(z(ago))),
        "or": (f"{s} or {t}", lambda ago: true(x(ago)) | true(y(ago))),
        "not": (f"not {s}", lambda ago: ~true(x(ago))),
        "lag": (f"lag({s}, {n})", lambda ago: x(ago + n)),
        "all": (f"all({s}, {n})", lambda ago: window(ago).all(axis=0)),
        "any": (f"any({s}, {n})", lambda ago: window(ago).any(axis=0)),
        "count": (f"count({s}, {n})", lambda ago: window(ago).sum(axis=0)),
    }[pick(rng, forms)]
    return f"({text})", lambda ago: np.asarray(values(ago), float)


def random_factor(rng, data, depth):
    if depth == 0:
        leaf = pick(rng, ["a", "b", "a", "b", "1.5", "3"])
        return leaf, data[leaf] if leaf in data else np.full(SHAPE, float(leaf))
    (s, x), (t, y) = (random_factor(rng, data, depth - 1) for _ in range(2))
    binary = ARITHMETIC | INEQUALITIES
    sign, name, n = pick(rng, binary), pick(rng, ELEMENTWISE), int(rng.integers(1, 3))
    known = x[np.isfinite(x)]
    mean, sd = (known.mean(), known.std(ddof=1)) if known.size > 1 else (0, 1)
    crossed = f"({s} {sign} {t})", np.where(np.isnan(x) | np.isnan(y), np.nan, binary[sign](x, y))
    others = [
        (f"(-{s})", -x),
        (f"{name}({s})", ELEMENTWISE[name](x)),
        (f"lag({s}, {n})", shifted(x, n)),
        (f"running_sum({s}, {n})", sum(shifted(x, k) for k in range(n))),
        (f"center({s})", x - mean),
        (f"scale({s})", (x - mean) / (sd or 1)),
    ]
    return crossed if rng.random() < 0.5 else pick(rng, others)


@pytest.mark.parametrize("conditions", [False, True])
def test_rates_and_conditions_equal_numpy(conditions):
    rng, forms = np.random.default_rng(1), ["binary", "binary", "minus"]
    if conditions:
        forms += ["compare", "chain", "and", "or", "not", "lag", "all", "any", "count"]
    for _ in range(200):
        data = columns(rng)
        text, expected = random_condition(rng, data, rng.integers(1, 4), forms)
        found = evaluate(parse(text, conditions), lambda name, ago, d=data: shifted(d[name], ago))
        assert_array_equal(found, expected(0), text)


def test_factors_of_formulas_equal_numpy():
    rng = np.random.default_rng(2)
    data = columns(rng)
    layout = make_layout({"host": (np.ones(SHAPE), np.ones(SHAPE))}, {}, data)
    variables = Variables(layout, np.arange(PLOTS), np.ones(SHAPE, bool))
    for _ in range(200):
        text, expected = random_factor(rng, data, rng.integers(1, 4))
        ((factor,),) = syntax.parse(f"~ 0 + I({text})")
        expected = np.where(np.isfinite(expected), expected, np.nan)
        assert_array_equal(variables.factor(factor.tree), expected, text)


@pytest.mark.parametrize(
    ("text", "allowed_in"),
    [
        ("-a ** 2 / (b + 1)", {"rate", "condition", "formula"}),
        ("lag(a, 100) > b", {"condition", "formula"}),
        ("lag(a, 101)", {"formula"}),
        ("log(a) * 1e300", {"formula"}),
        ("abundance('host', 'parasite')", {"formula"}),
        ("0 < a < 1", {"condition"}),
        ("a == 1 or not any(b, 2)", {"condition"}),
        *[
            (text, set())
            for text in (
                "+a", "a % 2", "a in b", "a.real", "a[0]", "'a'", "1j", "lag(a, 0)", "lag(a, b)",
                "lag(a, 1.0)", "lag(a, n=1)", "log(*a)", "abundance(a)", "C(a)", "open('made')",
                "a if b else 1", "(lambda: a)()",
            )
        ],
    ],
)  # fmt: skip
def test_each_language_allows_only_its_own_table(text, allowed_in):
    readers = {
        "rate": lambda: parse(text, False),
        "condition": lambda: parse(text, True),
        "formula": lambda: syntax.parse(f"~ I({text})"),
    }
    for language, read in readers.items():
        if language in allowed_in:
            assert read()
        else:
            with pytest.raises(ValueError, match=r"cannot read|not allowed|no function"):
                read()


def test_the_names_of_functions_are_not_variables():
    assert names_in(["count(rain > b, 2)", "count + b"], True) == ["b", "count", "rain"]
    assert syntax.variables_named("~ log(`rain mm`) + C(block)") == ["rain mm", "block"]
