"""This module draws new responses, from a fit's draws or from known parameters."""

# ruff: noqa: PLC0415 (the job graph does not need SciPy, which is slow to import)

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.ingest.labels import find_label
from recensus.models.base import Truth, Unit
from recensus.models.families import MAX_STATE, MIN_STATE, Family
from recensus.models.formula.syntax import variables_named
from recensus.models.parameters import blocks, true_values
from recensus.models.regression.data import design_data, family_of, with_parameters
from recensus.models.regression.families import Zeros
from recensus.models.regression.rows import PREVIOUS, of_surveys
from recensus.models.regression.settings import RegressionSettings

REDRAWS = 5
MAX_SIMULATED_LOG_MEAN = 30


def predict(data: xr.Dataset, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw responses (draw, row) for the fitted rows, from parameters (draw, parameter)."""
    from scipy.special import expit

    family, used = family_of(data), data["value"].notnull().values[:, 0]
    coefficients = [values[:, span] for span in blocks(data).values()]
    predictor = coefficients[0] @ data["count_design"].values[used].T
    effort = data["exposure"].values[used]
    sigma = np.broadcast_to(values[:, -1:], predictor.shape)  # a Poisson family ignores it
    if family.is_gaussian:
        return effort * rng.normal(predictor, sigma)
    mean = effort * np.exp(predictor.clip(MIN_STATE, MAX_STATE))
    counts = family.base.sample(sigma, mean, 1.0, rng)
    if not family.has_zero_part:
        return counts
    chance = expit(coefficients[1] @ data["zero_design"].values[used].T)
    if family.zeros is Zeros.INFLATED:
        return np.where(rng.random(chance.shape) < chance, 0, counts)
    present = rng.random(chance.shape) < chance
    redrawn = present & (counts == 0)
    counts[redrawn] = _truncated_counts(family.base, sigma[redrawn], mean[redrawn], rng)
    return np.where(present, counts, 0)


def _truncated_counts(
    base: Family, sigma: np.ndarray, mean: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw counts above zero by rejection, which is quick, and the stubborn ones by inversion."""
    counts = np.zeros(len(mean))
    for _ in range(REDRAWS):
        zero = counts == 0
        counts[zero] = base.sample(sigma[zero], mean[zero], 1.0, rng)
    zero = counts == 0
    untruncated = base.distribution(sigma[zero], mean[zero], np.ones(()))
    inverted = untruncated.isf(rng.random(zero.sum()) * untruncated.sf(0))
    # Where the chance of any count rounds to zero, the count is one.
    counts[zero] = np.where(np.isfinite(inverted), np.maximum(inverted, 1), 1)
    return counts


def simulate(
    settings: RegressionSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    """Simulate a row for each plot and survey. `expected` is the mean of the count part."""
    data = _prepare_layout(settings, layout, unit)
    value, expected = _simulate_rows(data, true_values(data, truth), rng)
    shape = layout.sizes["plot"], layout.sizes["time"]
    simulated = xr.Dataset()
    columns = {"value": value, "effort": data["exposure"].values, "expected": expected}
    for name, column in columns.items():
        grid = np.full(shape, np.nan)
        grid.flat[data["plot"].values] = column
        simulated[name] = ("plot", "time"), grid
    return simulated


def _prepare_layout(settings: RegressionSettings, layout: xr.Dataset, unit: Unit) -> xr.Dataset:
    named = variables_named(settings.terms) + variables_named(settings.zero or "~ 1")
    if find_label(PREVIOUS, named):
        raise UserError(f"model: `{PREVIOUS}` cannot be simulated. Use `kind: growth` for series.")
    settings = settings.model_copy(
        update={"hold_out": 0, "effort": None, "method": "nuts", "priors": {}}
    )
    rows = of_surveys(settings, layout, unit)
    # The response is yet to be drawn. Any that varies will do for laying out the parameters.
    rows = rows._replace(value=1.0 + np.indices(rows.value.shape)[1])
    data = design_data(settings, rows, settings.family or "negative_binomial")
    return with_parameters(settings, data)


def _simulate_rows(
    data: xr.Dataset, values: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's response and its count part's mean, from one vector of parameters."""
    from scipy.special import expit

    family, effort = family_of(data), data["exposure"].values
    coefficients = [values[span] for span in blocks(data).values()]
    predictor = data["count_design"].values @ coefficients[0]
    sigma = values[-1]
    if family.is_gaussian:
        expected = effort * predictor
        return family.base.sample(sigma * effort, expected, effort, rng), expected
    expected = effort * np.exp(predictor.clip(max=MAX_SIMULATED_LOG_MEAN))
    counts = family.base.sample(sigma, expected, effort, rng)
    if not family.has_zero_part:
        return counts, expected
    chance = expit(data["zero_design"].values @ coefficients[1])
    if family.zeros is Zeros.INFLATED:
        return np.where(rng.random(len(chance)) < chance, 0, counts), expected
    present = rng.random(len(chance)) < chance
    untruncated = family.base.distribution(sigma, expected / effort, effort)
    counts = np.maximum(untruncated.isf(rng.random(len(chance)) * untruncated.sf(0)), 1)
    return counts * present, expected
