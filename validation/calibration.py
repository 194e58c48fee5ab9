"""Simulation-based calibration of the plain growth models."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from validation.common import ROOT, Measured, in_parallel, markdown
from validation.simulated_sets import (
    BINS,
    Design,
    one_set,
    rank_counts,
    table_row,
    tally,
    verdicts,
)
from validation.truth import EFFECT

SETS = 145  # per design
WITH_DEFAULTS = 35  # of those, fitted again with the default priors
LOGNORMAL, COUNTS = "lognormal", "negative binomial"
GOMPERTZ = {"density": "gompertz", "time_effect": True}


def _gompertz(group: str, family: str, initial: tuple[float, float], intercept: float) -> Design:
    priors = {
        "growth[Intercept]": ("normal", intercept, 0.3),
        "b": ("normal", 0.6, 0.15),
        "sigma_time": ("half_normal", 0.4),
    }
    name = "Gompertz, shared years, gaps"
    return Design(group, name, family, 12, initial, priors, GOMPERTZ, missing=0.15)


DYING = {"growth[Intercept]": ("normal", -1, 0.3)}
DESIGNS = [
    Design(LOGNORMAL, "6 surveys", "lognormal", 6, (3, 1)),
    Design(LOGNORMAL, "20 surveys", "lognormal", 20, (3, 1)),
    _gompertz(LOGNORMAL, "lognormal", (3, 1), 1),
    Design(COUNTS, "6 surveys", "negative_binomial", 6, (3, 1)),
    Design(COUNTS, "sparse, 6 surveys", "negative_binomial", 6, (-0.5, 1)),
    Design(COUNTS, "dying out, 6 surveys", "negative_binomial", 6, (2.5, 1), DYING),
    _gompertz(COUNTS, "negative_binomial", (2, 1), 0.5),
]


def measure() -> Measured:
    tasks = [
        (x, (3, d, k), ("true", "default")[: 1 + (k < WITH_DEFAULTS)])
        for d, x in enumerate(DESIGNS)
        for k in range(SETS)
    ]
    table = in_parallel(one_set, tasks)
    rows = []
    for group, sets in table.groupby("group"):
        rows += [table_row(f"{group}: {x}", part) for x, part in sets.groupby("name", sort=False)]
        rows.append(table_row(f"**{group}: all**", sets))
    _draw(rank_counts(table))
    image = "![Histograms of the truth's rank for each parameter](ranks.png)\n"
    return "\n".join([markdown(rows), tally(table), image]), verdicts(table)


def _draw(counts: dict[tuple[str, str], np.ndarray]) -> None:
    figure = Figure((11, 3.8), layout="constrained")
    axes = figure.subplots(2, len(counts) // 2, sharex=True)
    for ax, ((family, name), ranks) in zip(axes.flat, counts.items(), strict=True):
        ax.axhspan(*stats.binom.interval(0.99, ranks.sum(), 1 / BINS), color="#dddddd")
        ax.stairs(ranks, np.linspace(0, 1, BINS + 1), color="#1b4f72", linewidth=1.5)
        p = stats.chisquare(ranks).pvalue
        ax.set_title(f"{'treatment effect' if name == EFFECT else name}\np = {p:.2f}", fontsize=9)
        ax.set(xlim=(0, 1), ylabel=family if ax in axes[:, 0] else "")
    figure.supxlabel(
        "Rank of the truth among the draws. Simulated data; 99% of bars should end in the band",
        fontsize=10,
    )
    figure.savefig(ROOT / "docs" / "ranks.png", dpi=100)
