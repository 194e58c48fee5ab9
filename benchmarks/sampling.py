"""Effective draws per CPU second on real data, with the default sampler and compiled programs.

    [OTHER/.venv/bin/]python benchmarks/sampling.py [SPECIES ...]

It runs in any release, on this checkout's data. The time is that of a fit without the terms for
LOO, on one thread: warm-up, every attempt, and the diagnostics of all states. The ESS is the least
bulk ESS of any parameter, effect or state. It needs RECENSUS_REFERENCE_DATA; see tests/README.md.
"""

import importlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml
from common import project

from recensus.config.settings import Sampler
from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS

ROOT = Path(__file__).resolve().parents[1]
GROWTH = KINDS["growth"]
SKYLARKS = {
    "surveys": {
        "file": "data/raw/skylark/skylark.csv",
        "columns": {"plot": "site", "time": "year", "value": "count"},
        "blank": "missing",
        "plot_attributes": ["habitat"],
    },
    "models": {"m": {"kind": "growth", "growth": "~ habitat"}},
}
# A study, its model, and the start of the names of the species to fit.
CASES = [
    ("docs/examples/portal_plants.yaml", "rain", ("erod",)),
    ("config/studies/portal.yaml", "exclosure", ("Reithrodontomys", "Onychomys")),
    (None, "m", ("",)),
    ("config/studies/cape.yaml", "treatment", ("Aspalathus", "Microdon")),
    ("docs/examples/dome.yaml", "design", ("Bromus",)),
]
# What the study's `design` would give it, and the heavy tails that `check` advises.
DOME = {"growth": "~ TRT", "process_error": "student_t"}


def prepared_cases() -> Iterator[tuple[str, xr.Dataset]]:
    reference = Path(os.environ["RECENSUS_REFERENCE_DATA"])
    folders = {"portal_plants": reference / "portal", "skylark": reference / "skylark"}
    folders["dome"] = reference / "dome"
    for file, model, wanted in CASES:
        study: dict[str, Any] = SKYLARKS
        if file:  # As in a study, every value is read as text.
            study = yaml.safe_load((ROOT / file).read_text())
            study["surveys"] = yaml.load(yaml.safe_dump(study["surveys"]), yaml.BaseLoader)
        if "design" in study:
            study["surveys"].setdefault("plot_attributes", study["design"].get("treatments", []))
        if wanted == ("Bromus",):
            study["models"][model] |= DOME
        with project() as root:
            (root / "data/raw").mkdir(parents=True)
            for name, folder in (folders | {x.name: x for x in ROOT.glob("data/raw/*")}).items():
                (root / "data/raw" / name).symlink_to(folder)
            surveys = clean(root, Surveys(**study["surveys"]))["/"]
        settings = GROWTH.settings(**study["models"][model])
        for unit in GROWTH.units(settings, surveys):
            if unit.species.startswith(wanted):
                yield unit.species if file else "skylarks", GROWTH.prepare(settings, surveys, unit)


def main(wanted: list[str]) -> None:
    from recensus.inference.fit import fit  # noqa: PLC0415 (JAX must load after configure_jax)

    repeats = int(os.environ.get("REPEATS", "3"))
    print("| Case | CPU seconds | Least ESS | Least tail ESS | ESS per second | ok |")
    for name, data in prepared_cases():
        if wanted and not name.startswith(tuple(wanted)):
            continue
        rows, sampler = [], Sampler()
        _compile(GROWTH.program(data, False), sampler)
        for seed in range(repeats):
            began = time.process_time()
            found = fit(GROWTH.program(data, False), sampler, np.random.default_rng(seed))["/"]
            numbers = [found.attrs[key] for key in ("ess_bulk_min", "ess_tail_min")]
            rows.append([time.process_time() - began, *numbers, found.attrs["status"] == "ok"])
        seconds, bulk, tail, ok = np.mean(rows, axis=0)
        cells = f"{seconds:.2f} | {bulk:.0f} | {tail:.0f} | {bulk / seconds:.0f} | {ok:.0%}"
        print(f"| {name} | {cells} |", flush=True)


def _compile(program: Any, sampler: Sampler) -> None:
    rng = np.random.default_rng(0)
    if hasattr(program, "in_blocks"):
        block = importlib.import_module("recensus.inference.block")
        block.Chains.start(program.in_blocks(), 2, sampler.target_accept, rng)
    else:
        nuts = importlib.import_module("recensus.inference.nuts")
        nuts.sample(program, nuts.Run(1, sampler.warmup, sampler.draws, 0.9), rng, keep=1)


if __name__ == "__main__":
    package = (
        "runtime" if Path(sys.modules["recensus"].__path__[0], "runtime").exists() else "inference"
    )
    importlib.import_module(f"recensus.{package}.devices").configure_jax(
        "cpu", Path(".recensus/compiled")
    )
    main(sys.argv[1:])
