"""A blocked negative binomial experiment, against the same model in R's glmmTMB."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from validation.common import APART, GROWTH, Measured, fitted, markdown
from validation.truth import EFFECT, UNIT, arms, simulate

BLOCKS, PLOTS, SURVEYS = 24, 96, 8
TRUTH = {"growth[Intercept]": 0.05, EFFECT: -0.15, "sigma_block": 0.12, "sigma_plot": 0.12}
TRUTH |= {"sigma_process": 0.2, "sigma_observation": 0.25}
MAX_SHIFT, MAX_RATIO = 0.5, 1.15


def measure() -> Measured:
    if not shutil.which("Rscript"):
        sys.exit("This part needs R with glmmTMB, such as Debian's r-cran-glmmtmb.")
    rng, blocks = np.random.default_rng(9), np.arange(PLOTS) % BLOCKS
    first = rng.normal(3.5, 0.5, BLOCKS)[blocks] + rng.normal(0, 0.4, PLOTS)
    treated = arms(PLOTS, SURVEYS)
    surveys = simulate("negative_binomial", TRUTH, first, treated, rng, 0.1, blocks)
    plot, t = np.indices(treated.shape).reshape(2, -1)
    table = pd.DataFrame({"count": surveys["value"].values.ravel(), "t": t})
    table["plot"], table["block"] = [f"P{i}" for i in plot], [f"B{k}" for k in blocks[plot]]
    table["treatment"] = np.where(treated.ravel(), "Treated", "Control")
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "table.csv"), Path(folder, "estimates.csv")
        table.dropna().to_csv(files[0], index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), *files], check=True)
        theirs = pd.read_csv(files[1], index_col="parameter")
    settings = GROWTH.settings(**APART, growth="~ treatment + (1 | block)")
    fit = fitted(GROWTH.prepare(settings, surveys, UNIT), rng)
    both = theirs.join(fit["summary"].to_dataframe())
    rows = [
        {
            "Parameter": f"`{name}`",
            "recensus, median (SD)": f"{row['median']:.3f} ({row['sd']:.3f})",
            "glmmTMB (SE)": f"{row['estimate']:.3f} ({row['se']:.3f})".removesuffix(" (nan)"),
        }
        for name, row in both.iterrows()
    ]
    shifts = (both["median"] - both["estimate"]).abs() / both["sd"]
    ratios = np.abs(np.log(both["sd"] / both["se"])).dropna()
    return markdown(rows), {
        "the fit is `ok`": fit["/"].attrs["status"] == "ok",
        f"every estimate within {MAX_SHIFT} posterior SD": shifts.max() < MAX_SHIFT,
        f"every SE within {MAX_RATIO - 1:.0%} of the posterior SD": ratios.max()
        < np.log(MAX_RATIO),
    }
