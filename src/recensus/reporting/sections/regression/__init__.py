"""Regressions: their predictions, their choice of terms, and their errors on held-out surveys."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recensus.errors import listing
from recensus.models.regression import slopes
from recensus.models.regression.data import parts_of
from recensus.numerals import number
from recensus.reporting import labels
from recensus.reporting.content import Block, Chart, Column, Finding, Place, Table
from recensus.reporting.results import Results, UnitResults
from recensus.reporting.sections.base import Section
from recensus.reporting.sections.regression.wording import effects, outcome
from recensus.reporting.tables import (
    KEYS,
    model_table,
    stack,
    stored_page_table,
    stored_table,
    text_column,
)

COLUMNS = {
    "predicted": "plot time observed predicted held_out",
    "rootogram": "count observed expected",
    "collinearity": "part term vif dropped",
    "clusters": "variable cluster weight r_squared r_squared_next",
    "selection": "part term step p_value",
    "held_out": "values mean_absolute_error fitted_error last_value_error",
    "conditional_effects": "part term given level at estimate lower upper",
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
    for model in unit.tables("coefficients"):
        if "term_kind" in (
            rows := effects(unit, model)
        ):  # older fits did not store their terms' ranges
            yield from slopes_tables(unit, model, rows[rows["term_kind"] != slopes.LEVEL])
    for name, caption in CAPTIONS.items():
        yield from stored_page_table(unit, name, caption)


def slopes_tables(unit: UnitResults, model: str, table: pd.DataFrame) -> Iterator[Table]:
    """Give every slope per SD and over its range, in a table for each part."""
    place = Place.ESTIMATES if model in unit.leaders else Place.MODEL_RESULTS
    for part, rows in table.groupby("part", sort=False):
        subject = outcome(unit, model, str(part))
        caption = (
            f"The difference in {subject}" if part == "mean" else f"The factor in {subject}"
        ) + (
            " that goes with each term, with the others held fixed: estimates and 95% intervals. "
            "A level is compared with its reference."
        )
        if rows["averaged"].any():
            caption += " A term that interacts with others is given at their averages."
        sds, ranges, per_sd, overall = zip(*map(_slope_cells, rows.itertuples()), strict=True)
        columns = [
            text_column("Term", (labels.capital(labels.term(term)) for term in rows["term"])),
            Column("SD", sds, numeric=True),
            Column("Per SD", per_sd, numeric=True),
            Column("Range", ranges, numeric=True),
            Column("From least to greatest", overall, numeric=True),
        ]
        fit = rows.assign(model=model, status=unit.status(model))
        yield model_table(place, caption, fit, columns, "" if place is Place.ESTIMATES else model)


def _slope_cells(row: Any) -> tuple[str, str, str, str]:
    def over(span: float) -> str:
        return "{1} ({0} to {2})".format(*slopes.figures(slopes.size(row, span)))

    whole = over(row.term_greatest - row.term_least)
    span = "" if row.term_kind == slopes.CONTRAST else " to ".join(slopes.ends(row))
    if row.term_kind != slopes.NUMBER:
        return "", span, "", whole
    return number(row.term_sd), span, over(row.term_sd), whole


def correlations(unit: UnitResults, model: str) -> pd.DataFrame:
    """List the correlation of each pair of a regression's predictors, without their products."""
    data, factors = unit.fits[model]["constant_data"], dict(unit.prepared(model))
    columns: dict[str, np.ndarray] = {}
    for part in parts_of(data):
        of_term: Any = factors[f"{part}_factors"]
        design = data[f"{part}_design"].values[data["fitted"].values].T
        names, terms = data[f"{part}_column"].values, data[f"{part}_term"].values
        for name, term, values in zip(names, terms, design, strict=True):
            if len(of_term[term]) == 1 and np.ptp(values):
                columns[str(name)] = values
    later, earlier = np.tril_indices(len(columns), -1)
    found = np.corrcoef(list(columns.values()))[later, earlier] if len(later) else []
    names = np.array(list(columns), str)
    return pd.DataFrame({"term": names[later], "other": names[earlier], "correlation": found})


def correlations_table(results: Results) -> pd.DataFrame:
    frames = (
        correlations(unit, model).assign(**unit.keys(model), status=unit.status(model))
        for unit in results.units
        for model in unit.tables("coefficients")
    )
    return stack(frames, [*KEYS, "term", "other", "correlation", "status"])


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
        errors = rows["mean_absolute_error"].items()
        each = (f"{number(x)} for {labels.model(str(model))}" for model, x in errors)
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
                f". The {labels.model_phrase(closest)} fits the other surveys best, but does not "
                "predict best"
            )
        yield sentence + "."


def _draw(results: Results, unit: UnitResults) -> Iterator[Chart]:
    from recensus.reporting.sections.regression.figures import draw  # noqa: PLC0415

    return draw(results, unit)


SECTION = Section(
    csv={name: partial(stored_table, name=name, columns=COLUMNS[name]) for name in COLUMNS}
    | {"correlations": correlations_table},
    rule="static_tables",
    unit_page=unit_page,
    unit_figures=_draw,
)
