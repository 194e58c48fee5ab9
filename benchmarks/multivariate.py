"""Large multivariate and spatial studies, simulated: `python benchmarks/multivariate.py [CASE]`.

Each runs once, from an empty folder to the report, with the default sampler. The case `scaling`
times one gradient as the number of series grows.
"""

import sys
import timeit
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import project, run

import recensus
from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.runtime.devices import configure_jax

COLUMNS = {"species": "species", "plot": "plot", "time": "survey", "value": "value"}
SURVEYS = {"file": "t.csv", "columns": COLUMNS, "step": "1"}

type Case = tuple[pd.DataFrame, dict[str, Any], list[str]]  # table, model, plot attributes


def marss(series: int = 240) -> Case:
    """Eight regions, with an offset and an observation variance for every series; 30% missing."""
    rng, regions = np.random.default_rng(1), list("ABCDEFGH")
    model = {"kind": "marss", "states": ["region"], "observation_noise": ["plot"]}
    truth = {"drift": rng.normal(0, 0.05, 8), "sigma_process": 0.2, "initial": 50}
    truth |= {
        "offset": rng.normal(0, 1, series - 8),
        "sigma_observation": rng.uniform(0.2, 0.5, series),
    }
    table = recensus.simulate(
        model | {"family": "gaussian"},
        truth,
        plots=series,
        surveys=38,
        attributes={"region": regions},
    )
    return table[rng.random(len(table)) > 0.3], model, ["region"]


def dfa(series: int = 120) -> Case:
    rng, model = np.random.default_rng(2), {"kind": "dfa", "trends": 5}
    model["observation_noise"] = ["species", "plot"]
    truth = {
        "loading": rng.normal(0, 0.2, 5 * series),
        "sigma_observation": rng.uniform(0.3, 0.8, series),
    }
    species = [f"Species {k}" for k in range(series // 4)]
    return recensus.simulate(model, truth, plots=4, surveys=38, species=species), model, []


def spatial() -> Case:
    model = {"kind": "spatial_gompertz", "neighbours": "rook"}
    truth = {"a": 0.9, "b": 0.7, "sigma_process": 0.2, "sigma_spatial": 0.25, "initial": [1, 3, 9]}
    return recensus.simulate(model, truth, plots=2500, surveys=4), model, ["x", "y"]


CASES = {
    "marss": ("240 series, 8 states, 38 steps", marss),
    "dfa": ("DFA of 120 series, 5 trends, 38 steps", dfa),
    "spatial": ("2,500 cells, 4 surveys", spatial),
}


def whole_run(name: str) -> str:
    table, model, attributes = CASES[name][1]()
    with project() as root:
        table.to_csv(root / "t.csv", index=False)
        outcome = run(
            root, {"surveys": SURVEYS | {"plot_attributes": attributes}, "models": {"m": model}}
        )
        fit = outcome.table("diagnostics").iloc[0]
    print(outcome.jobs.round().T.to_string(), file=sys.stderr)
    cells = [CASES[name][0], fit["status"], f"{fit['ess_bulk_min']:.0f}"]
    cells += [
        f"{x:.0f}"
        for x in (outcome.jobs["s"]["fit"], outcome.seconds, outcome.jobs["max_rss"].max())
    ]
    return f"| {' | '.join(cells)} |"


def gradient_microseconds(case: Case) -> float:
    import jax  # noqa: PLC0415 (JAX must load after configure_jax)
    from numpyro.infer.util import log_density  # noqa: PLC0415

    table, model, attributes = case
    with project() as root:
        table.to_csv(root / "t.csv", index=False)
        surveys = clean(root, Surveys(**SURVEYS, plot_attributes=attributes))["/"]
    kind = KINDS[model["kind"]]
    settings = kind.settings(**model)
    program = kind.program(kind.prepare(settings, surveys, kind.units(settings, surveys)[0]))
    gradient = jax.jit(
        jax.grad(lambda at, arrays: log_density(program.model, (arrays,), {}, at)[0])
    )
    arguments = jax.device_put((program.start(np.random.default_rng(0)), program.arrays))
    times = timeit.repeat(lambda: jax.block_until_ready(gradient(*arguments)), number=200, repeat=5)
    return 1e6 * min(times) / 200


if __name__ == "__main__":
    configure_jax("cpu", Path(".recensus/compiled"))
    wanted = sys.argv[1:] or [*CASES, "scaling"]
    print(
        "| Case | Status | Least ESS | Fit, s | Whole run, s | Peak MB |\n|---|---|---|---|---|---|"
    )
    for name in filter(CASES.__contains__, wanted):
        print(whole_run(name), flush=True)
    if "scaling" in wanted:
        print("\n| Series | `marss`, µs | `dfa`, µs |\n|---|---|---|")
        for series in (60, 120, 240, 480):
            times = (f"{gradient_microseconds(case(series)):.0f}" for case in (marss, dfa))
            print(f"| {series} | {' | '.join(times)} |", flush=True)
