"""A power job's simulations: `python benchmarks/power.py cpu|gpu PLOTS SURVEYS SIMULATIONS`.

The data are simulated. One fit comes first, and compiles the program.
"""

import sys
import time
from pathlib import Path

import growth
import numpy as np
from common import project

from recensus.config.evaluation import Monitoring
from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.runtime.devices import configure_jax, require_device


def main(device: str, plots: int, surveys: int, simulations: int) -> None:
    from recensus.evaluation.power import power  # noqa: PLC0415 (JAX must load after configure_jax)
    from recensus.inference.attempts import short_run  # noqa: PLC0415

    with project() as root:
        growth.simulated(1, plots, surveys).to_csv(root / "t.csv", index=False)
        table = clean(root, Surveys(**growth.SURVEYS))["/"]
    kind, began = KINDS["growth"], time.perf_counter()
    settings = kind.settings(**growth.MODEL)
    (unit,) = kind.units(settings, table)
    data = kind.prepare(settings, table, unit)
    fit = short_run(kind.program(data), "auto", np.random.default_rng(0)) | {"constant_data": data}
    print(f"{device}: one fit, with compiling, {time.perf_counter() - began:.1f} s", flush=True)
    design = {"plots": plots, "surveys": surveys, "repeats": 1}
    wanted = Monitoring(model="m", effect=-10, simulations=simulations, **design)
    began = time.perf_counter()
    found = power(kind, settings, table, unit, fit, wanted, np.random.default_rng(1))
    seconds, shares = time.perf_counter() - began, found["power"].values
    print(f"{device}: {simulations} of {plots} x {surveys}, {seconds:.1f} s, power {shares}")


if __name__ == "__main__":
    configure_jax(sys.argv[1], Path(".recensus/compiled"))
    require_device(sys.argv[1])
    main(sys.argv[1], *map(int, sys.argv[2:]))
