"""Sample a model until it is `ok` or the retries run out, and record what happened."""

import logging
import time
from typing import Any

import numpy as np
import xarray as xr

from recensus.config.settings import Sampler
from recensus.inference.diagnostics import Diagnosis, convergence, diagnose
from recensus.inference.failures import matrix_failures
from recensus.inference.loo_terms import posterior_predictive
from recensus.inference.mle import estimate
from recensus.inference.nuts import Run, sample
from recensus.models.base import Estimable, Kind, Program, Sampled, SelfFitting
from recensus.models.summaries import flatten, interval
from recensus.store.netcdf import Groups
from recensus.store.schema import PreparedData, attributes

log = logging.getLogger(__name__)

PILOT_DRAWS = 300
MAX_THINNING = 8


@matrix_failures()
def fit_data(
    kind: Kind[Any],
    data: xr.Dataset,
    sampler: Sampler,
    rng: np.random.Generator,
    whole: bool = True,
    times: int = 0,
) -> Groups:
    """Fit prepared data by the method that they ask for, and return the groups of a fit file.

    Unless `whole`, the fit lacks what only model comparison needs: the pointwise log likelihood and
    the bootstrap. `times` is passed to the kind's `program`.

    Raises FitFailed if the numbers allow no fit.
    """
    prepared = attributes(data, PreparedData)
    if isinstance(kind, SelfFitting):
        groups = kind.estimate(data, rng)
    elif prepared.get("method") == "ml" and isinstance(kind, Estimable):
        bootstrap = prepared["bootstrap"] if whole else 0
        groups = estimate(kind.likelihood(data), bootstrap, rng)
    else:
        assert isinstance(kind, Sampled)
        groups = fit(kind.program(data, whole, times), sampler, rng)
    return groups | {"constant_data": data}


def fit(program: Program, sampler: Sampler, rng: np.random.Generator) -> Groups:
    """Sample, retrying while the fit is not `ok`. The root records the status and each attempt."""
    run = Run(sampler.chains, sampler.warmup, sampler.draws, sampler.target_accept)
    program = piloted(program, run, rng)
    attempts = []
    while True:
        began = time.perf_counter()
        draws, stats = sample(program, run, rng)
        groups = program.results(draws)
        groups["sample_stats"] = xr.Dataset(
            {name: (("chain", "draw"), values) for name, values in stats.items()}
        ).assign(diverging=lambda s: s["divergences"] > 0)
        diagnosis = diagnose(groups)
        attempts.append(run._asdict() | diagnosis._asdict())
        log.info("%s: %s (%.1f s)", run, diagnosis, time.perf_counter() - began)
        if not diagnosis.faults or len(attempts) > sampler.retries:
            break
        run = _more_careful(run, diagnosis)
        program = program.refine(draws)
    if "log_likelihood" in groups:
        terms = groups["log_likelihood"]
        groups["posterior_predictive"] = posterior_predictive(program, draws, terms, rng)
    index = {"chain": np.arange(run.chains), "draw": np.arange(run.draws)}
    groups = {k: g.assign_coords(index) if "chain" in g.dims else g for k, g in groups.items()}
    verdict = {
        "status": "unreliable" if diagnosis.faults else "ok",
        "reason": "; ".join(diagnosis.faults),
        "attempts": attempts,
    }
    return groups | {
        "/": xr.Dataset(attrs=verdict | diagnosis._asdict()),
        "summary": _summary(groups["posterior"]),
    }


def piloted(program: Program, run: Run, rng: np.random.Generator) -> Program:
    """Return the program with its Gaussian approximation refined by a pilot run, if needed."""
    if not program.needs_pilot:
        return program
    return program.refine(sample(program, run._replace(chains=1), rng, PILOT_DRAWS)[0])


def _more_careful(run: Run, diagnosis: Diagnosis) -> Run:
    """Plan the next attempt, with smaller steps if it diverged and longer chains if it was slow."""
    if diagnosis.divergences:
        run = run._replace(target_accept=round(1 - (1 - run.target_accept) / 4, 8))
    if diagnosis._replace(divergences=0).faults:
        run = run._replace(thin=min(2 * run.thin, MAX_THINNING))
    return run


def _summary(posterior: xr.Dataset) -> xr.Dataset:
    names, draws = flatten(posterior)
    lower, median, upper = interval(draws, ("parameter",)).values
    r_hat, bulk, tail = convergence(draws)
    columns = {
        "mean": draws.mean(axis=(0, 1)),
        "sd": draws.std(axis=(0, 1), ddof=1),
        "lower": lower,
        "upper": upper,
        "ess_bulk": bulk,
        "r_hat": r_hat,
        "median": median,
        "ess_tail": tail,
    }
    return xr.Dataset({k: ("parameter", v) for k, v in columns.items()}, {"parameter": names})
