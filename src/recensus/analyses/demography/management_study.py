"""Everything a study's `management` section asks for, as tables."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from recensus.analyses import RandomStreams, Tables
from recensus.analyses.demography import field_records, strategies
from recensus.analyses.demography.field_records import CurveFit, Records
from recensus.analyses.demography.setbacks import DRY, PREVIOUS
from recensus.config.expressions import names_in
from recensus.config.management import Curve, Management
from recensus.errors import UserError, suggest
from recensus.ingest.log import Log

Z = NormalDist().inv_cdf(0.975)
COLUMNS = {
    "predictions": "site plot treatment time observed predicted action age",
    "treatments": "treatment values correlation mean_absolute_error",
}


def prepare(
    section: Management, surveys: xr.Dataset | None, log: Log
) -> tuple[CurveFit, Records | None]:
    """Check the rules, and fit the curve unless it is given. Errors name keys in the section."""
    known = [PREVIOUS, DRY, section.action, *section.assume]
    for name, text in section.setbacks.items():
        for variable in names_in([text], True):
            if variable not in known:
                raise UserError(
                    f"setbacks.{name}: '{variable}' is unknown. {suggest(variable, known)} To use "
                    "a covariate, give its value in simulations under `assume`."
                )
    records = None if surveys is None else field_records.read_records(section, surveys)
    if section.curve:
        return CurveFit(
            np.log(list(section.curve.model_dump().values())), np.zeros((3, 3))
        ), records
    if records is None:
        raise UserError("curve: give its parameters, or add `surveys` to fit it to.")
    fit = field_records.fit_curve(section, records)
    if np.sqrt(np.diag(fit.covariance))[[0, 2]].max() > 0.5:
        log.warn(
            "The surveys say little about the curve's ceiling or rate, so the strategies are very "
            "uncertain."
        )
    return fit, records


def analyse(
    section: Management, fit: CurveFit, records: Records | None, random: RandomStreams
) -> Tables:
    """Tabulate the curve, its predictions of the surveys, and the strategies."""
    curve = np.exp(fit.log_parameters)
    log_error = np.full(3, np.nan) if section.curve else np.sqrt(np.diag(fit.covariance))
    estimates = {
        "parameter": list(Curve.model_fields),
        "estimate": curve,
        "standard_error": curve * log_error,
        "lower": curve * np.exp(-Z * log_error),
        "upper": curve * np.exp(Z * log_error),
    }
    tables = {"curve": pd.DataFrame(estimates)}
    if records:
        predicted = field_records.predictions(section, curve, records)
    else:
        predicted = pd.DataFrame(columns=["treatment"])
    pieces = {"predictions": predicted, "treatments": field_records.by_treatment(predicted)}
    for name, table in pieces.items():
        tables[name] = table.reindex(columns=COLUMNS[name].split())
    dry = 1.0 * (section.dry_chance > random("rain").random((section.runs, section.years)).T)
    curves = _draw_curves(fit, section.runs, random("curve"))
    tables["strategies"], tables["strategy_years"] = strategies.compare(section, curves, dry)
    return tables | {"search": strategies.search(section, curves, dry)}


def _draw_curves(fit: CurveFit, runs: int, rng: np.random.Generator) -> np.ndarray:
    """Draw each run's C, A and r from their sampling distribution, (3, run)."""
    # A and r trade off along a line in (log A, r), which the logs of both would bend.
    rate = np.exp(fit.log_parameters)[2]
    scale = np.array([1, 1, rate])
    mean = [*fit.log_parameters[:2], rate]
    drawn = rng.multivariate_normal(mean, fit.covariance * np.outer(scale, scale), runs).T
    return np.array([*np.exp(drawn[:2].clip(-600, 600)), drawn[2].clip(0)])
