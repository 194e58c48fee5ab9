"""Regressions: their predictions, their choice of terms, and their errors on held-out surveys."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from recensus.errors import listing
from recensus.numerals import number
from recensus.reporting.content import Block, Chart, Finding, Place
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.tables import stored_page_table, stored_table

COLUMNS = {
    "predicted": "plot time observed predicted held_out",
    "rootogram": "count observed expected",
    "collinearity": "part term vif dropped",
    "clusters": "variable cluster weight r_squared r_squared_next",
    "selection": "part term step p_value",
    "held_out": "values mean_absolute_error fitted_error last_value_error",
}
CAPTIONS = {
    "collinearity": "Variance inflation: how many times the other terms multiply a term's "
    "variance.",
    "clusters": "Each variable's weight in its cluster's term, and its squared correlation "
    "with that and with the next.",
    "selection": "The steps of the selection, in order.",
    "held_out": "Mean absolute errors: on the held-out surveys, on the fitted ones, and of "
    "repeating the previous value.",
}


def unit_page(results: Results, unit: UnitResults) -> Iterator[Block]:
    for sentence in held_out_sentences(unit):
        yield Finding(Place.FURTHER_FINDINGS, sentence)
        if unit.has_derived:
            yield Finding(Place.HEADLINES, sentence)
    for name, caption in CAPTIONS.items():
        yield from stored_page_table(unit, name, caption)


def held_out_sentences(unit: UnitResults) -> Iterator[str]:
    """Only models that predicted the same values are set side by side."""
    scores = {k: v.iloc[0] for k, v in unit.tables("held_out").items() if unit.status(k) == "ok"}
    cells = {
        k: v.query("held_out == 1")[["plot", "time"]].to_csv(index=False)
        for k, v in unit.tables("predicted").items()
        if k in scores
    }
    for same in dict.fromkeys(cells.values()):
        rows = pd.DataFrame({k: scores[k] for k in cells if cells[k] == same}).T.sort_values(
            "mean_absolute_error"
        )
        each = (f"{number(x)} for {model}" for model, x in rows["mean_absolute_error"].items())
        sentence = (
            f"On {rows['values'].iloc[0]:.0f} held-out values, the mean absolute error "
            f"is {listing(each, 12)}"
        )
        naive = rows["last_value_error"].iloc[0]
        if pd.notna(naive):
            sentence += f"; repeating the previous value gives {number(naive)}"
        closest = rows["fitted_error"].idxmin()
        if closest != rows.index[0]:
            sentence += (
                f". The {closest} model fits the other surveys best, but does not predict best"
            )
        yield sentence + "."


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.regression.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(
    csv={name: partial(stored_table, name=name, columns=COLUMNS[name]) for name in COLUMNS},
    rule="static_tables",
    unit_page=unit_page,
    unit_figures=_draw,
)
