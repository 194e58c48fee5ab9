"""How the cost of a fit grows with its plots and surveys: `python benchmarks/growth.py`."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import project

import recensus
from recensus.config.settings import Sampler
from recensus.config.surveys import Surveys
from recensus.ingest.clean import clean
from recensus.models import KINDS
from recensus.runtime.devices import configure_jax

MODEL = {"kind": "growth", "growth": "~ treatment"}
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
            "sigma_time": rng.uniform(0.2, 0.8) / surveys**0.5,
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
    """Time all that a fit job computes, with its programs compiled."""
    # JAX must load after configure_jax.
    from recensus.inference.fit import fit_data  # noqa: PLC0415
    from recensus.inference.loo_terms import integrate_loo_terms  # noqa: PLC0415

    print("| Plots | Surveys | CPU seconds to fit | and for LOO | Thinning | Status |")
    kind = KINDS["growth"]
    for plots, surveys in ((24, 20), (240, 20), (24, 200)):
        with project() as root:
            simulated(1, plots, surveys).to_csv(root / "t.csv", index=False)
            table, settings = clean(root, Surveys(**SURVEYS))["/"], kind.settings(**MODEL)
        data = kind.prepare(settings, table, kind.units(settings, table)[0])
        for sampler in (Sampler(chains=2, warmup=10, draws=100, retries=0), Sampler()):
            rng, began = np.random.default_rng(0), time.process_time()
            fit = fit_data(kind, data, sampler, rng)
            fitted = time.process_time()
            integrate_loo_terms(kind, fit, rng)
        seconds = f"{fitted - began:.1f} | {time.process_time() - fitted:.1f}"
        outcome = f"{fit['/'].attrs['attempts'][-1]['thin']} | {fit['/'].attrs['status']}"
        print(f"| {plots} | {surveys} | {seconds} | {outcome} |", flush=True)


if __name__ == "__main__":
    configure_jax("cpu", Path(".recensus/compiled"))
    scaling()
