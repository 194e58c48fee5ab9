"""Write counts.csv beside this file: a simulated shrub whose parasite harms it only in drought."""

from pathlib import Path

import numpy as np
import pandas as pd

PLOTS, SURVEYS = 16, 8
GROWTH = 0.15
SLOPES = {"Control": 0.0, "Drought": -0.03}  # of the host's log growth, per parasite in the plot

rng = np.random.default_rng(1)
years, rows = rng.normal(0, 0.1, SURVEYS), []
for plot in range(PLOTS):
    treatment = list(SLOPES)[plot % 2]
    parasites = rng.poisson(rng.lognormal(1.8, 0.5) * rng.lognormal(0, 0.5, SURVEYS))
    changes = GROWTH + SLOPES[treatment] * parasites + years + rng.normal(0, 0.08, SURVEYS)
    hosts = rng.poisson(np.exp(rng.normal(4, 0.3) + np.r_[0, np.cumsum(changes[:-1])]))
    for species, counts in (("Host shrub", hosts), ("Root parasite", parasites)):
        columns = {"species": species, "plot": plot + 1, "treatment": treatment}
        columns |= {"year": 2011 + np.arange(SURVEYS), "count": counts}
        rows.append(pd.DataFrame(columns | {"data_label": "Simulated data"}))
pd.concat(rows).to_csv(Path(__file__).with_name("counts.csv"), index=False)
