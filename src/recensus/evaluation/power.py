"""Power is the share of simulated studies of a given design in which a fit detects the effect."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from recensus.config.evaluation import Monitoring
from recensus.errors import FitFailed, UserError
from recensus.evaluation.designs import SurveyDesign, designs, resized, source_plots, target_effect
from recensus.inference.attempts import short_run
from recensus.inference.diagnostics import convergence
from recensus.inference.failures import matrix_failures
from recensus.models.base import NoInformation, Replicated, Unit, Unsuitable
from recensus.models.summaries import flatten, interval, with_state_draws
from recensus.runtime.batching import side_by_side
from recensus.store.netcdf import Groups
from recensus.store.schema import PreparedData, attributes

log = logging.getLogger(__name__)

MAX_R_HAT = 1.1
MAX_DIVERGENT = 0.02
OUTCOMES = ("detected", "wrong_sign", "unfitted", "doubtful")


# Given a fit, its surveys and an effect's keys, the limits of the finding that answers for that
# effect, or None if the coefficient itself does.
type Headline = Callable[
    [Groups, xr.Dataset, dict[str, str], np.random.Generator], tuple[float, float] | None
]


class Sought(NamedTuple):
    """This is the effect that the simulated studies are to detect."""

    labels: dict[str, str]  # its keys in effects.csv
    size: float
    headline: Headline | None = None  # Without one, the coefficient is judged.


def power(
    kind: Replicated[Any],
    settings: Any,
    surveys: xr.Dataset,
    unit: Unit,
    fit: Groups,
    monitoring: Monitoring,
    rng: np.random.Generator,
    algorithm: str = "auto",
    headline: Headline | None = None,
) -> xr.Dataset:
    """Return the power of each design, with its 95% Wilson interval.

    Each simulated study has the chosen effect, and takes its other parameters from a new posterior
    draw. A design is left out if it would need other terms than the fit has, as more surveys do
    with `C(time)`.
    """
    data = fit["constant_data"]
    effect = target_effect(data)
    effect_size = np.log1p(monitoring.effect / 100)
    fit = with_state_draws(fit)
    if settings.family is None:  # The default could differ between simulated studies.
        settings = settings.model_copy(update={"family": attributes(data, PreparedData)["family"]})
    labels = _labels(data, effect)
    sought = Sought(labels, effect_size, headline)

    def simulated(design: SurveyDesign) -> Iterator[tuple[xr.Dataset, np.random.Generator]]:
        """Yield each study with the random numbers for its fit, which no other fit shares."""
        layout = resized(surveys, unit, data, design)
        source = source_plots(surveys, data, design.plots)
        for own_rng in rng.spawn(monitoring.simulations):
            study = layout.assign({name: layout[name].copy() for name in ("value", "effort")})
            truth = dict(kind.truth(fit, effect, effect_size, own_rng))
            truth = {name: value[source] if value.ndim else value for name, value in truth.items()}
            drawn = kind.simulate(settings, layout, unit, truth, own_rng, design.repeats)
            for name in ("value", "effort"):
                study[name].loc[unit.species] = drawn[name].values
            yield study, own_rng

    def outcomes(simulation: tuple[xr.Dataset, np.random.Generator]) -> list[str]:
        return _outcomes(kind, settings, simulation[0], unit, sought, algorithm, simulation[1])

    rows = []
    for design in designs(monitoring, data):
        try:
            tally = Counter(chain.from_iterable(side_by_side(outcomes, simulated(design))))
        except UserError as error:
            log.warning("%s is left out, as the fitted model does not suit it: %s", design, error)
            continue
        log.info("%s: %s", design, tally)
        bounds = stats.binomtest(tally["detected"], monitoring.simulations).proportion_ci(
            method="wilson"
        )
        rows.append(
            design._asdict()
            | {"power": tally["detected"] / monitoring.simulations}
            | {"lower": bounds.low, "upper": bounds.high, "simulations": monitoring.simulations}
            | {name: tally[name] for name in OUTCOMES[1:]}
        )
    table = xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("design"))
    return table.assign_attrs(sought=labels, effect=monitoring.effect)


def _labels(data: xr.Dataset, effect: int) -> dict[str, str]:
    return {str(key): str(data[key].values[effect]) for key in data["quantity"].coords}


def _outcomes(
    kind: Replicated[Any],
    settings: Any,
    study: xr.Dataset,
    unit: Unit,
    sought: Sought,
    algorithm: str,
    rng: Any,
) -> list[str]:
    """Fit one simulated study, and return those of `OUTCOMES` that apply to it."""
    try:
        data = kind.prepare(settings, study, unit)
        effects = [_labels(data, k) for k in range(data.sizes["effect"])]
        if sought.labels not in effects:  # An arm has gone with its empty plots.
            return ["unfitted"]
        with matrix_failures():
            results = short_run(kind.program(data, pointwise=False), algorithm, rng)
    except (NoInformation, Unsuitable, FitFailed):
        return ["unfitted"]
    draws = results["effects"]["value"].values[..., effects.index(sought.labels)]
    found = sought.headline and sought.headline(
        results | {"constant_data": data}, study, sought.labels, rng
    )
    lower, upper = found or interval(draws, ()).values[[0, -1]]
    outcomes = []
    if lower > 0 or upper < 0:
        outcomes.append("detected" if lower * sought.size >= 0 else "wrong_sign")
    r_hat = convergence(flatten(results["posterior"])[1])[0].max()
    if not (r_hat <= MAX_R_HAT and results["sample_stats"]["divergences"].mean() <= MAX_DIVERGENT):
        outcomes.append("doubtful")
    return outcomes
