"""Every species of a real prairie experiment, whose cover has many zeros, run as a user would."""

import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd

from validation.common import ROOT, Measured, markdown, reference_data, run_project

MIN_OK, MAX_MINUTES = 0.95, 5


def measure() -> Measured:
    source = reference_data() / "konza/pplots.csv"
    years = pd.read_csv(source).groupby("species")["year"].nunique()
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        (root / "config/studies").mkdir(parents=True)
        shutil.copy(ROOT / "docs/examples/konza.yaml", root / "config/studies")
        shutil.copytree(source.parent, root / "data/raw/pplots")
        began = time.perf_counter()
        run_project(root, cold=True)
        minutes = (time.perf_counter() - began) / 60
        fits = pd.read_csv(
            root / "results/konza/tables/diagnostics.csv", index_col="species"
        ).query("model == 'design'")
    status = fits["status"][years.index[years > 1]]
    row = {
        "Species": len(years),
        "Found in two or more years": len(status),
        "Fitted": status.isin(["ok", "unreliable"]).sum(),
        "ok": (status == "ok").sum(),
        "By NUTS": (fits["algorithm"] == "nuts").sum(),
        "Minutes": f"{minutes:.1f}",
    }
    return markdown([row]), {
        "every species found in two or more years is fitted": row["Fitted"] == len(status),
        f"at least {MIN_OK:.0%} of them are `ok`": row["ok"] >= MIN_OK * len(status),
        f"the run takes at most {MAX_MINUTES} minutes": minutes <= MAX_MINUTES,
    }
