"""Simulated communities, and the composition tables of a long table of any."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from recensus.config.composition import Composition
from recensus.config.design import Design
from recensus.config.study import Study
from recensus.config.surveys import Surveys
from recensus.findings.composition.sites import samples_by_site
from recensus.findings.composition.tables import composition_tables
from recensus.findings.design import settle
from recensus.ingest.clean import clean


def split_plots(blocks=4):
    """Each block has a whole plot with and without `fire`, split with and without `seed`."""
    block, fire, seed = np.indices((blocks, 2, 2)).reshape(3, -1)
    plots = pd.DataFrame({"block": block, "whole": 2 * block + fire, "fire": fire, "seed": seed})
    return plots.assign(plot=plots.index + 1)


def community(plots, seed=0, years=3, species=8, effect=None):
    """A long table of counts. `effect(rows)` gives the log ratio of the first half of the species,
    and the others get the opposite."""
    rng = np.random.default_rng(seed)
    rows = plots.merge(pd.DataFrame({"year": 2001 + np.arange(years)}), "cross")
    log_means = rng.normal(1.5, 0.8, species) + np.zeros((len(rows), 1))
    for name in {"block", "whole", "plot", "year"} & set(rows):
        own = np.random.default_rng([seed, len(name), ord(name[0])])
        levels = pd.factorize(rows[name])[0]
        log_means += own.normal(0, 0.3, (levels.max() + 1, species))[levels]
    if effect:
        log_means += np.outer(effect(rows), np.where(np.arange(species) < species / 2, 1, -1))
    counts = pd.DataFrame(rng.poisson(np.exp(log_means))).add_prefix("Species ")
    return rows.join(counts).melt(list(rows), var_name="species", value_name="count")


def cleaned(table, design=None, **keys):
    """The surveys of a long table, and the design as the plan would settle it."""
    design = Design(**design or {})
    columns = {"species": "species", "plot": "plot", "time": "year", "value": "count"}
    columns |= {role: role for role in ("effort", "site") if role in table}
    attributes = [name for name in design.columns if name != "site"]
    keys = {"columns": columns, "plot_attributes": attributes, "blank": "missing"} | keys
    section = Surveys(file="t.csv", **keys)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "t.csv"), index=False)
        surveys = clean(Path(folder), section)["/"]
    study = Study(surveys=section, design=design, composition=Composition())
    return surveys, settle(study, surveys).design


def analysed(table, design=None, transform="none", permutations=999, **keys):
    surveys, design = cleaned(table, design, **keys)
    by_site, notes = samples_by_site(surveys, design)
    settings = Composition(transform=transform, permutations=permutations)
    tables = composition_tables(
        surveys, by_site, design, settings, lambda *_: np.random.default_rng(1)
    )
    return tables | {"notes": notes}


def row_of(tables, variable, period, **labels):
    """The one test of a whole term, unless the labels name a part or a change."""
    name, _, crossed = variable.partition(":")
    wanted = {"variable": name, "crossed": crossed, "period": period, "is_change": False}
    wanted |= {"group": "", "within": ""} | labels
    rows = tables["tests"]
    (row,) = rows[(rows[list(wanted)] == pd.Series(wanted)).all(axis=1)].itertuples()
    return row
