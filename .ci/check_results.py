"""After `make results`: every shipped fit is ok, and a second run has nothing to do."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

for study in sorted(Path("config/studies").glob("*.yaml")):
    if "\nmodels:" not in study.read_text():
        continue
    fits = pd.read_csv(f"results/{study.stem}/tables/diagnostics.csv")
    if fits.empty or (fits["status"] != "ok").any():
        sys.exit(f"{study.stem} has fits that are not ok:\n{fits[fits['status'] != 'ok']}")

again = subprocess.run(
    [sys.executable, "-m", "snakemake", "--dry-run"], capture_output=True, text=True, check=True
)
if "Nothing to be done" not in again.stdout + again.stderr:
    sys.exit(f"A second run has work to do:\n{again.stdout}{again.stderr}")
