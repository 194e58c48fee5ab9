"""CPU time and peak memory of cleaning simulated tables: `python benchmarks/cleaning.py`.

Each figure is the median of three fresh processes, imports and writing surveys.nc included.
Only the check of every species of the sparse table, which is slow, is run once.
"""

import json
import os
import shutil
import statistics
import subprocess
import sysconfig
import tempfile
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
SPARSE = {
    "file": "t.csv",
    "columns": {"species": "species", "plot": "plot", "time": "year", "value": "count"},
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


def write_sparse_table(path: Path) -> None:
    """124,000 counts of 2,000 species over 50 years, each species in its own 3 of 6,000 plots."""
    rng = np.random.default_rng(0)
    lengths = np.tile([20, 21, 21], 2000)
    plot = np.arange(6000).repeat(lengths)
    elapsed = np.concatenate([np.arange(length) for length in lengths])
    table = {
        "species": [f"Species {s}" for s in rng.permutation(6000)[plot] // 3],
        "plot": plot,
        "year": 1970 + rng.integers(0, 51 - lengths)[plot] + elapsed,
        "count": rng.poisson(40 * np.exp(rng.normal(0, 0.03, 6000)[plot] * elapsed)),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def measure(folder: Path, program: str, *arguments: str, repeats: int = 3) -> str:
    """Return the CPU seconds and the peak megabytes of a command, as cells of a table."""
    command = [Path(sysconfig.get_path("scripts"), program), *arguments]
    runs = []
    for _ in range(repeats):
        shutil.rmtree(folder / ".recensus", ignore_errors=True)
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{program} failed.")
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    seconds, memory = map(statistics.median, zip(*runs, strict=True))
    return f"{seconds:.1f} | {memory:.0f}"


def cleaning(folder: Path, surveys: dict) -> str:
    request = {"step": "clean", "study": "s", "data_label": "", "outputs": ["surveys.nc"]}
    request |= {"surveys": surveys, "fires": None, "data": {"t.csv": ""}}
    (folder / "request.json").write_text(json.dumps({"request": request}))
    return measure(folder, "recensus-job", "request.json", "clean.log")


def checking(folder: Path, species: list[str] | None) -> str:
    model = {"kind": "growth", "species": species}
    study = folder / "config" / "studies" / "sparse.yaml"
    study.parent.mkdir(parents=True, exist_ok=True)
    study.write_text(json.dumps({"surveys": SPARSE, "models": {"baseline": model}}))
    return measure(folder, "recensus", "check", repeats=3 if species else 1)


if __name__ == "__main__":
    print("| Case | CPU seconds | Peak MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for rows in (100_000, 250_000, 500_000, 1_000_000):
            write_table(folder / "t.csv", rows)
            print(f"| {rows:,} rows | {cleaning(folder, SURVEYS)} |", flush=True)
        write_sparse_table(folder / "t.csv")
        print(f"| sparse | {cleaning(folder, SPARSE)} |", flush=True)
        chosen = [f"Species {s}" for s in range(10)]
        print(f"| sparse, checking 10 fits | {checking(folder, chosen)} |", flush=True)
        print(f"| sparse, checking 2,000 fits | {checking(folder, None)} |", flush=True)
