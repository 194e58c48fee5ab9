"""recensus beside JAGS, Stan and plain NumPyro: `python benchmarks/peers/side_by_side.py [CASE
...]`.

Needs Debian's jags, r-cran-rjags, r-cran-rstan, r-cran-glmmtmb and r-cran-jsonlite, and
RECENSUS_REFERENCE_DATA. PEERS chooses among the tools.
"""

import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import cases
import numpy as np
import pandas as pd
import psutil
import yaml

from recensus.inference.diagnostics import convergence
from recensus.store import netcdf

HERE, BIN, RUNS = Path(__file__).resolve().parent, Path(sys.executable).parent, range(3)
LONGEST = 180  # seconds, after which a run is given up and left out
TOOLS = os.environ.get("PEERS", "jags stan numpyro glmmtmb").split()
SCRATCH = tempfile.TemporaryDirectory()
type Row = dict[str, Any]


def timed(root: Path, *command: Any, **environment: str) -> Row:
    """Wall time, and the most memory that the process and its children held together."""
    began, peak = time.perf_counter(), 0
    environment["RECENSUS_COMPILED"] = str(root / ".recensus/compiled")
    with (root / "output").open("w") as log:
        process = psutil.Popen(
            list(map(str, command)), cwd=root, env=os.environ | environment, stdout=log, stderr=log
        )
        while True:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(p.memory_info().rss for p in [process, *process.children(True)])
                )
            if time.perf_counter() - began > LONGEST:
                for each in [*process.children(True), process]:
                    each.kill()
                raise TimeoutError
            with suppress(psutil.TimeoutExpired):
                if process.wait(0.2):
                    sys.exit((root / "output").read_text())
                return {"seconds": time.perf_counter() - began, "mb": peak / 2**20}


@cache
def compiled_stan(model: str) -> tuple[Path, pd.DataFrame]:
    root = Path(SCRATCH.name)
    runs = [
        timed(root, "Rscript", HERE / "stan.R", HERE / f"{model}.stan", f"{model}.rds")
        for _ in RUNS
    ]
    return root / f"{model}.rds", pd.DataFrame(runs)


def ours(root: Path, draws: int) -> Iterator[Row]:
    """The fit job: sampling, diagnostics, the terms for LOO, and writing the file."""
    for seed in RUNS:
        settings = {"seed": seed, "sampler": {"draws": draws}}
        (root / "config/config.yaml").write_text(yaml.safe_dump(settings))
        timed(root, BIN / "recensus", "run", "surveys")
        (request,) = root.glob(".recensus/requests/s/fit/m/*.json")
        if seed == 0:
            shutil.rmtree(root / ".recensus/compiled", ignore_errors=True)
        for state in ("cold", "warm") if seed == 0 else ("warm",):
            row = timed(root, BIN / "recensus-job", request, "log", "--threads", 2)
            fit = netcdf.read(next(root.glob("results/s/fits/m/*")), ["summary"])
            summary = fit["summary"].to_dataframe()
            yield row | {
                "tool": f"recensus, {draws:,} draws",
                "state": state,
                "ess": summary["ess_bulk"].min(),
                "r_hat": summary["r_hat"].max(),
                "shift": 0,
            }


def peer(root: Path, name: str, tool: str, centred: bool, seed: int) -> list[Row]:
    case, fit = cases.cases()[name], netcdf.read(next(root.glob("results/s/fits/m/*")))
    job = getattr(cases, case.model)(fit["constant_data"], tool, centred) | {
        "seed": seed + 1,
        "iterations": case.iterations,
    }
    (root / "job.json").write_text(json.dumps(job, default=lambda x: x.tolist()))
    files = "job.json", "draws.csv"
    if tool == "jags":
        text = re.sub(rf"(?m)^{name} ", "", (HERE / f"{case.model}.jags").read_text())
        (root / "model.jags").write_text(re.sub(r"(?m)^(cape|portal) .*", "", text))
        rows = dict.fromkeys(
            ("cold", "warm"), timed(root, "Rscript", HERE / "jags.R", "model.jags", *files)
        )
    elif tool == "stan":
        program, compiles = compiled_stan(case.model)
        warm, first = timed(root, "Rscript", HERE / "stan.R", program, *files), compiles.iloc[seed]
        rows = {
            "cold": {"seconds": warm["seconds"] + first["seconds"], "mb": first["mb"]},
            "warm": warm,
        }
    else:
        command = sys.executable, HERE / "plain_numpyro.py", case.model, *files
        kept = {
            "JAX_COMPILATION_CACHE_DIR": tempfile.mkdtemp(dir=root),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        rows = {state: timed(root, *command, **kept) for state in ("cold", "warm")}
    draws, summary = (
        cases.in_our_names(pd.read_csv(root / "draws.csv"), fit["constant_data"]),
        fit["summary"].to_dataframe(),
    )
    r_hat, ess, _ = convergence(draws.to_numpy().reshape(4, -1, draws.shape[1]))
    shift = ((draws.mean() - summary["mean"]) / summary["sd"]).abs().max(skipna=False)
    label = f"{tool}, {'centred' if centred else 'non-centred'}"
    found = {"tool": label, "ess": ess.min(), "r_hat": r_hat.max(), "shift": shift}
    print(name, found, rows, file=sys.stderr)
    return [row | found | {"state": state} for state, row in rows.items()]


def approximate(root: Path, name: str) -> Iterator[Row]:
    """glmmTMB's Laplace approximation of the nearest model. It has no draws, and so no ESS."""
    data = netcdf.read(next(root.glob("results/s/fits/m/*")), ["constant_data"])["constant_data"]
    table = data[["value", "effort"]].to_dataframe()[["value", "effort"]].reset_index()
    table["t"] = data.indexes["time"].get_indexer(table["time"])
    if "design" in data:
        table["arm"] = data["design"].values[data.indexes["plot"].get_indexer(table["plot"]), 0, 1]
    table.dropna().to_csv(root / "table.csv", index=False)
    for _ in RUNS:
        row = timed(root, "Rscript", HERE / "glmmtmb.R", name, "table.csv")
        print(name, (root / "output").read_text(), file=sys.stderr)
        yield from (row | {"tool": "glmmTMB", "state": state} for state in ("cold", "warm"))


def measure(name: str) -> pd.DataFrame:
    (root := Path(SCRATCH.name, name)).joinpath("config/studies").mkdir(parents=True)
    (root / "config/studies/s.yaml").write_text(yaml.safe_dump(cases.cases()[name].study))
    rows = [row for draws in cases.cases()[name].draws for row in ours(root, draws)]
    if "glmmtmb" in TOOLS:
        rows += approximate(root, name)
    for tool in (tool for tool in TOOLS if tool != "glmmtmb"):
        trials = {
            form: peer(root, name, tool, form, 0)
            for form in ((True,) if tool == "jags" else (True, False))
        }
        best = max(trials, key=lambda form: trials[form][-1]["ess"] / trials[form][-1]["seconds"])
        rows += trials[best]
        for seed in RUNS[1:]:
            try:
                rows += peer(root, name, tool, best, seed)
            except TimeoutError:
                print(name, tool, f"was given up after {LONGEST} s", file=sys.stderr)
    table = pd.DataFrame(rows).assign(rate=lambda t: t["ess"] / t["seconds"])
    return table.groupby(["tool", "state"], sort=False).median()


if __name__ == "__main__":
    print(
        "| Case | Tool | ESS/s, cold | ESS/s, warm | Seconds, cold | Seconds, warm | ESS | "
        "R-hat | MB | Shift |"
    )
    print("|---" * 10 + "|")
    for name in sys.argv[1:] or cases.cases():
        table = measure(name)
        for tool in table.index.unique("tool"):
            cold, warm = table.loc[tool, "cold"], table.loc[tool, "warm"]
            cells = [f"{row[key]:.1f}" for key in ("rate", "seconds") for row in (cold, warm)]
            cells += [
                f"{warm.ess:.0f}",
                f"{warm.r_hat:.3f}",
                f"{np.maximum(cold.mb, warm.mb):.0f}",
                f"{warm['shift']:.2f}",
            ]
            print(f"| {name} | {tool} | {' | '.join(cells)} |", flush=True)
