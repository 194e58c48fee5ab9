"""This module chooses a regression's terms stepwise, by likelihood ratio tests or F tests."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from recensus.models.regression.data import RegressionData, family_of, parts_of
from recensus.store.schema import attributes

MIN_RESIDUAL_DEGREES = 3


class Term(NamedTuple):
    part: str
    name: str


class Step(NamedTuple):
    """A step is a row of the table `selection`."""

    part: str
    term: str
    step: str  # `added` or `removed`
    p_value: float


class Test(NamedTuple):
    """Tests sort from the strongest to the weakest."""

    p_value: float
    minus_gain: float  # in log likelihood, to break ties between p values that round to zero


def select_terms(
    data: xr.Dataset, observations: int, max_log_likelihood: Callable[[np.ndarray], float]
) -> tuple[np.ndarray, list[Step]]:
    """Return the mask of the parameters that stay free, and the steps that led there.

    The search starts with no terms. It removes the weakest term if that fails its test, and
    otherwise adds the strongest that passes, until it stops or returns to an earlier model.
    `max_log_likelihood` fits the model that has a given mask.
    """
    attrs = attributes(data, RegressionData)
    by_part = {"count": attrs["count_factors"], "zero": attrs.get("zero_factors", {})}
    term_of = [Term(p, str(name)) for p in parts_of(data) for name in data[f"{p}_term"].values]
    factors = {term: set(by_part[term.part][term.name]) for term in term_of}
    candidates = [term for term in factors if factors[term]]  # an intercept always stays
    # An interaction is in the model only while the terms that it contains are.
    contained = {
        term: {t for t in candidates if t.part == term.part and factors[t] < factors[term]}
        for term in candidates
    }

    def free(chosen: frozenset[Term]) -> np.ndarray:
        mask = np.ones(data.sizes["parameter"], bool)
        mask[: len(term_of)] = [term in chosen or not factors[term] for term in term_of]
        return mask

    @cache
    def log_likelihood(chosen: frozenset[Term]) -> float:
        return max_log_likelihood(free(chosen))

    def test(term: Term, others: frozenset[Term]) -> Test:
        residual_degrees = observations - free(others | {term}).sum() + 1
        if residual_degrees < MIN_RESIDUAL_DEGREES:
            return Test(1.0, 0.0)
        gain = max(log_likelihood(others | {term}) - log_likelihood(others), 0.0)
        degrees = term_of.count(term)
        if family_of(data).is_gaussian:
            f = np.expm1(2 * gain / observations) * residual_degrees / degrees
            return Test(stats.f.sf(f, degrees, residual_degrees), -gain)
        return Test(stats.chi2.sf(2 * gain, degrees), -gain)

    chosen: frozenset[Term] = frozenset()
    visited, steps = set(), []
    while chosen not in visited:
        visited.add(chosen)
        needed = {term for interaction in chosen for term in contained[interaction]}
        leaving = {term: test(term, chosen - {term}) for term in sorted(chosen - needed)}
        if leaving and max(leaving.values()).p_value >= attrs["level"]:
            weakest = max(leaving, key=leaving.__getitem__)
            chosen -= {weakest}
            steps.append(Step(*weakest, "removed", leaving[weakest].p_value))
            continue
        ready = [term for term in candidates if term not in chosen and contained[term] <= chosen]
        entering = {term: test(term, chosen) for term in ready}
        if not entering or min(entering.values()).p_value >= attrs["level"]:
            break
        strongest = min(entering, key=entering.__getitem__)
        chosen |= {strongest}
        steps.append(Step(*strongest, "added", entering[strongest].p_value))
    return free(chosen), steps
