"""Columns that describe the plots or the species, and the one that looks like a treatment."""

import numpy as np

from recensus.ingest.draft.contents import FILE, SHEET
from recensus.ingest.draft.reading import Reading
from recensus.ingest.draft.vocabulary import VALUES, Hint

TREATMENT = ("treatment",)  # not a key of `surveys`, but the column of a second model
COVARIATES = ("covariates",)  # only suggested, in a comment
MAX_LEVELS = 12
NOT_ATTRIBUTES = (Hint.NOTE, Hint.STAMP, Hint.COORDINATE, Hint.TAG, Hint.EVENT, Hint.VARIABLE)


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
        and (not table[name].is_numeric or table.hint(name) is Hint.TREATMENT)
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
    if of_plots:
        reading.set(("plot_attributes",), of_plots, "columns that describe a plot")
    if traits:
        reading.set(("species_attributes",), traits, "columns that describe a species")
    arms = [name for name in of_plots if _could_be_treatment(reading, name)]
    if arms:
        reading.set(TREATMENT, min(arms, key=lambda name: table.hint(name) is not Hint.TREATMENT))
    numbers = [
        name
        for name in reading.free(Hint.SETTING, Hint.MEASUREMENT, Hint.NONE)
        if table[name].is_numeric
        and table[name].levels > 1
        and table.hint(name) not in VALUES
        and table.is_constant(name, [*plot, *reading.when])
    ]
    if numbers and not reading.is_wide:
        reading.set(COVARIATES, numbers, "numbers per plot and survey, to use in formulas")


def _could_be_treatment(reading: Reading, name: str) -> bool:
    """A treatment has a few levels, each on several plots, and differs within every site."""
    table, site = reading.table, reading.role("site")
    column, plots = table[name], table.count(reading.role("site", "plot"))
    if table.hint(name) in (Hint.SITE, Hint.BLOCK, Hint.PLOT) or "`" in name:
        return False
    few = column.levels <= min(plots / 2, MAX_LEVELS)
    return few and bool(column.filled.all()) and table.count([*site, name]) >= 2 * table.count(site)
