"""The cost of sampling on a CPU or a GPU: `python benchmarks/devices.py cpu|gpu [CASE ...]`.

All data are simulated. Each case gives the milliseconds in which four chains make one iteration,
as the median of three timings. The CPU gives each chain a core, if it has four.

The cases `lanes-N` put N chains, each with its own copy of the data and tuning, in one program.
No run does that yet. They show how many fits a GPU would need at once to be worth using.
"""

import os
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import growth
import multivariate
import numpy as np
from common import project

from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.runtime.devices import configure_jax, require_device

CHAINS, ITERATIONS = 4, 100
type Timed = Callable[[], object]  # makes ITERATIONS iterations of every chain


def program_of(case: multivariate.Case) -> Any:
    table, model, attributes = case
    with project() as root:
        table.to_csv(root / "t.csv", index=False)
        surveys = clean(root, Surveys(**multivariate.SURVEYS, plot_attributes=attributes))["/"]
    kind = KINDS[model["kind"]]
    settings = kind.settings(**model)
    return kind.program(kind.prepare(settings, surveys, kind.units(settings, surveys)[0]))


def counts(plots: int, surveys: int) -> multivariate.Case:
    return growth.simulated(1, plots, surveys), growth.MODEL, ["treatment"]


def tuned_chains(case: multivariate.Case) -> Any:
    from recensus.inference.block import Chains  # noqa: PLC0415 (JAX must load late)

    chains = Chains.start(program_of(case).in_blocks(), CHAINS, 0.9, np.random.default_rng(0))
    chains.warm_up(300)
    return chains


def in_blocks(plots: int, surveys: int) -> Timed:
    return partial(tuned_chains(counts(plots, surveys)).draw, ITERATIONS)


def by_nuts(case: Callable[[], multivariate.Case]) -> Timed:
    """Most of the iterations are warm-up, which takes more gradients than later ones do."""
    from recensus.inference.nuts import Run, sample  # noqa: PLC0415

    program, run = program_of(case()), Run(CHAINS, ITERATIONS - 20, 20, 0.9)
    return lambda: sample(program, run, np.random.default_rng(0))


def in_lanes(lanes: int) -> Timed:
    import jax  # noqa: PLC0415

    from recensus.inference.block import _advance  # noqa: PLC0415
    from recensus.runtime.compile_cache import compiled  # noqa: PLC0415

    @compiled(static=1)
    def advance(structure: Any, length: Any, *own: Any) -> Any:
        return jax.vmap(lambda a, t, *rest: _advance.function(structure, a, t, length, *rest))(*own)

    chains = tuned_chains(counts(12, 8))
    one = chains.program.arrays, chains.tuning, chains.positions[0]
    own = jax.device_put(jax.tree.map(lambda x: np.stack([x] * lanes), one))
    structure = chains.program.model, chains.program.parameters, chains.program.noise
    arguments = structure, np.array([ITERATIONS, 1]), *own, np.arange(lanes)
    return lambda: jax.device_get(advance(*arguments))


CASES: dict[str, Callable[[], Timed]] = {
    "block-12x8": partial(in_blocks, 12, 8),
    "block-24x20": partial(in_blocks, 24, 20),
    "block-240x20": partial(in_blocks, 240, 20),
    "nuts-12x8": partial(by_nuts, partial(counts, 12, 8)),
    "marss": partial(by_nuts, multivariate.marss),
    "spatial": partial(by_nuts, multivariate.spatial),
} | {f"lanes-{n}": partial(in_lanes, n) for n in (32, 400, 4000)}


def seconds(timed: Timed) -> float:
    began = time.perf_counter()
    timed()
    return time.perf_counter() - began


if __name__ == "__main__":
    device, *wanted = sys.argv[1:]
    configure_jax(device, Path(".recensus/compiled"), min(CHAINS, os.cpu_count() or 1))
    require_device(device)
    for name in wanted or CASES:
        began = time.perf_counter()
        (timed := CASES[name]())()
        print(f"{name} on the {device}: ready in {time.perf_counter() - began:.0f} s", flush=True)
        if repeats := int(os.environ.get("REPEATS", "3")):  # with none, it only compiles
            each = [1000 * seconds(timed) / ITERATIONS for _ in range(repeats)]
            middle, spread = statistics.median(each), f"{min(each):.3g} to {max(each):.3g}"
            print(f"{name} on the {device}: {middle:.3g} ms an iteration ({spread})", flush=True)
