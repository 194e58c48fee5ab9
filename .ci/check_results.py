"""After a run here: each study has a report and ok fits, and a second run does nothing."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

studies = sorted(Path("config/studies").glob("*.yaml"))
if not studies:
    sys.exit("There is no study here.")
for study in studies:
    if not Path(f"results/{study.stem}/report.html").is_file():
        sys.exit(f"{study.stem} has no report.")
    if "\nmodels:" in study.read_text():
        fits = pd.read_csv(f"results/{study.stem}/tables/diagnostics.csv")
        if fits.empty or (fits["status"] != "ok").any():
            sys.exit(f"{study.stem} has fits that are not ok:\n{fits[fits['status'] != 'ok']}")


def snakemake(*arguments: str) -> str:
    command = [sys.executable, "-m", "snakemake", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout + done.stderr


# With no default target, a second run would have nothing to do for the wrong reason.
if "results/index.html" not in snakemake("--dry-run", "--forceall"):
    sys.exit("Plain `snakemake` does not ask for the results.")
if "Nothing to be done" not in (again := snakemake("--cores", "2")):
    sys.exit(f"A second run had work to do:\n{again}")
