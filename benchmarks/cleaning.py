"""Time and peak memory of the clean job on simulated tables: `python benchmarks/cleaning.py`.

Each figure is the median of three fresh processes, imports and writing surveys.nc included.
"""

import json
import os
import statistics
import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SURVEYS = {
    "file": "t.csv",
    "columns": {
        "species": "species",
        "site": "site",
        "plot": "plot",
        "time": "date",
        "value": "cover",
    },
    "plot_attributes": ["treatment"],
}


def write_table(path: Path, rows: int) -> None:
    """100 species x 20 surveys in as many plots as it takes, spelt the European way."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for plot in range(rows // 2000):
            year, species = np.indices((20, 100)).reshape(2, -1)
            table = {
                "record": plot * 2000 + np.arange(2000),
                "site": f"Site {plot % 5}",
                "plot": plot,
                "treatment": ("Control", "Burnt")[plot % 2],
                "date": [f"{plot % 28 + 1}/04/{2000 + y}" for y in year],
                "species": [f"Species {s}" for s in species],
                "cover": rng.gamma(1, 20, 2000).round(2),
            }
            pd.DataFrame(table).to_csv(file, sep=";", decimal=",", index=False, header=not plot)


def measure(folder: Path) -> tuple[float, float]:
    request = {"step": "clean", "surveys": SURVEYS, "data": {"t.csv": ""}, "output": "surveys.nc"}
    (folder / "request.json").write_text(json.dumps(request))
    command = [Path(sysconfig.get_path("scripts"), "recensus-job"), "request.json", "clean.log"]
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    if status:
        raise SystemExit("The clean job failed.")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    print("| Rows | Seconds | Peak MB |\n|---|---|---|")
    for rows in (100_000, 250_000, 500_000, 1_000_000):
        with tempfile.TemporaryDirectory() as name:
            write_table(Path(name, "t.csv"), rows)
            runs = [measure(Path(name)) for _ in range(3)]
        seconds, memory = map(statistics.median, zip(*runs, strict=True))
        print(f"| {rows:,} | {seconds:.1f} | {memory:.0f} |", flush=True)
