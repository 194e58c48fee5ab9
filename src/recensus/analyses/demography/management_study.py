"""Everything a study's `management` section asks for, as tables."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from recensus.analyses.demography import field_records, strategies
from recensus.analyses.demography.field_records import Fit, Records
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


def prepare(rules: Management, surveys: xr.Dataset | None, log: Log) -> tuple[Fit, Records | None]:
    """Raises UserError, with keys from inside the section."""
    known = [PREVIOUS, DRY, rules.action, *rules.assume]
    for name, text in rules.setbacks.items():
        for variable in names_in([text], True):
            if variable not in known:
                raise UserError(
                    f"setbacks.{name}: '{variable}' is unknown. {suggest(variable, known)} To use "
                    "a "
                    "covariate, give its value in simulations under `assume`."
                )
    found = None if surveys is None else field_records.records(rules, surveys)
    if rules.curve:
        return Fit(np.log(list(rules.curve.model_dump().values())), np.zeros((3, 3))), found
    if found is None:
        raise UserError("curve: give its parameters, or add `surveys` to fit it to.")
    fit = field_records.fit_curve(rules, found)
    if np.sqrt(np.diag(fit.covariance))[[0, 2]].max() > 0.5:
        log.warn(
            "The surveys say little about the curve's ceiling or rate, so the strategies are very "
            "uncertain."
        )
    return fit, found


def analyse(
    rules: Management, fit: Fit, found: Records | None, random: Callable[..., np.random.Generator]
) -> dict[str, pd.DataFrame]:
    """Each run of a fitted curve has its own parameters, drawn from their sampling distribution."""
    curve, error = (
        np.exp(fit.logs),
        np.sqrt(np.diag(fit.covariance)) * (np.nan if rules.curve else 1),
    )
    columns = {
        "parameter": list(Curve.model_fields),
        "estimate": curve,
        "standard_error": curve * error,
    }
    tables = {
        "curve": pd.DataFrame(
            columns | {"lower": curve * np.exp(-Z * error), "upper": curve * np.exp(Z * error)}
        )
    }
    predicted = (
        field_records.predictions(rules, curve, found)
        if found
        else pd.DataFrame(columns=["treatment"])
    )
    for name, table in zip(
        COLUMNS, (predicted, field_records.by_treatment(predicted)), strict=True
    ):
        tables[name] = table.reindex(columns=COLUMNS[name].split())
    dry = 1.0 * (rules.dry_chance > random("rain").random((rules.runs, rules.years)).T)
    # A and r trade off along a line in (log A, r), which the logs of both would bend.
    scale = np.array([1, 1, curve[2]])
    drawn = (
        random("curve")
        .multivariate_normal(
            [*fit.logs[:2], curve[2]], fit.covariance * np.outer(scale, scale), rules.runs
        )
        .T
    )
    curves = np.array([*np.exp(drawn[:2].clip(-600, 600)), drawn[2].clip(0)])
    tables["strategies"], tables["strategy_years"] = strategies.compare(rules, curves, dry)
    return tables | {"search": strategies.search(rules, curves, dry)}
