"""Many species, and how cost grows: `python benchmarks/growth.py [scaling] [SPECIES]`."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import project, run

import recensus
from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.runtime.devices import configure_jax

MODEL = {"kind": "growth", "growth": "~ treatment", "family": "negative_binomial"}
SURVEYS = {"file": "t.csv", "step": "1", "plot_attributes": ["treatment"]}
SURVEYS["columns"] = {"species": "species", "plot": "plot", "time": "survey", "value": "value"}


def simulated(species: int, plots: int = 24, surveys: int = 20) -> pd.DataFrame:
    def one(k: int) -> pd.DataFrame:
        rng = np.random.default_rng(k)
        truth = {
            "growth[Intercept]": rng.normal(0, 0.6 / surveys),
            "growth[treatment[Burnt]]": rng.normal(0, 0.6 / surveys),
        }
        truth |= {
            "sigma_process": rng.uniform(0.4, 1.2) / surveys**0.5,
            "sigma_plot": 0.4 / surveys,
        }
        truth |= {"sigma_observation": rng.uniform(0.1, 0.5), "initial": rng.lognormal(3, 1)}
        arms = {"treatment": ["Control", "Burnt"]}
        return recensus.simulate(
            MODEL,
            truth,
            plots=plots,
            surveys=surveys,
            attributes=arms,
            seed=k,
            species=[f"Species {k}"],
        )

    return pd.concat(map(one, range(species)))


def scaling() -> None:
    from recensus.inference.nuts import Run, sample  # noqa: PLC0415 (must follow configure_jax)

    print("| Plots | Surveys | Seconds per 1,000 draws | Gradients per draw |\n|---|---|---|---|")
    kind = KINDS["growth"]
    for plots, surveys in ((24, 20), (240, 20), (24, 200)):
        with project() as root:
            simulated(1, plots, surveys).to_csv(root / "t.csv", index=False)
            data, settings = clean(root, Surveys(**SURVEYS))["/"], kind.settings(**MODEL)
        program = kind.program(kind.prepare(settings, data, kind.units(settings, data)[0]))
        sample(program, one := Run(1, 300, 1000, 0.9), np.random.default_rng(0), keep=1)
        began = time.perf_counter()
        steps = sample(program, one, np.random.default_rng(0))[1]["n_steps"].mean()
        print(f"| {plots} | {surveys} | {time.perf_counter() - began:.1f} | {steps:.0f} |")


def community(species: int) -> None:
    with project() as root:
        simulated(species).to_csv(root / "t.csv", index=False)
        outcome = run(root, {"surveys": SURVEYS, "models": {"m": MODEL}})
        print(
            f"{species} species: {outcome.seconds:.0f} s",
            outcome.table("diagnostics")["status"].value_counts().to_dict(),
        )
        print(outcome.jobs.round().T.to_string(), flush=True)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or ["20", "200", "scaling"]:
        if wanted == "scaling":
            configure_jax("cpu", Path(".recensus/compiled"))
            scaling()
        else:
            community(int(wanted))
