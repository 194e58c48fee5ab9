"""How often real plots that were divided at random seem to differ."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from recensus.findings.rows import direction, rows_in
from recensus.findings.verdicts import discoveries, p_value
from validation.common import Measured, in_parallel, markdown, reference_data, share
from validation.experiments import answered, interval_of
from validation.placebo import COUNTS, LEAST_COUNT, TREATED
from validation.real_plots import draw_plots

HALVES = 80  # of each real source
STUDIES, SPECIES = 30, 48
MAX_HALVES, MAX_STUDIES = 0.08, 0.10


def one_halving(task: tuple[str, int]) -> dict[str, Any]:
    source, number = task
    rng = np.random.default_rng([29, COUNTS.index(source), number])
    value, effort = draw_plots(source, LEAST_COUNT, rng)
    rows = answered(value, {"half": TREATED * 1}, {"by": "half"}, rng, effort)
    difference = interval_of(rows, quantity="trend_difference", by="half", period="all")
    own, other = (
        interval_of(rows, quantity="trend", by="half", level=x, period="all") for x in "01"
    )
    is_apart = own[0] > other[1] or other[0] > own[1]
    return {"source": source, "differs": bool(direction(*difference)), "apart": is_apart}


@cache
def _prairie() -> list[np.ndarray]:
    """Return the percent cover (plot, year) of the Konza species that were found in two years."""
    rows = pd.read_csv(reference_data() / "konza/pplots.csv")
    table = rows.pivot_table("relative_cover", ["species", "plot"], "year", fill_value=0.0)
    plots = np.unique(rows["plot"])
    grids = (100 * table.loc[name].reindex(plots, fill_value=0.0) for name in table.index.levels[0])
    return [grid.to_numpy() for grid in grids if grid.any().sum() > 1][:SPECIES]


def one_species(task: tuple[int, int]) -> dict[str, Any]:
    study, species = task
    value = _prairie()[species]
    treated = np.random.default_rng([30, study]).permutation(len(value)) % 2 == 1
    labels = {"treatment": np.where(treated, "Treated", "Control")}
    rng = np.random.default_rng([31, study, species])
    rows = answered(value, labels, {"treatments": "treatment"}, rng, is_cover=True)
    found = [] if rows is None else [x for x in rows_in(rows) if x.headline and x.variable]
    return {"study": study, "p": p_value(found[0]) if found else np.nan}


def measure() -> Measured:
    halves = in_parallel(one_halving, [(x, k) for x in COUNTS[:-1] for k in range(HALVES)])
    tasks = [(study, species) for species in range(SPECIES) for study in range(STUDIES)]
    species = in_parallel(one_species, tasks).dropna()
    by_study = species.groupby("study")["p"]
    named = by_study.apply(lambda p: discoveries(p.to_numpy(), len(p)).any())
    outcomes = {
        "The halves' trends clearly differ": halves["differs"],
        "The intervals of their trends do not overlap": halves["apart"],
        "A prairie species' interval excludes no effect": species["p"] < 0.05,
        f"That is so for any of a study's {by_study.size().median():.0f} species": by_study.min()
        < 0.05,
        "The first screen names any of them": named,
    }
    rows = [{"Outcome": k, "Trials": len(x), "Share": share(x)} for k, x in outcomes.items()]
    return markdown(rows), {
        f"halves differ at most {MAX_HALVES:.0%} of the time": halves["differs"].mean()
        <= MAX_HALVES,
        f"a species is named in at most {MAX_STUDIES:.0%} of studies": named.mean() <= MAX_STUDIES,
    }
