"""Seed-bank draws and fire regimes: `python benchmarks/demography.py`. Medians of three runs."""

import statistics
import timeit
from pathlib import Path

import numpy as np

from recensus.analyses.demography import matrix_study, regimes
from recensus.analyses.demography.life_cycle import Cycle
from recensus.ingest.log import Log
from recensus.pipeline.project import load_study

ROOT = Path(__file__).resolve().parents[1]
MATRICES = load_study(ROOT, "config/studies/seed_banks.yaml").matrices
CEDAR = load_study(ROOT, "config/studies/cedar.yaml").life_cycle


def draws() -> None:
    inputs = matrix_study.read(ROOT, MATRICES, Log())
    for matrix in inputs.matrices:
        list(
            matrix_study.monte_carlo(
                matrix, inputs, MATRICES.seed_bank, lambda *_: np.random.default_rng(0)
            )
        )


def fires() -> None:
    cycle = Cycle(CEDAR)
    years = regimes.draw_years(np.array(CEDAR.intervals), CEDAR.years, np.random.default_rng(0))
    for season in CEDAR.disturbances:
        regimes.log_growth(
            np.array([cycle.matrix(cycle.means[None], k) for k in ("", season)]), years
        )


if __name__ == "__main__":
    print("| Case | Seconds |\n|---|---|")
    for name, case in (
        ("13 matrices x 10,000 draws, under both priors", draws),
        ("31 fire intervals x 2 seasons x 20,000 years", fires),
    ):
        print(f"| {name} | {statistics.median(timeit.repeat(case, number=1, repeat=3)):.1f} |")
