"""Everything a study's `management` section asks for, as tables."""

from collections.abc import Mapping
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.analyses import RandomStreams, Tables
from recensus.analyses.demography import field_records, strategies
from recensus.analyses.demography.field_records import CurveFit, Records
from recensus.analyses.demography.setbacks import DRY, PREVIOUS, logistic
from recensus.config.expressions import evaluate, names_in, parse
from recensus.config.management import Curve, Management
from recensus.errors import UserError, suggest
from recensus.ingest.log import Log
from recensus.numerals import number

Z = NormalDist().inv_cdf(0.975)
COLUMNS = {
    "predictions": "site plot treatment time observed predicted action age",
    "treatments": "treatment values correlation mean_absolute_error r_squared",
    "rules": "rules values correlation mean_absolute_error r_squared",
}


def prepare(
    section: Management, surveys: xr.Dataset | None, log: Log
) -> tuple[CurveFit, Records | None]:
    """Check the rules, and fit the curve unless it is given. Errors name keys in the section."""
    _check_variables(section)
    records = None if surveys is None else field_records.read_records(section, surveys)
    if section.rivals and records is None:
        raise UserError("rivals: these are compared on `surveys`. Add those, or remove this key.")
    fit = _curve(section, records, log)
    if section.start and section.start >= (ceiling := np.exp(fit.log_parameters[0])):
        raise UserError(f"start: this must be below the curve's ceiling, {number(ceiling)}.")
    _check_losses(section, records)
    return fit, records


def _check_variables(section: Management) -> None:
    known = [PREVIOUS, DRY, section.action, *section.assume]
    for key, text in section.expressions.items():
        # Rivals are not simulated, so they may read any covariate of the surveys.
        for variable in [] if key.startswith("rivals.") else names_in([text], True):
            if variable not in known:
                raise UserError(
                    f"{key}: '{variable}' is unknown. {suggest(variable, known)} To use a "
                    "covariate, give its value in simulations under `assume`."
                )


def _check_losses(section: Management, records: Records | None) -> None:
    """Refuse a share outside 0 to 1, for the values that are known before the model runs."""
    sources: list[Mapping[str, Any]] = [section.assume, records.known if records else {}]
    for key, text in section.expressions.items():
        for known in sources if "losses" in key.split(".")[:3:2] else []:
            with np.errstate(all="ignore"):
                shares = np.ravel(evaluate(parse(text, True), partial(_known_value, known)))
            if len(wrong := shares[(shares < 0) | (shares > 1)]):
                raise UserError(
                    f"{key}: this comes to {number(wrong[0])}, but a share lies between 0 and 1. "
                    "Divide a percentage by 100."
                )


def _known_value(known: Mapping[str, Any], name: str, lag: int) -> Any:
    return np.nan if lag else known.get(name, np.nan)


def _curve(section: Management, records: Records | None, log: Log) -> CurveFit:
    if section.curve:
        return CurveFit(np.log(list(section.curve.model_dump().values())), np.zeros((3, 3)))
    if records is None:
        raise UserError("curve: give its parameters, or add `surveys` to fit it to.")
    fit = field_records.fit_curve(section, records)
    if np.sqrt(np.diag(fit.covariance))[[0, 2]].max() > 0.5:
        log.warn(
            "The surveys say little about the curve's ceiling or rate, so the strategies are very "
            "uncertain."
        )
    return fit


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
    pieces = dict.fromkeys(COLUMNS, pd.DataFrame())
    tables["curve"]["r_squared"] = np.nan
    if records:
        pieces["predictions"] = predicted = field_records.predictions(section, curve, records)
        pieces["treatments"] = field_records.by_treatment(predicted)
        pieces["rules"] = field_records.by_rules(section, curve, records)
        calm = predicted.dropna(subset="age").reset_index()
        on_curve = pd.Series(logistic(curve, calm["age"].to_numpy()))
        found = field_records.agreement(calm["observed"], on_curve)
        tables["curve"]["r_squared"] = found["r_squared"]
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
