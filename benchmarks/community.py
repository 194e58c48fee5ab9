"""CPU time and peak memory of a large simulated community: `python benchmarks/community.py`.

It has 500 plots, 20 surveys and 300 species, with two crossed treatments in blocks and a baseline.
Each job is run again in a process of its own, so its figures include the imports.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from cleaning import measure
from common import project, run

PLOTS, SURVEYS, SPECIES = 500, 20, 300
STUDY = {
    "data_label": "Simulated data",
    "surveys": {
        "file": "t.csv",
        "columns": {"species": "species", "plot": "plot", "time": "year", "value": "count"},
        "absent": "zero",
    },
    "design": {"treatments": ["nitrogen", "water"], "blocks": ["block"], "began": 2003},
    "models": {},
    "composition": {},
    "responses": {of: {"of": of} for of in ("total", "richness", "shannon", "simpson", "evenness")}
    | {"share": {"of": "share", "by": "form"}},
}
JOBS = "clean", "survey_tables", "composition", "tabulate/composition", "illustrate/composition"


def write_table(path: Path) -> None:
    """Only what was found has a row. Nitrogen favours some species and harms others."""
    rng = np.random.default_rng(0)
    nitrogen, began = np.arange(PLOTS) % 2, np.arange(SURVEYS) >= 3
    logs = rng.normal(-2.5, 1.8, SPECIES) + rng.normal(0, 0.7, (PLOTS, 1, SPECIES))
    logs = logs + rng.normal(0, 0.4, (SURVEYS, SPECIES))
    logs += np.outer(nitrogen, began)[..., None] * rng.normal(0, 0.3, SPECIES)
    counts = rng.poisson(np.exp(logs))
    plot, time, species = np.nonzero(counts)
    table = {
        "plot": plot,
        "block": plot // 4,
        "nitrogen": nitrogen[plot],
        "water": plot // 2 % 2,
        "year": 2000 + time,
        "species": [f"Species {k}" for k in species],
        "form": np.array(["grass", "forb", "shrub"])[species % 3],
        "count": counts[plot, time, species],
    }
    pd.DataFrame(table).to_csv(path, index=False)


if __name__ == "__main__":
    with project() as root:
        write_table(root / "t.csv")
        print(f"The whole run took {run(root, STUDY).seconds:.0f} s.\n")
        requests = (root / ".recensus/requests").rename(root / "requests")
        shutil.rmtree(root / "results")
        shutil.rmtree(root / "data/processed")
        print("| Job | CPU seconds | Peak MB |\n|---|---|---|")
        for job in JOBS:
            request = str(requests / f"s/{job}.json")
            print(f"| {job} | {measure(root, 'recensus-job', request, 'log', repeats=1)} |")
