"""Write surveys.csv beside this file: simulated old fields that follow the published rules."""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS, PLOTS, NOISE = 16, 4, 4.0
TREATMENTS = {"Control": 99, "Every second year": 2, "Every third year": 3, "Every fourth year": 4}

rng = np.random.default_rng(1)
rain, rows = rng.gamma(9, 24, YEARS).round(), []
for number, (treatment, interval) in enumerate(TREATMENTS.items()):
    tilled, shares, k = np.arange(YEARS) % interval == 0, [], 0
    for t in range(YEARS):
        if t:
            dry = t >= 2 and (rain[t - 2 : t + 1] < rain.mean()).all()
            weak = tilled[t - 2 : t + 1].sum() >= 2 or (t >= 3 and max(shares[-3:]) < 20)
            setbacks = int(tilled[t] and shares[-1] >= 45) + int(dry and weak)
            k = max(min(k, 3) - setbacks, 0) if setbacks else k + 1
        shares.append(89.30 / (1 + 656.78 * np.exp(-3.40 * k)))
    for plot in range(PLOTS):
        seen = rng.normal(shares, NOISE).clip(0, 100).round(1)
        columns = {"species": "Leysera gnaphalodes", "plot": number * PLOTS + plot + 1}
        columns["treatment"] = treatment
        columns |= {"year": 2001 + np.arange(YEARS), "rain": rain, "tilled": 1 * tilled}
        rows.append(pd.DataFrame(columns | {"share": seen, "data_label": "Simulated data"}))
pd.concat(rows).to_csv(Path(__file__).with_name("surveys.csv"), index=False)
