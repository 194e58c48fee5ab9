"""Time whole runs, from `init` to the report, in this installation and in others.

    python benchmarks/whole_runs.py [--case CASE]... [CHECKOUT ...]

A CASE such as 5x20x10 is a simulated table of 5 species, 20 plots and 10 surveys, from which each
release drafts its own study. The case `examples` is the shipped studies, as in `make results`.
Each CHECKOUT is a release's folder, with its own .venv. Nothing is compiled beforehand.
"""

import argparse
import ctypes
import os
import resource
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parents[1]
CASES = "5x20x10", "100x20x10"
SET_CHILD_SUBREAPER = 36  # of Linux's prctl, so that the CPU time of detached workers is counted
IDLE_RUNS = 3


def simulated(species: int, plots: int, surveys: int) -> pd.DataFrame:
    """Simulate counts of populations that vary about their levels, with half the plots burnt."""
    tables, burnt = [], np.arange(plots) % 2
    index = pd.MultiIndex.from_product([2000 + np.arange(surveys), 1 + np.arange(plots)])
    for k in range(species):
        rng = np.random.default_rng(k)
        level = rng.normal(3, 0.7) + rng.normal(0, 0.3, plots)
        growth = rng.normal(0, 0.1) * burnt + rng.normal(0, 0.15, (surveys, 1))
        away = [rng.normal(0, 0.2, plots)]
        for shock in (growth + rng.normal(0, 0.2, growth.shape))[1:]:
            away.append(0.7 * away[-1] + shock)
        mean = np.exp(level + np.array(away))
        name = "Simulata " + "".join("aeioulmnrs"[int(digit)] for digit in f"{k:04}")
        table = index.to_frame(index=False, name=["year", "plot"])
        table["treatment"] = np.where(np.tile(burnt, surveys), "Burnt", "Control")
        counts = rng.negative_binomial(16, 16 / (16 + mean)).ravel()
        tables.append(table.assign(species=name, count=counts))
    return pd.concat(tables)


def cpu_seconds() -> float:
    with suppress(ChildProcessError):
        while True:
            os.wait()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(checkout: Path, scratch: Path, *commands: list[Any]) -> np.ndarray:
    """Return the seconds and the CPU seconds that these commands of `recensus` take together."""
    cold = os.environ | {"RECENSUS_COMPILED": str(scratch / "compiled")}
    cold.pop("PYTHONDONTWRITEBYTECODE", None)
    cpu, began = cpu_seconds(), time.perf_counter()
    for arguments in commands:
        command = [checkout / ".venv/bin/recensus", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=cold)
        if done.returncode:
            raise SystemExit(done.stdout + done.stderr)
    return np.array([time.perf_counter() - began, cpu_seconds() - cpu])


def jobs_by_rule(logs: Path) -> pd.DataFrame:
    jobs = pd.concat(
        pd.read_csv(path, sep="\t").assign(rule=path.relative_to(logs).parts[1].split(".")[0])
        for path in logs.glob("*/**/*.benchmark.tsv")
    )
    return jobs.groupby("rule").agg({"s": "size", "cpu_time": "sum", "max_rss": "max"})


def measure(case: str, checkout: Path, cores: str, keep: Path | None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        scratch, root = Path(name), Path(name, "project")
        init, run = ["init", root], ["run", "-d", root, "--cores", cores]
        if case != "examples":
            simulated(*map(int, case.split("x"))).to_csv(scratch / "simulated.csv", index=False)
            init += ["--from", scratch / "simulated.csv"]
        seconds, cpu = timed(checkout, scratch, init, run)
        idle = np.median([timed(checkout, scratch, run) for _ in range(IDLE_RUNS)], axis=0)
        jobs = jobs_by_rule(root / "logs").rename(columns={"s": "jobs"})
        print(f"\n{case}, {checkout.name}\n{jobs.round(1).T.to_string()}", flush=True)
        if keep:
            shutil.copytree(root, keep / f"{case}-{checkout.name}", dirs_exist_ok=True)
        return {
            "case": case,
            "checkout": checkout.name,
            "s": seconds,
            "CPU s": cpu,
            "peak MB of a job": jobs["max_rss"].max(),
            "MB of results": sum(x.stat().st_size for x in (root / "results").rglob("*")) / 1e6,
            "nothing to do, s": idle[0],
            "and CPU s": idle[1],
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", nargs="*", type=Path, default=[HERE])
    parser.add_argument("--case", action="append")
    parser.add_argument("--cores", default="2")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the projects")
    options = parser.parse_args()
    ctypes.CDLL(None).prctl(SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    rows = []
    for each in options.case or CASES:
        rows += [measure(each, x.resolve(), options.cores, options.keep) for x in options.checkouts]
        print(f"\n{pd.DataFrame(rows).round(1).to_string(index=False)}", flush=True)
