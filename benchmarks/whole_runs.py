"""Time whole runs, from nothing to the report, in this installation and in others.

    python benchmarks/whole_runs.py [--case annuals|cape|examples]... [CHECKOUT ...]

Each CHECKOUT is another release's folder, with its own .venv. Nothing is compiled beforehand.
The annuals need RECENSUS_REFERENCE_DATA; see tests/README.md.
"""

import argparse
import ctypes
import os
import resource
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
from common import project

HERE = Path(__file__).resolve().parents[1]
CASES = "annuals", "cape", "examples"
SET_CHILD_SUBREAPER = 36  # of Linux's prctl, so that the CPU time of detached workers is counted


def lay_out(case: str, checkout: Path, root: Path) -> None:
    """Put the release's own study files, and their data, in an empty project."""
    if case == "annuals":
        data = Path(os.environ["RECENSUS_REFERENCE_DATA"], "portal")
        shutil.copytree(data, root / "data/raw/portal_plants")
        shutil.copy(checkout / "docs/examples/portal_plants.yaml", root / "config/studies")
        return
    shutil.copytree(checkout / "data/raw", root / "data/raw")
    for study in checkout.glob("config/studies/*.yaml"):
        if case in ("examples", study.stem):
            shutil.copy(study, root / "config/studies")


def cpu_seconds() -> float:
    with suppress(ChildProcessError):
        while True:
            os.wait()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(case: str, checkout: Path, keep: Path | None) -> None:
    with project() as root:
        lay_out(case, checkout, root)
        cold = os.environ | {"RECENSUS_COMPILED": str(root / ".recensus/compiled")}
        command = [checkout / ".venv/bin/recensus", "run", "-d", root, "--cores", "2"]
        cpu, began = cpu_seconds(), time.perf_counter()
        subprocess.run(command, capture_output=True, check=True, env=cold)
        seconds, cpu = time.perf_counter() - began, cpu_seconds() - cpu
        size = sum(file.stat().st_size for file in (root / "results").rglob("*")) / 1e6
        print(f"{case}, {checkout.name}: {seconds:.0f} s, {cpu:.0f} CPU s, {size:.0f} MB")
        jobs = pd.concat(
            pd.read_csv(path, sep="\t").assign(
                rule=path.relative_to(root / "logs").parts[1].split(".")[0]
            )
            for path in (root / "logs").glob("*/**/*.benchmark.tsv")
        )
        by_rule = jobs.groupby("rule").agg({"cpu_time": "sum", "max_rss": "max"})
        print(by_rule.round().T.to_string(), flush=True)
        if keep:
            shutil.copytree(root, keep / f"{case}-{checkout.name}", dirs_exist_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", nargs="*", type=Path, default=[HERE])
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the projects")
    arguments = parser.parse_args()
    ctypes.CDLL(None).prctl(SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    for name in arguments.case or CASES:
        for folder in arguments.checkouts:
            measure(name, folder.resolve(), arguments.keep)
