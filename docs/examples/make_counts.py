"""Make the tutorial's simulated spreadsheet: `python docs/examples/make_counts.py`."""

from pathlib import Path

import pandas as pd

import recensus

TRUTH = {"growth[Intercept]": 0.05, "growth[treatment[Burnt]]": -0.2, "initial": [20, 40, 60]}
TRUTH |= {"sigma_process": 0.15, "sigma_observation": 0.2}

table = recensus.simulate(
    {"kind": "growth", "growth": "~ treatment"},
    TRUTH,
    surveys=8,
    attributes={"treatment": ["Control", "Burnt"]},
)
table = table.assign(year=2015 + table["survey"], count=table["value"].astype(int))
with pd.ExcelWriter(Path(__file__).with_name("counts.xlsx")) as book:
    table[["species", "plot", "treatment", "year", "count"]].rename(columns=str.title).to_excel(
        book, index=False, startrow=2
    )
    book.sheets["Sheet1"]["A1"] = "Simulated data: yearly counts in burnt and control plots"
