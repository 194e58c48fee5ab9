"""What the parts share: worker processes, fitting, and Markdown."""

import multiprocessing
import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.progress import track
from scipy import stats

from recensus.config.settings import Sampler
from recensus.models import KINDS
from recensus.runtime.devices import configure_jax
from recensus.store.netcdf import Groups

ROOT = Path(__file__).resolve().parents[1]
GROWTH = KINDS["growth"]
# The keys of the model that made simulated counts in plots which share no good or bad years.
APART = {
    "kind": "growth",
    "family": "negative_binomial",
    "time_effect": False,
    "arm_time_effect": False,
}

configure_jax("cpu", ROOT / ".recensus" / "compiled")

type Measured = tuple[str, dict[str, bool]]  # Markdown, and whether each target is met


def in_parallel[T](function: Callable[[T], dict[str, Any]], tasks: Iterable[T]) -> pd.DataFrame:
    """A row per task. Tasks seed themselves, so the number of cores changes nothing."""
    tasks = list(tasks)
    with multiprocessing.get_context("spawn").Pool() as pool:
        rows = track(pool.imap(function, tasks), function.__module__, len(tasks), transient=True)
        return pd.DataFrame(list(rows))


def fitted(
    data: xr.Dataset,
    rng: np.random.Generator,
    pointwise: bool = False,
    sampler: Sampler | None = None,
) -> Groups:
    """By default, with the default sampler settings and retries."""
    from recensus.inference.fit import fit  # noqa: PLC0415 (JAX must load after configure_jax)

    return fit(GROWTH.program(data, pointwise), sampler or Sampler(), rng) | {"constant_data": data}


def run_project(root: Path, *targets: str, cold: bool = False) -> None:
    """If `cold`, no program has been compiled before."""
    cache = {"RECENSUS_COMPILED": str(root / ".recensus/compiled")} if cold else {}
    command = [Path(sys.executable).with_name("recensus"), "run", "-d", root, *targets]
    subprocess.run(command, check=True, env=os.environ | cache)


def share(outcomes: pd.Series) -> str:
    """A percentage with its 95% Wilson interval."""
    low, high = stats.binomtest(int(outcomes.sum()), len(outcomes)).proportion_ci(method="wilson")
    return f"{outcomes.mean():.1%} ({100 * low:.1f} to {100 * high:.1f})"


def markdown(rows: Iterable[dict[str, Any]]) -> str:
    rows = list(rows)
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{os.cpu_count()} cores ({named[1] if named else platform.machine()})"


def reference_data() -> Path:
    """The folder of third-party data, which is not distributed. Also finds the tests' helpers."""
    if not (folder := os.environ.get("RECENSUS_REFERENCE_DATA")):
        sys.exit("Set RECENSUS_REFERENCE_DATA to the folder that tests/README.md describes.")
    sys.path.append(str(ROOT / "tests"))
    return Path(folder)


def fit_any(kind: Any, data: xr.Dataset, seed: int = 1, whole: bool = False) -> Groups:
    from recensus.inference.fit import fit_data  # noqa: PLC0415 (JAX must load after configure_jax)

    return fit_data(kind, data, Sampler(), np.random.default_rng(seed), whole)
