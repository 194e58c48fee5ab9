"""A fitted regression is described in tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from recensus.models.formula.design import INTERCEPT
from recensus.models.parameters import blocks
from recensus.models.regression import crossed, separation, slopes
from recensus.models.regression.data import RegressionData, family_of, parts_of
from recensus.models.regression.families import RegressionFamily
from recensus.models.regression.model import Arrays, Model, expectations
from recensus.models.regression.stepwise import Step
from recensus.models.summaries import derived, observed_data
from recensus.store.netcdf import Groups
from recensus.store.schema import attributes
from recensus.store.tables import as_group

MAX_ROOTOGRAM_COUNT = 60


def result_groups(
    data: xr.Dataset,
    draws: np.ndarray,
    bounds: np.ndarray,
    bounds_of_sums: crossed.Bounds,
    steps: Sequence[Step] = (),
) -> Groups:
    """Describe a fit by either method.

    Predictions are averaged over `draws` (draw, parameter). `bounds` (3, parameter) holds the
    lower limits, the estimates and the upper limits.
    """
    attrs, arrays = attributes(data, RegressionData), Arrays.of(data)
    y, held_out = arrays.y, ~data["fitted"].values
    counts = _rootogram_counts(family_of(data), y[arrays.used])
    model = Model(attrs["family"], sampled=False)
    mean, expected = map(np.asarray, expectations(model, arrays, draws, counts.astype(float)))
    observed = (y[arrays.used, None] == counts).sum(axis=0)

    tables = {name: pd.DataFrame(columns) for name, columns in attrs["tables"].items()}
    tables["predicted"] = pd.DataFrame(
        {
            "plot": data["plot_of"].values,
            "time": data["time_of"].values,
            "observed": y,
            "predicted": mean,
            "held_out": held_out.astype(int),
        }
    )
    tables["selection"] = pd.DataFrame(steps, columns=list(Step._fields))
    tables["rootogram"] = pd.DataFrame(
        {"count": counts, "observed": observed, "expected": expected}
    )
    conditional = [
        crossed.table(data, part, span.start, ~np.isnan(bounds[1]), bounds_of_sums)
        for part, span in zip(parts_of(data), blocks(data).values(), strict=False)
        if f"{part}_contrast" in data
    ]
    tables["conditional_effects"] = pd.concat(
        conditional or [pd.DataFrame(columns=["part", "factor"])]
    )
    tables["coefficients"] = _coefficients(data, arrays, bounds, tables["conditional_effects"])
    if "uniform_levels" in tables:
        tables["uniform_levels"] = separation.with_tests(tables["uniform_levels"])
    if held_out.any():
        error = np.abs(y - mean)
        last_value_error = np.abs(y - arrays.effort * data["previous"].values)
        row = {
            "values": held_out.sum(),
            "mean_absolute_error": error[held_out].mean(),
            "fitted_error": error[arrays.used].mean(),
            "last_value_error": last_value_error[held_out].mean(),
        }
        tables["held_out"] = pd.DataFrame([row])

    quantities = {}
    if family_of(data).is_gaussian:
        rate, fitted = ((x / arrays.effort)[arrays.used] for x in (y, mean))
        quantities["r_squared"] = np.array([1 - np.mean((rate - fitted) ** 2) / rate.var()])
    groups = {
        f"tables/{name}": as_group(name, table) for name, table in tables.items() if len(table)
    }
    return groups | {"observed_data": observed_data(data), "derived": derived(quantities)}


def _rootogram_counts(family: RegressionFamily, y: np.ndarray) -> np.ndarray:
    if family.is_gaussian:
        return np.arange(0)
    return np.arange(min(np.ceil(np.quantile(y, 0.99)) + 2, MAX_ROOTOGRAM_COUNT + 1))


def _coefficients(
    data: xr.Dataset, arrays: Arrays, bounds: np.ndarray, conditional: pd.DataFrame
) -> pd.DataFrame:
    """Tabulate the slopes, which leaves out intercepts, sigma and terms that were not selected.

    A slope is `crossed` if the `conditional` effects stand in for it.
    """
    lower, estimate, upper = bounds
    labels = data["label"].values
    columns = [
        slopes.describe_columns(
            design[arrays.used], data[f"{part}_column"].values, data[f"{part}_term"].values
        ).assign(crossed=_is_crossed(data, part, conditional[conditional["part"] == block]))
        for part, block, design in zip(parts_of(data), blocks(data), arrays.designs, strict=False)
    ]
    table = pd.DataFrame({"part": data["block"].values, "term": labels})
    table = table.join(pd.concat(columns, ignore_index=True))
    table = table.assign(lower=lower, estimate=estimate, upper=upper)
    return table[(labels != INTERCEPT) & (labels != "") & ~np.isnan(estimate)]


def _is_crossed(data: xr.Dataset, part: str, conditional: pd.DataFrame) -> list[int]:
    attrs = attributes(data, RegressionData)
    factors = attrs["count_factors"] if part == "count" else attrs["zero_factors"]
    covered = set(conditional["factor"])
    return [int(set(factors[term]) <= covered) for term in data[f"{part}_term"].values]
