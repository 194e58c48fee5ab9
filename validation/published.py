"""The published Cape model, against JAGS on the same reconstructed counts."""

import pandas as pd

from validation.common import ROOT, Measured, markdown, run_project

# Posterior means of b0 and b1 from JAGS 4.3.
JAGS = {
    "Agathosma capensis": (0.037, 0.033),
    "Elytropappus rhinocerotis": (0.197, 0.062),
    "Microdon polygaloides": (-0.257, 0.186),
    "Passerina obtusifolia": (0.008, 0.033),
    "Selago glabrata": (-0.261, 0.404),
    "Wahlenbergia nodosa": (0.013, 0.027),
}


def measure() -> Measured:
    table = "results/cape/tables/parameters.csv"
    run_project(ROOT, table)
    stored = pd.read_csv(ROOT / table).query("model == 'published' and status == 'ok'")
    rows, gaps = [], []
    for species, theirs in JAGS.items():
        ours = stored[stored["species"] == species]["mean"].to_numpy()[:2]
        gaps += list(abs(ours - theirs))
        row = {"Species": f"*{species}*"}
        for name, a, b in zip(("b0", "b1"), ours, theirs, strict=True):
            row |= {name: f"{a:.3f}", f"{name}, JAGS": f"{b:.3f}"}
        rows.append(row)
    return markdown(rows), {"every mean within 0.02 of JAGS": max(gaps) <= 0.02}
