"""Why an effect's interval cannot be trusted, although its fit converged."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from recensus.models.series import series_names
from recensus.numerals import number
from recensus.reporting.words import RATIOS

if TYPE_CHECKING:
    from recensus.reporting.results import UnitResults

MIN_SHARED = 0.5  # a covariate is shared if the surveys' means hold this share of its variance
OUTLYING = 0.005  # the part of a residual check's level that goes to its largest residual
UNUSUAL = 0.1  # among very smooth data, the largest jump can be flagged and still be tiny


class Asked(NamedTuple):
    """The keys of a row of effects.csv by which its doubts are found."""

    model: str
    quantity: str
    variable: str


def is_undermined(unit: "UnitResults", model: str) -> bool:
    """Say whether there is a doubt about a growth model's comparisons or, with none, its growth."""
    effects = unit.fits[model]["effects"]
    asked = set(zip(effects["quantity"].values, effects["variable"].values, strict=True))
    asked = {each for each in asked if each[0] not in ("growth", "carrying_capacity")} or asked
    return any(doubts(unit, Asked(model, *each)) for each in asked)


def doubts(unit: "UnitResults", row: Any) -> list[str]:
    """Say what undermines a row of effects.csv and what to write, in whole sentences."""
    found = []
    if design := unit.prepared(row.model).get("doubts", {}).get(row.variable):
        found.append(design[0].upper() + design[1:].removesuffix(".") + ".")
    if row.model not in unit.checks:
        return found
    data = unit.fits[row.model]["constant_data"]
    if (shared := shared_years(unit, row.model)) and _rests_on_shared_years(data, row):
        found.append(shared)
    if row.quantity == "growth" and (record := outlying_record(unit, row.model)):
        found.append(record)
    return found


def shared_years(unit: "UnitResults", model: str) -> str:
    """Say so if the plots change together, and a growth model has no term for that."""
    has_term = "sigma_time" in unit.prepared(model)["priors"]
    if has_term or not _too_high(unit.checks[model], "synchrony"):
        return ""
    return (
        "The plots rise and fall together, but the model counts each as fresh evidence. "
        "Write `time_effect: true` in the model."
    )


def outlying_record(unit: "UnitResults", model: str) -> str:
    """Name a record that stands far out in a growth model, with what to do about it."""
    if not (record := _largest_residual(unit.checks[model])):
        return ""
    remedy = "add the event behind it as a covariate"
    if unit.outcome(model)["settings"].get("process_error") != "student_t":
        remedy = f"write `process_error: student_t` in the model, or {remedy}"
    return (
        f"One record stands far out ({record}), and can set the trend. "
        f"{_among_its_neighbours(unit.fits[model]['constant_data'], record)}Check it for a typing "
        f"mistake; if it is real, {remedy}."
    )


def _among_its_neighbours(data: xr.Dataset, record: str) -> str:
    times = data["time_label"].values
    for name, values in zip(series_names(data), data["value"].values, strict=True):
        for t in np.flatnonzero([f"{name} in {time}" == record for time in times]):
            before, after = (x[~np.isnan(x)] for x in (values[:t], values[t + 1 :]))
            sides = [
                f"{number(x[k])} {side}"
                for x, k, side in ((before, -1, "before"), (after, 0, "after"))
                if len(x)
            ]
            if sides and not np.isnan(values[t]):
                return f"It is {number(values[t])}, with {' and '.join(sides)} it. "
    return ""


def _flagged(checks: xr.Dataset, name: str) -> bool:
    return name in checks["check"].values and bool(checks["flagged"].sel(check=name))


def _too_high(checks: xr.Dataset, name: str) -> bool:
    return _flagged(checks, name) and checks["detail"].sel(check=name).item() == "high"


def _largest_residual(checks: xr.Dataset) -> str:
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


def _rests_on_shared_years(data: xr.Dataset, row: Any) -> bool:
    """Say whether the effect compares times. Good and bad years cancel between lasting arms."""
    if row.quantity in ("growth", "step"):
        return True
    if row.quantity not in ("contrast", "slope", *RATIOS):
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
