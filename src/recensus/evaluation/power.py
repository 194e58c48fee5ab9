"""How often a study of a given design would detect an effect: simulate it, and fit it."""

import logging
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from recensus.config.evaluation import Monitoring
from recensus.errors import FitFailed
from recensus.evaluation.designs import dealt_plots, designs, resized, sought
from recensus.inference.diagnostics import convergence
from recensus.inference.failures import matrix_failures
from recensus.inference.fit import piloted
from recensus.inference.nuts import Run, sample
from recensus.models.base import NoInformation, Replicated, Unit, Unsuitable
from recensus.models.summaries import flatten, interval
from recensus.store.netcdf import Groups

log = logging.getLogger(__name__)

# Enough to tell whether an interval excludes zero, though not to publish the interval.
SHORT_RUN = Run(chains=2, warmup=150, draws=200, target_accept=0.9)
MAX_R_HAT = 1.1
MAX_DIVERGENT = 0.02
OUTCOMES = ("detected", "wrong_sign", "unfitted", "doubtful")


def power(
    kind: Replicated[Any],
    settings: Any,
    surveys: xr.Dataset,
    unit: Unit,
    fit: Groups,
    wanted: Monitoring,
    rng: np.random.Generator,
) -> xr.Dataset:
    """A row per design. Each simulated study takes its other parameters from a new draw."""
    data, rows, size = fit["constant_data"], [], np.log1p(wanted.effect / 100)
    effect, plain = sought(data), Unit(unit.species, "")
    for design in designs(wanted, data):
        layout, tally = resized(surveys, unit, data, design), Counter[str]()
        source, study = dealt_plots(surveys, data, design.plots), layout.copy(deep=True)
        for _ in range(wanted.simulations):
            truth = dict(kind.truth(fit, effect, size, rng))
            truth = {name: value[source] if value.ndim else value for name, value in truth.items()}
            drawn = kind.simulate(settings, layout, plain, truth, rng, design.repeats)
            for name in ("value", "effort"):
                study[name].loc[unit.species] = drawn[name].values
            tally.update(_outcomes(kind, settings, study, plain, size, rng))
        log.info("%s: %s", design, tally)
        bounds = stats.binomtest(tally["detected"], wanted.simulations).proportion_ci(
            method="wilson"
        )
        rows.append(
            design._asdict()
            | {"power": tally["detected"] / wanted.simulations}
            | {"lower": bounds.low, "upper": bounds.high, "simulations": wanted.simulations}
            | {name: tally[name] for name in OUTCOMES[1:]}
        )
    labels = {key: str(data[key].values[effect]) for key in data["quantity"].coords}
    table = xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("design"))
    return table.assign_attrs(sought=labels, effect=wanted.effect)


def _outcomes(
    kind: Replicated[Any], settings: Any, study: xr.Dataset, unit: Unit, size: float, rng: Any
) -> list[str]:
    try:
        data = kind.prepare(settings, study, unit)
        with matrix_failures():
            program = piloted(kind.program(data, pointwise=False), SHORT_RUN, rng)
            draws, sampler = sample(program, SHORT_RUN, rng)
    except (NoInformation, Unsuitable, FitFailed):
        return ["unfitted"]
    results = program.results(draws)
    lower, _, upper = interval(results["effects"]["value"].values[..., sought(data)], ()).values
    outcomes = []
    if lower > 0 or upper < 0:
        outcomes.append("detected" if lower * size >= 0 else "wrong_sign")
    r_hat = convergence(flatten(results["posterior"])[1])[0].max()
    if not (r_hat <= MAX_R_HAT and sampler["divergences"].mean() <= MAX_DIVERGENT):
        outcomes.append("doubtful")
    return outcomes
