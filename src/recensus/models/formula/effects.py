"""This module lists the comparisons that a design can answer, as weights on its coefficients.

Each is averaged over all fitted cells with every plot put in the arm concerned, so arms are
compared at the same values of the other terms.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from recensus.models.formula.factors import Coded, Role, Setting, plain_name


class Effect(NamedTuple):
    """An effect is a linear combination `weights @ coefficients` that is worth reporting."""

    quantity: str  # `growth`, `contrast`, `slope`, `slope_contrast`, `step` or `interaction`
    variable: str  # the factor, or the factors joined by colons
    group: str  # the arm, which is a level of an attribute
    reference: str  # the arm that a contrast subtracts
    weights: np.ndarray


class Comparisons:
    """These are the effects of a design. `average` gives its mean row, with some factors set."""

    def __init__(
        self,
        factors: Mapping[str, Coded],
        terms: Sequence[Sequence[str]],
        average: Callable[[Mapping[str, Setting]], np.ndarray],
        time_names: Mapping[str, str],
    ) -> None:
        self.factors, self.terms, self.average = factors, terms, average
        self.time_names = time_names  # what to call each level of C(time)
        self.arms = {t: f.levels or [] for t, f in factors.items() if f.role is Role.ARMS}

    def __iter__(self) -> Iterator[Effect]:
        for text, levels in self.arms.items():
            arms = {level: self.average({text: {level: 1.0}}) for level in levels}
            yield from _with_contrasts("growth", "contrast", text, arms)
        for text in self._with_role(Role.NUMBER):
            yield from self._slopes(text)
        for text in self._with_role(Role.CHANGE):
            yield from self._steps(text)
        for texts in self._crossings():
            yield from self._interactions(texts)
        yield from self._contrasts_within_levels()

    def _with_role(self, *roles: Role) -> list[str]:
        return [text for text, factor in self.factors.items() if factor.role in roles]

    def _crossed(self, text: str, others: Sequence[str]) -> list[str]:
        return [o for o in others if o != text and any(text in t and o in t for t in self.terms)]

    def _difference(self, text: str, level: str) -> Setting:
        """Columns are linear in each factor, so this setting gives a level less the reference."""
        return {level: 1.0, self.arms[text][0]: -1.0}

    def _gain(self, by: Mapping[str, Setting], at: Mapping[str, Setting]) -> np.ndarray:
        """Return the part of the mean row that is proportional to every setting in `by`."""
        if not by:
            return self.average(at)
        (text, setting), *others = by.items()
        rest = dict(others)
        return self._gain(rest, {**at, text: setting}) - self._gain(rest, {**at, text: {}})

    def _place(self, text: str, level: str) -> str:
        if self.factors[text].role is Role.TIMES:
            return self.time_names[level]
        return f"{plain_name(text)} {level}"

    def _slopes(self, text: str) -> Iterator[Effect]:
        by = {text: self.factors[text].slope}
        crossed = self._crossed(text, list(self.arms))
        if not crossed:
            yield Effect("slope", text, "", "", self._gain(by, {}))
        for other in crossed:
            arms = {level: self._gain(by, {other: {level: 1.0}}) for level in self.arms[other]}
            yield from _with_contrasts("slope", "slope_contrast", text, arms)

    def _steps(self, text: str) -> Iterator[Effect]:
        """Yield each step or, where it differs by arm, the arms' differences and their steps."""
        steps = self.factors[text].steps
        crossed = self._crossed(text, list(self.arms))
        for key, (after, before) in steps.items():
            by: dict[str, Setting] = {text: {key: 1.0}}
            if not crossed:
                yield Effect("step", text, after, before, self._gain(by, {}))
            for other in crossed:
                levels = self.arms[other]
                arms = {level: self._gain(by, {other: {level: 1.0}}) for level in levels}
                variable = f"{other}:{text}" if len(steps) == 1 else f"{other}:{text}[{key}]"
                for level in levels[1:]:
                    yield Effect("step", variable, level, levels[0], arms[level] - arms[levels[0]])
                for level, weights in arms.items():
                    place = self._place(other, level)
                    names = (f"{after} ({place})", f"{before} ({place})") if after else (place, "")
                    yield Effect("step", text, *names, weights)

    def _crossings(self) -> list[tuple[str, ...]]:
        """List the sets of crossed factors, except those that slopes and steps by arm cover."""
        compared = self._with_role(Role.ARMS, Role.NUMBER, Role.CHANGE)
        found: dict[frozenset[str], tuple[str, ...]] = {}
        for term in self.terms:
            texts = [text for text in term if text in compared]
            for size in range(2, len(texts) + 1):
                for subset in combinations(texts, size):
                    if size > 2 or sum(text in self.arms for text in subset) != 1:
                        found.setdefault(frozenset(subset), subset)
        return list(found.values())

    def _directions(self, text: str) -> list[tuple[str, Setting]]:
        """List the ways in which a factor can move, each with its name."""
        factor = self.factors[text]
        if factor.role is Role.NUMBER:
            return [("", factor.slope)]
        if factor.role is Role.CHANGE:
            steps = factor.steps.items()
            return [(f"{a} vs {b}" if a else "", {key: 1.0}) for key, (a, b) in steps]
        levels = self.arms[text]
        return [(f"{x} vs {levels[0]}", self._difference(text, x)) for x in levels[1:]]

    def _interactions(self, texts: tuple[str, ...]) -> Iterator[Effect]:
        """Yield how the others' joint effect differs between levels of the last attribute."""
        last = next((text for text in reversed(texts) if text in self.arms), None)
        others = [text for text in texts if text != last]
        variable = ":".join(texts)
        for moves in product(*map(self._directions, others)):
            by = {text: setting for text, (_, setting) in zip(others, moves, strict=True)}
            what = " by ".join(name for name, _ in moves if name)
            if last is None:
                yield Effect("interaction", variable, what, "", self._gain(by, {}))
                continue
            levels = self.arms[last]
            for level in levels[1:]:
                places = (self._place(last, x) for x in (level, levels[0]))
                group, reference = (f"{what} ({place})" if what else place for place in places)
                weights = self._gain(by | {last: self._difference(last, level)}, {})
                yield Effect("interaction", variable, group, reference, weights)

    def _contrasts_within_levels(self) -> Iterator[Effect]:
        """Yield the first attribute's contrasts in each level of the second, or at each time."""
        pairs = [c for c in self._crossings() if len(c) == 2 and c[0] in self.arms]
        for time in self._with_role(Role.TIMES):
            pairs += [(text, time) for text in self._crossed(time, list(self.arms))]
        for text, other in pairs:
            levels = self.arms[text]
            for within, level in product(self.factors[other].levels or [], levels[1:]):
                place = self._place(other, within)
                weights = self._gain({text: self._difference(text, level)}, {other: {within: 1.0}})
                group, reference = f"{level} ({place})", f"{levels[0]} ({place})"
                yield Effect("contrast", f"{text}:{other}", group, reference, weights)


def _with_contrasts(
    quantity: str, contrast: str, variable: str, arms: dict[str, np.ndarray]
) -> Iterator[Effect]:
    for arm, weights in arms.items():
        yield Effect(quantity, variable, arm, "", weights)
    names = list(arms)
    for arm in names[1:]:
        yield Effect(contrast, variable, arm, names[0], arms[arm] - arms[names[0]])
