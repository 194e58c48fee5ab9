"""This module builds design matrices and group effects from coded factors."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic import model_matrix

from recensus.errors import UserError
from recensus.expressions import variable_names
from recensus.ingest.labels import find_label
from recensus.models.base import Unsuitable
from recensus.models.formula.effects import Comparisons, Effect
from recensus.models.formula.factors import Key, Role, Setting, code, refers_to
from recensus.models.formula.group_terms import GroupTerm
from recensus.models.formula.rank import Aliases, independent_columns
from recensus.models.formula.syntax import (
    Factor,
    attribute_of,
    function_of,
    is_short,
    parse,
    random_terms,
    written,
)
from recensus.models.formula.variables import Variables

INTERCEPT = "Intercept"

type Column = tuple[tuple[str, Key], ...]  # a product of factors' columns


class Grouping(NamedTuple):
    """A grouping is a random effect with one value per level or, if `by_time`, level and step."""

    name: str  # is safe in a variable's name, as in `sigma_site_block`
    text: str  # is the term as it was written
    labels: np.ndarray  # (plot, step); they leave out the time, and are "" where unknown
    by_time: bool


class Design:
    """A design is a formula evaluated on the (plot, survey) grid, with treatment coding.

    `values` holds each factor's values by its text, `levels` the levels that each attribute has
    in the fitted intervals (the reference first), and `known` marks where every factor is known.
    A `lenient` design drops what its plots cannot estimate, and names that in `left_out`.
    """

    def __init__(
        self,
        formula: str,
        variables: Variables,
        reference: Mapping[str, str],
        lenient: bool = False,
    ) -> None:
        self.lenient = lenient
        self._variables = variables = replace(variables, lenient=True) if lenient else variables
        self._parsed = parse(formula, random=True)
        self._terms = [[f.text for f in term] for term in self._parsed]
        self._fitted = np.pad(variables.fitted, ((0, 0), (0, variables.horizon)))
        factors = {f.text: f for term in self._parsed for f in term}
        self._coded = {t: code(f, variables, self._fitted, reference) for t, f in factors.items()}
        self.values = {text: coded.values for text, coded in self._coded.items()}
        self.levels = {t: c.levels for t, c in self._coded.items() if c.levels is not None}
        labelled = [text for text, values in self.values.items() if values.dtype.kind == "U"]
        for name in reference:
            if not any(refers_to(name, text) for text in labelled):
                raise UserError(
                    f"reference: '{name}' is not an attribute in the formula. Remove it."
                )
        self.known = np.ones(self._fitted.shape, bool)
        for text in self.values:
            self.known &= ~self.unknown(text)
        groups, self._splines = random_terms(formula)
        self.groupings = [_grouping(name, group, variables) for name, group in groups.items()]
        self._columns = self._all_columns = list(self._expand())
        self._means: dict[Column, float] = {}
        self._aliases: Aliases | None = None
        self.left_out: list[str] = []
        if lenient:
            self.left_out = list(self._lost_levels(factors))
            self._drop_redundant_columns()

    @classmethod
    def of_part(
        cls,
        formula: str,
        variables: Variables,
        reference: Mapping[str, str],
        parts: Sequence[str],
        lenient: bool = False,
    ) -> "Design":
        """Build the design of one of a model's formulas, `parts`, which share `reference`.

        A reference that no part uses is passed on, so that it is reported as a mistake.
        """

        def uses(part: str, name: str) -> bool:
            return any(refers_to(name, f.text) for term in parse(part, random=True) for f in term)

        relevant = {
            name: level
            for name, level in reference.items()
            if uses(formula, name) or not any(uses(part, name) for part in parts)
        }
        return cls(formula, variables, relevant, lenient)

    def _expand(self) -> Iterator[Column]:
        """Yield the columns. A factor that is not coded as categories brings all of its own."""
        texts = list(self._coded)
        coding = _coding(
            tuple(tuple(map(texts.index, term)) for term in self._terms),
            tuple(len(self.levels.get(text, ())) for text in texts),
        )
        for column in coding:
            choices = []
            for i, k in column:
                keys = list(self._coded[texts[i]].columns)
                choices.append([(texts[i], key) for key in (keys if k is None else [keys[k]])])
            yield from product(*choices)

    def _lost_levels(self, factors: Mapping[str, Factor]) -> Iterator[str]:
        """Name the factors that have nothing left to compare, and the levels that are gone."""
        for text, coded in self._coded.items():
            if not coded.columns or (coded.levels is not None and len(coded.levels) < 2):
                yield text
            elif coded.role is Role.ARMS:
                name = attribute_of(factors[text].tree)
                for level in self._variables.study_levels(name, same_sites=True):
                    if level not in coded.columns:
                        yield f"{text}[{level}]"

    def _drop_redundant_columns(self) -> None:
        matrix = self.matrix()
        penalised = np.array([bool(name) for name in self.penalties], bool)
        aliases = Aliases(matrix[self._fitted & self.known], penalised)
        if aliases.kept.all():
            return
        self._aliases = aliases
        dropped = np.flatnonzero(~aliases.kept)
        self.left_out += np.array(self.terms)[dropped].tolist()
        # A future that sets the dropped columns apart from the others cannot be forecast.
        beyond = ~aliases.estimable(matrix) & ~self._fitted
        self.known &= ~beyond
        for text in {text for k in dropped for text, _ in self._columns[k]}:
            self._coded[text].missing = self._coded[text].missing | beyond
        self._columns = [self._columns[k] for k in np.flatnonzero(aliases.kept)]

    def role(self, text: str) -> Role:
        return self._coded[text].role

    def unknown(self, text: str) -> np.ndarray:
        """Mark where a factor has no value, or a level that the fit never saw."""
        return self._coded[text].missing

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

    @property
    def penalties(self) -> list[str]:
        """Return, for each column, the name of the spline whose SD it shares, or else ""."""
        return [
            next((self._splines[t] for t, key in column if key in self._coded[t].penalised), "")
            for column in self._columns
        ]

    @property
    def unchanging(self) -> list[str]:
        """Return the `change()` factors that are zero in every fitted interval."""
        return [
            text
            for text, coded in self._coded.items()
            if coded.role is Role.CHANGE
            and not any(values[self._fitted].any() for values in coded.columns.values())
        ]

    def matrix(self, fixed: Mapping[str, float | str] | None = None) -> np.ndarray:
        """Return the matrix (plot, survey, column), which is zero where a factor is unknown.

        The attributes and plain numbers in `fixed` take that value everywhere.
        """
        settings: dict[str, Setting] = {text: c.columns for text, c in self._coded.items()}
        for text, value in (fixed or {}).items():
            settings[text] = _setting(value)
        matrix = np.ones((*self._fitted.shape, len(self._columns)))
        for k, column in enumerate(self._columns):
            for text, key in column:
                matrix[..., k] *= settings[text].get(key, 0.0)
        return np.where(self.known[..., None], matrix, 0.0)

    def mean_row(self, fixed: Mapping[str, float | str]) -> np.ndarray:
        """Return the mean fitted row of `matrix(fixed)`, for a design that is not lenient."""
        return self._average({text: _setting(value) for text, value in fixed.items()})

    def _average(self, settings: Mapping[str, Setting]) -> np.ndarray:
        """Return the mean fitted row, before any column is dropped, with some factors set.

        Unless they are set, seasons are averaged over a whole year and no step is taken.
        """
        neutral: dict[str, Setting] = {}
        for text, coded in self._coded.items():
            if coded.role in (Role.SEASON, Role.CHANGE):
                neutral[text] = {}
            elif coded.role is Role.MONTHS:
                neutral[text] = {key: 1 / len(coded.columns) for key in coded.columns}
        settings = {**neutral, **settings}
        return np.array([self._mean(column, settings) for column in self._all_columns])

    def _mean(self, column: Column, settings: Mapping[str, Setting]) -> float:
        scale, arrays, free = 1.0, [], []
        for text, key in column:
            if text not in settings:
                free.append((text, key))
            elif isinstance(value := settings[text].get(key, 0.0), np.ndarray):
                arrays.append(value)
            else:
                scale *= value
        if not scale or not (arrays or free):
            return scale
        if arrays:
            return scale * self._mean_product(free, arrays)
        if tuple(free) not in self._means:
            self._means[tuple(free)] = self._mean_product(free, [])
        return scale * self._means[tuple(free)]

    def _mean_product(self, parts: Sequence[tuple[str, Key]], arrays: list[np.ndarray]) -> float:
        rows = self._fitted & self.known
        arrays = [*arrays, *(self._coded[text].columns[key] for text, key in parts)]
        return float(np.prod([a[rows] for a in arrays], axis=0).sum() / max(rows.sum(), 1))

    def reference_row(self) -> np.ndarray:
        """Return the row (column,) with reference levels, and all else at its fitted average."""
        settings: dict[str, Setting] = {}
        for text, coded in self._coded.items():
            if coded.role is Role.ARMS:
                settings[text] = dict.fromkeys(list(coded.columns)[:1], 1.0)
            elif coded.role in (Role.NUMBER, Role.TIMES):
                settings[text] = {key: self._mean(((text, key),), {}) for key in coded.columns}
        row = self._average(settings)
        return row if self._aliases is None else row[self._aliases.kept]

    def effects(self) -> Iterator[Effect]:
        """Yield growth, slopes and steps per arm, their contrasts, and the interactions.

        A design `at_surveys` has no growth, and a lenient one yields only what it can estimate.
        """
        found = list(Comparisons(self._coded, self._terms, self._average, self._time_names()))
        overall = [Effect("growth", "", "", "", self._average({}))]
        if (aliases := self._aliases) is not None:
            found, overall = (
                [
                    effect._replace(weights=effect.weights[aliases.kept])
                    for effect in effects
                    if aliases.estimable(effect.weights)
                ]
                for effects in (found, overall)
            )
        if self._variables.at_surveys:
            found = [effect for effect in found if effect.quantity != "growth"]
        elif not any(effect.quantity == "growth" for effect in found):
            found = overall + found
        yield from found

    def _time_names(self) -> dict[str, str]:
        """Name the survey, or the interval, that each level of C(time) stands for."""
        if not any(coded.role is Role.TIMES for coded in self._coded.values()):
            return {}
        labels = self._variables.grid.labels(np.arange(self._fitted.shape[1] + 1)).tolist()
        if self._variables.at_surveys:
            return {label: label for label in labels}
        return {label: f"{label} to {labels[t + 1]}" for t, label in enumerate(labels[:-1])}

    def constant_formula(self) -> str:
        """Return a formula of the terms that involve only attributes which no plot changes."""

        def is_constant(factor: Factor) -> bool:
            calls = {function_of(n) for n in ast.walk(factor.tree) if isinstance(n, ast.Call)}
            if calls & {"abundance", "change", "season", "lag", "running_sum"}:
                return False
            return all(map(self._variables.is_constant, variable_names([factor.tree])))

        terms: list[str] = []
        for term in self._parsed:
            text = ":".join(map(written, term))
            # Written out, a crossing of many attributes can pass the limit on a formula's size.
            fits = is_short(f"~ {' + '.join([*terms, text])}")
            if term and fits and text not in terms and all(map(is_constant, term)):
                terms.append(text)
        return f"~ {' + '.join(terms) or 1}"


def _setting(value: float | str) -> Setting:
    return {value: 1.0} if isinstance(value, str) else {None: value}


def _grouping(name: str, group: GroupTerm, variables: Variables) -> Grouping:
    is_column = find_label("plot", variables.surveys.indexes["plot_attribute_name"])
    if find_label("plot", group.attributes) and not is_column:
        raise UserError(
            f"{group.text} is the process error, which every model has. Remove it."
            if group.by_time
            else f"for an effect of each plot set `plot_effect: true`, and take plot out of "
            f"{group.text}. If that column groups the plots, list it under surveys.plot_attributes."
        )
    parts = [variables.labels(attribute, group.text) for attribute in group.attributes]
    labels = parts[0]
    if len(parts) > 1:
        # Colons within labels are escaped, so that different combinations never look alike.
        labels, *others = (
            np.char.replace(np.char.replace(p, "%", "%25"), ":", "%3A") for p in parts
        )
        for other in others:
            labels = np.char.add(np.char.add(labels, ":"), other)
        labels = np.where(np.any([part == "" for part in parts], axis=0), "", labels)
    return Grouping(name, group.text, labels, group.by_time)


def check_estimable(design: Design, rows: np.ndarray, terms: list[str]) -> None:
    """Raise Unsuitable unless the matrix `rows`, whose columns are `terms`, has full rank.

    The penalised columns of splines do not count, because their prior settles them.
    """
    if not design.lenient:
        for text, levels in design.levels.items():
            if len(levels) < 2:
                raise Unsuitable("one_level", term=text, level=levels[0])
        if design.unchanging:
            raise Unsuitable("unchanging", terms=design.unchanging)
    penalty = dict(zip(design.terms, design.penalties, strict=True))
    free = [k for k, term in enumerate(terms) if not penalty.get(term)]
    redundant = [terms[free[k]] for k in np.flatnonzero(~independent_columns(rows[:, free]))]
    if redundant:
        raise Unsuitable("redundant", terms=redundant)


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
