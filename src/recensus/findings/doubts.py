"""What a fit's checks and the layout of its study hold against an estimate."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import xarray as xr

from recensus.findings.rows import Doubt, Row
from recensus.messages import Message
from recensus.models.growth.advice.remedy import MEANS_COMPARED, MEANS_IN_TIME
from recensus.store.netcdf import Groups
from recensus.store.schema import FitRoot, PreparedData, attributes

MIN_SHARED = 0.5  # a covariate is shared if the surveys' means hold this share of its variance
OUTLYING = 0.005  # the part of a residual check's level that goes to its largest residual
UNUSUAL = 0.1  # among very smooth data, the largest jump can be flagged and still be tiny


def of_fit(fit: Groups, checks: xr.Dataset | None, row: Row) -> Iterator[Doubt]:
    """Yield the doubts about a row of a growth fit's estimates or coefficients."""
    if attributes(fit["/"], FitRoot)["status"] != "ok":
        yield Doubt.NOT_CONVERGED
    if design_fault(fit, row):
        yield Doubt.DESIGN
    if "at_least" in fit["constant_data"]:
        yield Doubt.AT_LEAST
    if checks is None:
        return
    is_course = row.quantity == "growth" or _subject(row) == MEANS_IN_TIME
    if has_shared_years(fit, checks) and (is_course or _compares_times(fit["constant_data"], row)):
        yield Doubt.SHARED_YEARS
    if is_course and outlying_record(checks):
        yield Doubt.OUTLIER


def _subject(row: Row) -> str:
    """Return the key under which the advice on a design lists its doubt about a row."""
    if not row.period:
        return row.variable
    return MEANS_IN_TIME if row.quantity in ("trend", "change", "turn") else MEANS_COMPARED


def design_fault(fit: Groups, row: Row) -> Message | None:
    return attributes(fit["constant_data"], PreparedData).get("doubts", {}).get(_subject(row))


def has_shared_years(fit: Groups, checks: xr.Dataset) -> bool:
    """Say whether the plots change together, and the model has no term for that."""
    priors = attributes(fit["constant_data"], PreparedData)["priors"]
    return "sigma_time" not in priors and _too_high(checks, "synchrony")


def _flagged(checks: xr.Dataset, name: str) -> bool:
    return name in np.compress(checks.variables["flagged"].values, checks.indexes["check"])


def _too_high(checks: xr.Dataset, name: str) -> bool:
    return _flagged(checks, name) and checks["detail"].sel(check=name).item() == "high"


def outlying_record(checks: xr.Dataset) -> str:
    """Name the record with the largest residual, if that or the largest jump is flagged.

    A residual check is also flagged for the shape of all the residuals, which no record explains.
    """
    jumps = _too_high(checks, "jumps")
    largest = {}
    for source in ("observation", "process"):
        if f"residual_{source}" not in checks:
            continue
        residuals = np.abs(checks[f"residual_{source}"].values)
        p = 2 * residuals.size * NormalDist().cdf(-residuals.max())
        if (jumps and p < UNUSUAL) or (p < OUTLYING and _flagged(checks, f"{source}_residuals")):
            largest[f"{source}_residuals"] = residuals.max()
    if not largest:
        return ""
    return str(checks["detail"].sel(check=max(largest, key=lambda name: largest[name])).item())


def _compares_times(data: xr.Dataset, row: Row) -> bool:
    """Say whether a coefficient compares times. Good and bad years cancel between lasting arms."""
    if row.quantity == "step":
        return True
    if row.period or row.quantity not in ("contrast", "slope"):
        return False
    terms = data["term"].values.tolist()
    own = [term for term in terms if term == row.variable or term.startswith(f"{row.variable}[")]
    columns = data["design"].sel(term=own or [term for term in terms if row.variable in term])
    for column in columns.transpose("term", "plot", "time").values:
        fitted = data["fitted"].values
        (plot, time), values = np.nonzero(fitted), column[fitted]
        if np.isin(values, (0, 1)).all():  # It marks an arm or an event.
            if (np.diff(values)[np.diff(plot) == 0] != 0).any():
                return True
        else:
            means = np.bincount(time, values)[time] / np.bincount(time)[time]
            if means.var() >= MIN_SHARED * values.var():
                return True
    return False
