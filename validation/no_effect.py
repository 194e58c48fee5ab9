"""How often real plots that were divided at random seem to differ."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from recensus.findings.rows import direction
from recensus.findings.verdicts import allowing_for_species, verdict
from validation.common import Measured, in_parallel, markdown, reference_data, share
from validation.experiments import answered, compared_cover, interval_of
from validation.placebo import COUNTS, LEAST_COUNT, TREATED
from validation.real_plots import draw_plots

HALVES = 80  # of each real source
STUDIES, SPECIES = 100, 48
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


def one_study(study: int) -> dict[str, Any]:
    rng = np.random.default_rng([30, study])
    arms = np.where(rng.permutation(len(_prairie()[0])) % 2, "Treated", "Control")
    found = [
        row._replace(species=str(species), answers=True, is_asked=row.headline)
        for species, value in enumerate(_prairie())
        for row in compared_cover(value, arms, rng)
    ]
    alone = [bool(direction(row.lower, row.upper)) for row in found if row.headline]
    stated = (row for row in allowing_for_species(found) if row.is_asked)
    return {"alone": alone, "named": any(verdict(row) != "unclear" for row in stated)}


def measure() -> Measured:
    halves = in_parallel(one_halving, [(x, k) for x in COUNTS[:-1] for k in range(HALVES)])
    studies = in_parallel(one_study, range(STUDIES))
    named = studies["named"]
    outcomes = {
        "The halves' trends clearly differ": halves["differs"],
        "The intervals of their trends do not overlap": halves["apart"],
        "A prairie species would be clear alone": studies["alone"].explode().astype(bool),
        f"That is so for any of a study's {len(_prairie())} species": studies["alone"].map(any),
        "The first screen names any of them": named,
    }
    rows = [{"Outcome": k, "Trials": len(x), "Share": share(x)} for k, x in outcomes.items()]
    return markdown(rows), {
        f"halves differ at most {MAX_HALVES:.0%} of the time": halves["differs"].mean()
        <= MAX_HALVES,
        f"a species is named in at most {MAX_STUDIES:.0%} of studies": named.mean() <= MAX_STUDIES,
    }
