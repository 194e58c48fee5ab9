"""Columns that describe the plots or the species."""

import numpy as np

from recensus.draft.contents import FILE, SHEET
from recensus.draft.design_words import are_periods, names_a_group
from recensus.draft.reading import Reading
from recensus.draft.vocabulary import VALUES, Hint
from recensus.ingest import profile

COVARIATES = ("covariates",)  # only suggested, in a comment
NOT_ATTRIBUTES = (
    Hint.OBSERVER,
    Hint.NOTE,
    Hint.STAMP,
    Hint.COORDINATE,
    Hint.TAG,
    Hint.EVENT,
    Hint.VARIABLE,
)


def choose_attributes(reading: Reading) -> None:
    table, plot = reading.table, reading.role("site", "plot")
    if reading.has_plots_as_headers:
        plot = []
    labels = [
        name
        for name in reading.free()
        if name not in (SHEET, FILE)
        and table.hint(name) not in NOT_ATTRIBUTES
        and table[name].levels > 1
        and (
            not table[name].is_numeric or table.hint(name) is Hint.TREATMENT or names_a_group(name)
        )
        and table[name].filled.sum()
        == np.count_nonzero(np.array(table[name].labels, bool)[table[name].codes])
    ]
    of_species = (Hint.TAXONOMY, Hint.GENUS)
    of_plots = [
        name
        for name in labels
        if plot and table.hint(name) not in of_species and table.is_constant(name, plot)
    ]
    species = reading.role("species")
    traits = [n for n in labels if species and n not in of_plots and table.is_constant(n, species)]
    if plot and not reading.has_plots_as_headers:
        of_plots += [n for n in labels if n not in of_plots and _marks_an_impact(reading, n)]
        of_plots += _groups_in_plot_key(reading)
    if of_plots:
        reading.set(("plot_attributes",), of_plots, "columns that describe a plot")
    if traits:
        reading.set(("species_attributes",), traits, "columns that describe a species")
    numbers = [
        name
        for name in reading.free(Hint.SETTING, Hint.MEASUREMENT, Hint.NONE)
        if table[name].is_numeric
        and table[name].levels > 1
        and name not in of_plots
        and table.hint(name) not in VALUES
        and table.is_constant(name, [*plot, *reading.when])
    ]
    if numbers and not reading.is_wide:
        reading.set(COVARIATES, numbers, "numbers per plot and survey, to use in formulas")


def _marks_an_impact(reading: Reading, name: str) -> bool:
    """Say whether a column is a treatment or a period that has one level per plot and survey."""
    table = reading.table
    if table.hint(name) is not Hint.TREATMENT and not are_periods(table[name].common):
        return False
    visit = [*reading.role("site", "plot"), *reading.when]
    if not reading.when or not table[name].filled.all() or not table.is_constant(name, visit):
        return False
    # Cleaning refuses two levels within one step, which several visits to a plot could give.
    cells = profile.groups([table.grouped(reading.role("site", "plot")), reading.steps], table.rows)
    return profile.is_constant_within(table[name], cells)


def _groups_in_plot_key(reading: Reading) -> list[str]:
    """List the blocks and treatments among several columns that together identify a plot."""
    table, key = reading.table, reading.role("plot")
    return [
        name
        for name in key[:-1]
        if 1 < table[name].levels < table.count(key)
        and table[name].filled.all()
        and (table.hint(name) is Hint.TREATMENT or names_a_group(name))
    ]
