"""Design matrices from evaluated factors, and the comparisons they can answer."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import model_matrix

from recensus.errors import UserError, listing, suggest
from recensus.ingest.labels import find_label, ordered_levels
from recensus.models.base import Unsuitable
from recensus.models.formula.syntax import parse
from recensus.models.formula.variables import Variables

INTERCEPT = "Intercept"


class Effect(NamedTuple):
    """An effect is a linear combination `weights @ coefficients` that is worth reporting."""

    quantity: str  # `growth`, `contrast`, `slope` or `slope_contrast`
    variable: str  # the factor
    group: str  # the arm, which is a level of an attribute
    reference: str  # the arm that a contrast subtracts
    weights: np.ndarray


class Design:
    """A design is a formula evaluated on the (plot, survey) grid, with treatment coding.

    `values` holds each factor's values by its text, `levels` the levels that each attribute has
    in the fitted intervals (the reference first), and `known` marks where every factor is known.
    """

    def __init__(self, formula: str, variables: Variables, reference: Mapping[str, str]) -> None:
        parsed = parse(formula)
        self.values = {f.text: variables.factor(f.tree) for term in parsed for f in term}
        self._terms = [[f.text for f in term] for term in parsed]
        self._fitted = np.pad(variables.fitted, ((0, 0), (0, variables.horizon)))
        self.levels = {
            text: self._levels(text, values[self._fitted], reference)
            for text, values in self.values.items()
            if values.dtype.kind == "U"
        }
        for name in reference:
            if not any(_refers_to(name, text) for text in self.levels):
                raise UserError(
                    f"reference: '{name}' is not an attribute in the formula. Remove it."
                )
        self.known = np.ones(self._fitted.shape, bool)
        for text in self.values:
            self.known &= ~self.unknown(text)
        texts = list(self.values)
        coding = _coding(
            tuple(tuple(map(texts.index, term)) for term in self._terms),
            tuple(len(self.levels.get(text, ())) for text in texts),
        )
        self._columns = [
            [(texts[i], None if k is None else self.levels[texts[i]][k]) for i, k in column]
            for column in coding
        ]

    @classmethod
    def of_part(
        cls, formula: str, variables: Variables, reference: Mapping[str, str], parts: Sequence[str]
    ) -> "Design":
        """Build the design of one of a model's formulas, `parts`, which share `reference`.

        A reference that no part uses is passed on, so that it is reported as a mistake.
        """

        def uses(part: str, name: str) -> bool:
            return any(_refers_to(name, factor.text) for term in parse(part) for factor in term)

        relevant = {
            name: level
            for name, level in reference.items()
            if uses(formula, name) or not any(uses(part, name) for part in parts)
        }
        return cls(formula, variables, relevant)

    @staticmethod
    def _levels(text: str, labels: np.ndarray, reference: Mapping[str, str]) -> list[str]:
        levels = ordered_levels(labels.tolist())
        for name, wanted in reference.items():
            if _refers_to(name, text):
                first = find_label(wanted, levels)
                if first is None:
                    raise UserError(f"{name} has no level '{wanted}'. {suggest(wanted, levels)}")
                levels.sort(key=lambda level: level != first)
        return levels

    def unknown(self, text: str) -> np.ndarray:
        """Mark where a factor has no value, or a level that the fit never saw."""
        values = self.values[text]
        return ~np.isin(values, self.levels[text]) if text in self.levels else np.isnan(values)

    @property
    def terms(self) -> list[str]:
        """Return the columns' names, such as `Intercept` and `treatment[Burnt]:rain`."""
        return [
            ":".join(text if level is None else f"{text}[{level}]" for text, level in column)
            or INTERCEPT
            for column in self._columns
        ]

    @property
    def factors(self) -> list[list[str]]:
        """Return, for each column, the factors that it is a product of."""
        return [[text for text, _ in column] for column in self._columns]

    @property
    def term_of(self) -> list[str]:
        """Return each column's term, which is its name without the levels."""
        return [":".join(factors) or INTERCEPT for factors in self.factors]

    def matrix(self, fixed: Mapping[str, float | str] | None = None) -> np.ndarray:
        """Return the matrix (plot, survey, column), which is zero where a factor is unknown.

        The factors in `fixed` take that value everywhere.
        """
        values: dict[str, Any] = {**self.values, **(fixed or {})}
        matrix = np.ones((*self._fitted.shape, len(self._columns)))
        for k, column in enumerate(self._columns):
            for text, level in column:
                matrix[..., k] *= values[text] if level is None else values[text] == level
        return np.where(self.known[..., None], matrix, 0.0)

    def _average(self, fixed: Mapping[str, float | str]) -> np.ndarray:
        return np.asarray(self.matrix(fixed)[self._fitted].mean(axis=0))

    def effects(self) -> Iterator[Effect]:
        """Yield growth and slopes per arm, and their differences from the reference arm.

        Each is averaged over all fitted intervals with every plot put in that arm, so arms
        are compared at the same values of the other terms.
        """
        if not self.levels:
            yield Effect("growth", "", "", "", self._average({}))
        for text, levels in self.levels.items():
            arms = {level: self._average({text: level}) for level in levels}
            yield from _with_contrasts("growth", "contrast", text, arms)
        for text in (text for text in self.values if text not in self.levels):
            crossed = [g for g in self.levels if any(text in t and g in t for t in self._terms)]
            if not crossed:
                yield Effect("slope", text, "", "", self._slope(text, {}))
            for group in crossed:
                arms = {level: self._slope(text, {group: level}) for level in self.levels[group]}
                yield from _with_contrasts("slope", "slope_contrast", text, arms)

    def _slope(self, text: str, arm: Mapping[str, str]) -> np.ndarray:
        return self._average({**arm, text: 1.0}) - self._average({**arm, text: 0.0})


def check_estimable(design: Design, rows: np.ndarray, terms: list[str]) -> None:
    """Raise Unsuitable unless the matrix `rows`, whose columns are `terms`, has full rank."""
    for text, levels in design.levels.items():
        if len(levels) < 2:
            raise Unsuitable(
                f"every plot has {text} '{levels[0]}', so there is nothing to compare. "
                "Remove it from the formula"
            )
    scaled = rows / np.maximum(np.abs(rows).max(axis=0, initial=0), 1e-300)
    ranks = [0] + [np.linalg.matrix_rank(scaled[:, : k + 1]) for k in range(len(terms))]
    redundant = [term for term, gain in zip(terms, np.diff(ranks), strict=True) if not gain]
    if redundant:
        raise Unsuitable(
            f"the data cannot tell {listing(redundant)} from the other terms, as it is constant "
            "or moves in step with them. Remove it from the formula"
        )


@cache
def _coding(
    terms: tuple[tuple[int, ...], ...], levels: tuple[int, ...]
) -> list[list[tuple[int, int | None]]]:
    """Return the columns of a full-rank matrix, each as a product of (factor, level).

    `levels` counts each factor's levels, and is zero for a number, whose level is None.
    Only placeholders reach formulaic, never the user's text.
    """
    frame = pd.DataFrame(
        {f"v{i}": pd.Categorical([0], range(n)) if n else [1.0] for i, n in enumerate(levels)},
        index=[0],
    )
    formula = " + ".join(["0", *(":".join(f"v{i}" for i in term) or "1" for term in terms)])
    parts = (
        re.findall(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", name)
        for name in model_matrix(formula, frame, context={}).columns
    )
    return [[(int(i), int(k) if k else None) for i, k in column] for column in parts]


def _refers_to(name: str, text: str) -> bool:
    """Say whether a name from `reference` means this factor, as `block` means `C(block)`."""
    return find_label(name, [re.sub(r"^C\(`?|`?\)$", "", text), text]) is not None


def _with_contrasts(
    quantity: str, contrast: str, variable: str, arms: dict[str, np.ndarray]
) -> Iterator[Effect]:
    reference, *others = arms
    for arm, weights in arms.items():
        yield Effect(quantity, variable, arm, "", weights)
    for arm in others:
        yield Effect(contrast, variable, arm, reference, arms[arm] - arms[reference])
