"""Write surveys.csv beside this file: simulated plants and seeds on burnt and unburnt dunes."""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS, PLOTS = 30, 3  # plots of each fire history
STATES = [(stage, fire) for fire in ("Burnt", "Unburnt") for stage in ("Plants", "Seeds")]
LEVEL = np.array([3.0, 5.0, 2.5, 5.5])  # of the log densities
RAIN = np.array([0.4, 0.0, 0.4, 0.0])  # the effect of one SD of log rain, on plants only
SELF, PROCESS_SD, CORRELATION = 0.6, 0.3, 0.5  # the correlation is between states of one stage
ERROR = {"Plants": 0.15, "Seeds": 0.3}
GAUGE_FAILED = [7, 8, 19]

rng = np.random.default_rng(1)
wetness = rng.normal(size=YEARS)
covariance = PROCESS_SD**2 * np.kron([[1, CORRELATION], [CORRELATION, 1]], np.eye(2))
states = [LEVEL]
for t in range(YEARS - 1):
    expected = LEVEL + SELF * (states[-1] - LEVEL) + RAIN * wetness[t]
    states.append(rng.multivariate_normal(expected, covariance))
rain = (250 * np.exp(0.5 * wetness)).round()
farm = (rain * rng.lognormal(0.1, 0.1, YEARS)).round()
rain[GAUGE_FAILED] = np.nan
rows = []
for (stage, fire), path in zip(STATES, np.transpose(states), strict=True):
    for plot in range(PLOTS):
        columns = {"stage": stage, "plot": f"{fire[0]}{plot + 1}", "fire": fire}
        columns |= {"year": 1991 + np.arange(YEARS), "rain": rain, "rain_at_farm": farm}
        density = np.exp(rng.normal(path + rng.normal(0, 0.2), ERROR[stage])).round(1)
        rows.append(pd.DataFrame(columns | {"density": density, "data_label": "Simulated data"}))
pd.concat(rows).to_csv(Path(__file__).with_name("surveys.csv"), index=False)
