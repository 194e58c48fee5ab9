"""A regression's effects in sentences, over spans that mean something, with the null ones too."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from recensus.models.regression import slopes
from recensus.models.regression.families import REGRESSION_FAMILIES
from recensus.numerals import number
from recensus.reporting import labels
from recensus.reporting.design import joined
from recensus.reporting.results import UnitResults

MAX_LEADING, MAX_SENTENCES = 3, 8


def outcome(unit: UnitResults, model: str, part: str) -> str:
    """Name what a part's coefficients act on, such as `the odds of presence`."""
    return slopes.outcome(part, REGRESSION_FAMILIES[unit.prepared(model)["family"]].zeros)


def effects(unit: UnitResults, model: str) -> pd.DataFrame:
    """List the slopes. That of a crossed term is its effect at the others' averages."""
    table = unit.tables("coefficients").get(model, pd.DataFrame(columns=["term", "term_kind"]))
    conditional = unit.tables("conditional_effects").get(model)
    if conditional is None:
        return table.assign(averaged=False)
    typical = conditional[conditional["given"] == ""].assign(averaged=True)
    joint = pd.concat([table[table["crossed"] == 0].assign(averaged=False), typical])
    return joint.sort_values("part", kind="stable").reset_index(drop=True)


def term_name(term: str, has_reference: bool = True) -> str:
    return "the previous value" if term == "previous" else labels.term(term, has_reference)


def sentences(unit: UnitResults, model: str) -> Iterator[str]:
    """Yield a summary of all terms, and then the sizes of those that are clear."""
    rows = effects(unit, model)
    if "term_step" not in rows:  # there are no terms, or an earlier release stored its own words
        yield from ["It has no term besides its intercept."] if rows.empty else []
        return
    uniform = unit.tables("uniform_levels").get(model, pd.DataFrame(columns=["factor"]))
    rows = rows[rows["term_kind"] != slopes.LEVEL]
    if "likelihood" in unit.outcome(model):
        rows = rows[~rows["term"].map(lambda term: _is_unbounded(term, uniform)).astype(bool)]
    rows = rows.assign(
        subject=[outcome(unit, model, part) for part in rows["part"]],
        strength=(rows["estimate"] * rows["term_sd"]).abs(),
    )
    clear = rows[(rows["lower"] > 0) | (rows["upper"] < 0)]
    clear = clear.sort_values("strength", ascending=False, kind="stable")
    curves = unit.tables("conditional_effects").get(model, pd.DataFrame(columns=["given"]))
    curves = curves[curves["given"] != ""]
    modifiers = {term: _modifiers(unit, model, term, curves) for term in clear["term"]}
    summary = [*map(_uniform_level, uniform.itertuples()), *_summary(rows, clear, modifiers)]
    yield " ".join(summary) or "It has no term besides its intercept."
    yield from map(_sizes, clear.head(MAX_SENTENCES).itertuples())
    if len(curves):
        by_pair = [own for _, own in curves.groupby(["part", "term", "given"], sort=False)]
        for own in by_pair[:MAX_SENTENCES]:
            yield _dependence(own, outcome(unit, model, own["part"].iloc[0]))
    if len(clear):
        held = ", with the other terms held fixed" if rows["part"].duplicated().any() else ""
        yield f"These are associations{held}; the regression alone does not show a cause."


def _is_unbounded(term: str, uniform: pd.DataFrame) -> bool:
    """Say whether the term compares a level that has only zeros, or none."""
    return any(
        term in (row.factor, f"{row.factor}[{row.level}]")
        or (not row.other and term.startswith(f"{row.factor}["))
        for row in uniform.itertuples()
    )


def _uniform_level(row: Any) -> str:
    other = f"with {labels.variable(row.factor)} {row.other}" if row.other else "elsewhere"
    p = "p below 0.001" if row.p_value < 0.001 else f"p = {row.p_value:.3f}"
    verdict = "not clearly different"
    if row.p_value < 0.05:
        verdict = "clearly higher" if row.present else "clearly lower"
    return (
        f"{'None' if row.present else 'Every one'} of the {row.rows:,} rows with "
        f"{labels.variable(row.factor)} {row.level} is zero, against "
        f"{row.other_rows - row.other_present:,} of {row.other_rows:,} {other}, so presence is "
        f"{verdict} there (Fisher's exact test, which ignores the other terms: {p})."
    )


def _modifiers(unit: UnitResults, model: str, term: str, curves: pd.DataFrame) -> list[str]:
    """Name the factors whose interaction with a term has an interval that excludes zero."""
    table = unit.tables("coefficients")[model]
    clear = table["term"][(table["lower"] > 0) | (table["upper"] < 0)]
    products = [f":{name}:" for name in clear if f":{term}:" in f":{name}:"]
    return [
        given
        for given in curves["given"].unique()
        if given != term.partition("[")[0]
        and any(f":{given}:" in name or f":{given}[" in name for name in products)
    ]


def _summary(
    rows: pd.DataFrame, clear: pd.DataFrame, modifiers: dict[str, list[str]]
) -> Iterator[str]:
    by_term = [own for _, own in clear.groupby("term", sort=False)]
    for own in by_term[:MAX_LEADING]:
        first: Any = next(own.itertuples())
        changes = [f"{x.subject} {_is(x)} {_size(x, x.term_step)[0]}" for x in own.itertuples()]
        sentence = f"{labels.capital(_condition(first))}, {joined(changes)}"
        if first.averaged:
            sentence += " on average"
        if names := list(map(term_name, modifiers[first.term])):
            sentence += f", but that depends on {joined(names)}"
        yield sentence + "."
    if rest := [term_name(own["term"].iloc[0]) for own in by_term[MAX_LEADING:]]:
        yield f"There is also a clear link with {joined(rest, 8)}."
    others = rows[~rows["term"].isin(clear["term"])]
    for terms, opening in (
        (others["term"][others["lower"].notna()], "There is no clear link with"),
        (others["term"][others["lower"].isna()], "The data do not determine the effect of"),
    ):
        if len(terms):
            is_averaged = others["averaged"][terms.index].any()
            said = joined(list(map(term_name, terms.unique())), 8)
            yield f"{opening} {said}{', on average' if is_averaged else ''}."


def _is(row: Any) -> str:
    return "are" if row.part == "zero" else "is"


def _condition(row: Any) -> str:
    if row.term_kind == slopes.CONTRAST:
        return f"for {term_name(row.term)}"
    if row.term_kind == slopes.SWITCH:
        return f"with {term_name(row.term)} at 1 against 0"
    step = "one" if row.term_step == 1 else f"SD ({number(row.term_step)})"
    return f"for each {step} more in {term_name(row.term)}"


def _size(row: Any, span: float) -> tuple[str, str]:
    """Write `1.5 times as high` or `3 lower`, and its interval."""
    values, word = slopes.size(row, span), "times as high"
    if row.part == "mean":
        values, word = (values, "higher") if row.estimate > 0 else (-values[::-1], "lower")
    lower, estimate, upper = slopes.figures(values)
    return f"{estimate} {word}", f"(95% interval {lower} to {upper})"


def _sizes(row: Any) -> str:
    opening = f"{labels.capital(_condition(row))}, {row.subject} {_is(row)}"
    sentence = f"{opening} {' '.join(_size(row, row.term_step))}"
    if row.averaged:
        sentence += " on average"
    if row.term_kind == slopes.NUMBER:
        whole = " ".join(_size(row, row.term_greatest - row.term_least))
        sentence += ", or {} over its range from {} to {}".format(whole, *slopes.ends(row))
    return sentence + "."


def _dependence(curve: pd.DataFrame, subject: str) -> str:
    """Give an effect at both ends of the number, or at each level, that it is crossed with."""
    ends = curve if curve["at"].isna().all() else curve.iloc[[0, -1]]
    rows: list[Any] = list(ends.itertuples())
    sizes = [
        f"{' '.join(_size(row, row.term_step))} at {row.level or number(row.at)}" for row in rows
    ]
    first = rows[0]
    return (
        f"By {term_name(first.given)}: {_condition(first)}, {subject} {_is(first)} {joined(sizes)}."
    )


def explained(unit: UnitResults, model: str) -> Iterator[str]:
    """Give a least-squares fit's R squared."""
    derived = unit.fits[model]["derived"]["value"].sel(statistic="median").to_series()
    if np.isfinite(share := derived.get("r_squared", np.nan)):
        yield f"The terms explain {share:.0%} of the variance (R squared {share:.3f})."
