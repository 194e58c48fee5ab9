"""What a regression predicts, and its coefficients in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from recensus.errors import listing
from recensus.models.regression.model import Arrays, Model, expectations
from recensus.models.summaries import derived, in_words, observed_data
from recensus.store.netcdf import Groups
from recensus.store.tables import as_group

MAX_COUNT = 60  # in a rootogram


def described(
    data: xr.Dataset,
    draws: np.ndarray,
    bounds: np.ndarray,
    steps: Sequence[tuple[str, str, str, float]] = (),
) -> Groups:
    """`draws` (draw, parameter) are for predicting, and `bounds` are the parameters' intervals."""
    arrays, family = Arrays.of(data), data.attrs["family"]
    y, used = arrays.y, arrays.used
    counts = np.arange(
        0 if family == "gaussian" else min(np.ceil(np.quantile(y[used], 0.99)) + 2, MAX_COUNT + 1)
    )
    mean, expected = map(
        np.asarray, expectations(Model(family, False), arrays, draws, 1.0 * counts)
    )
    held, columns = (
        ~data["fitted"].values,
        {"plot": data["plot_of"].values, "time": data["time_of"].values},
    )
    tables = {name: pd.DataFrame(table) for name, table in data.attrs["tables"].items()}
    tables["predicted"] = pd.DataFrame(
        columns | {"observed": y, "predicted": mean, "held_out": 1 * held}
    )
    tables["selection"] = pd.DataFrame(steps, columns=["part", "term", "step", "p_value"])
    observed = (y[used, None] == counts).sum(axis=0)
    tables["rootogram"] = pd.DataFrame(
        {"count": counts, "observed": observed, "expected": expected}
    )
    slopes = (
        (data["label"].values != "Intercept") & (data["label"].values != "") & ~np.isnan(bounds[1])
    )
    sds = np.concatenate([*(x[used].std(axis=0) for x in arrays.designs), [0]])[: len(slopes)]
    rows = {"part": data["block"].values, "term": data["label"].values, "term_sd": sds}
    tables["coefficients"] = pd.DataFrame(
        rows | dict(zip(("lower", "estimate", "upper"), bounds, strict=True))
    )[slopes]
    findings = _findings(tables["coefficients"], family)
    if held.any():
        error, naive = np.abs(y - mean), np.abs(y - arrays.effort * data["previous"].values)[held]
        row = {
            "values": held.sum(),
            "mean_absolute_error": error[held].mean(),
            "fitted_error": error[used].mean(),
        }
        tables["held_out"] = pd.DataFrame([row | {"last_value_error": naive.mean()}])
    if len(counts) and abs(observed[0] - expected[0]) > 3 * np.sqrt(
        expected[0] * (1 - expected[0] / used.sum()) + 1
    ):
        findings.append(
            f"It expects {expected[0]:,.0f} zeros where there are {observed[0]:,}; try another "
            "`family`."
        )
    groups = {
        f"tables/{name}": as_group(name, table) for name, table in tables.items() if len(table)
    }
    return groups | {"observed_data": observed_data(data), "derived": derived({}, findings)}


def _findings(table: pd.DataFrame, family: str) -> list[str]:
    meanings = {
        "mean": "changes the mean by",
        "count": f"multiplies the count{' where present' * family.startswith('hurdle')} by",
        "zero": "multiplies the odds of "
        f"{'presence' if family.startswith('hurdle') else 'an extra zero'} by",
    }
    findings = []
    for part, rows in table.groupby("part", sort=False):
        clear = rows[rows["lower"] * rows["upper"] > 0]
        bounds = clear[["lower", "estimate", "upper"]].to_numpy()
        each = (
            f"{in_words(x if part == 'mean' else np.exp(x.clip(max=700)))} for {term}"
            for term, x in zip(clear["term"], bounds, strict=True)
        )
        what = meanings[str(part)]
        findings.append(
            f"One unit more {what} {listing(each, 8)}."
            if len(clear)
            else f"No term clearly {what.removesuffix(' by').replace('multiplies', 'changes')}."
        )
    return findings or ["It has no term besides its intercept."]
