"""Rows from known coefficients."""

import numpy as np
import xarray as xr

from recensus.errors import UserError
from recensus.ingest.labels import find_label
from recensus.models import observing
from recensus.models.base import NoInformation, Truth, Unit, Unsuitable
from recensus.models.formula.syntax import variables_named
from recensus.models.parameters import blocks, true_values
from recensus.models.regression import prepare
from recensus.models.regression.rows import PREVIOUS, of_surveys
from recensus.models.regression.settings import RegressionSettings


def simulate(
    settings: RegressionSettings,
    layout: xr.Dataset,
    unit: Unit,
    truth: Truth,
    rng: np.random.Generator,
    repeats: int = 1,
) -> xr.Dataset:
    """Each plot and survey is one row. `expected` is the mean of the count part."""
    from scipy.special import expit  # noqa: PLC0415 (slow to import; the job graph does not need it)

    if find_label(
        PREVIOUS, variables_named(settings.terms) + variables_named(settings.zero or "~ 1")
    ):
        raise UserError(f"model: `{PREVIOUS}` cannot be simulated. Use `kind: growth` for series.")
    settings = settings.model_copy(
        update={"hold_out": 0, "effort": None, "method": "nuts", "priors": {}}
    )
    rows, family = of_surveys(settings, layout, unit), settings.family or "negative_binomial"
    try:
        data = prepare.designed(
            settings, rows._replace(value=1.0 + np.indices(rows.value.shape)[1]), family
        )
    except (NoInformation, Unsuitable) as reason:
        raise UserError(f"model: {reason}.") from None
    values = true_values(data := prepare.with_parameters(settings, data), truth)
    first, *rest = (values[span] for span in blocks(data).values())
    level, effort = data["count_design"].values @ first, data["exposure"].values
    expected, sigma = (
        effort * (level if family == "gaussian" else np.exp(level.clip(max=30))),
        values[-1],
    )
    base = (
        "normal"
        if family == "gaussian"
        else family.removeprefix("hurdle_").removeprefix("zero_inflated_")
    )
    value = observing.observe(
        base, sigma * (effort if base == "normal" else 1), expected, effort, rng
    )
    if "zero_design" in data:
        drawn = rng.random(len(value)) < expit(data["zero_design"].values @ rest[0])
        if family.startswith("hurdle"):
            counts = observing.distribution(base, sigma, expected / effort, effort)
            value = np.maximum(counts.isf(rng.random(len(value)) * counts.sf(0)), 1)
        value = value * (drawn if family.startswith("hurdle") else ~drawn)
    grids = np.full((3, rows.value.size), np.nan)
    grids[:, data["plot"].values] = value, effort, expected
    names = "value", "effort", "expected"
    return xr.Dataset(
        {
            k: (("plot", "time"), x.reshape(rows.value.shape))
            for k, x in zip(names, grids, strict=True)
        }
    )
