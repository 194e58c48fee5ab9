"""Ask a table of plots and surveys its design's question, as a study with `design` does."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.design import Design
from recensus.config.study import Study
from recensus.errors import FitFailed
from recensus.findings.comparisons import comparisons
from recensus.findings.design import settle
from recensus.findings.fits import estimate
from recensus.findings.plots import Plots
from recensus.findings.rows import Row
from recensus.models.base import NoInformation, Unsuitable
from recensus.models.layout import make_layout
from recensus.store.tables import as_table
from validation.common import GROWTH
from validation.truth import UNIT

DRAWS = 300


def answered(
    value: np.ndarray,
    labels: Mapping[str, np.ndarray],
    design: Mapping[str, Any],
    rng: np.random.Generator,
    effort: np.ndarray | None = None,
    **described: Any,
) -> pd.DataFrame | None:
    """Return the estimates of a short run of the design's model, or None if it is not fitted.

    `value` is (plot, time), and each of the `labels` is that or (plot,). Further keywords
    describe the values, as the attributes of the surveys do.
    """
    from recensus.inference.attempts import short_run  # noqa: PLC0415 (JAX must load late)

    effort = np.where(np.isnan(value), np.nan, 1.0 if effort is None else effort)
    grids = {k: np.broadcast_to(x.T, value.T.shape).T.astype(str) for k, x in labels.items()}
    surveys = make_layout({UNIT.species: (value, effort)}, grids, {}, whole_numbers=True)
    surveys.attrs |= described
    model = GROWTH.settings(kind="growth")
    settled = settle(Study.model_construct(design=Design(**design), models={"m": model}), surveys)
    settings = model.model_copy(update=settled.keys["m"])
    try:
        data = GROWTH.prepare(settings, surveys, UNIT)
        fit = short_run(GROWTH.program(data, False), "auto", rng)
    except (NoInformation, Unsuitable, FitFailed):
        return None
    fit |= {"constant_data": data, "/": data[[]].assign_attrs(settings=settings.model_dump())}
    return as_table(estimate(fit, surveys, UNIT, settled.design, rng)["estimates"])


def compared_cover(value: np.ndarray, arms: np.ndarray, rng: np.random.Generator) -> list[Row]:
    """Compare the arms of a complete table of cover. Its records are used, so it needs no fit."""
    steps = np.arange(value.shape[1])
    times = xr.DataArray(steps, {"time_label": ("time", (steps + 1).astype(str))}, "time")
    labels = {"treatment": np.broadcast_to(arms[:, None], value.shape)}
    levels = np.broadcast_to(value, (DRAWS, *value.shape))
    plots = Plots(
        Design(treatments=["treatment"]), levels, value, times, 1.0 * steps, labels, {}, True
    )
    return comparisons(plots, rng).rows


def interval_of(rows: pd.DataFrame | None, **keys: Any) -> tuple[float, float]:
    """Return the limits of the main effect with these keys. They are NaN if it has none."""
    if rows is None:
        return np.nan, np.nan
    keys = {"by": ""} | keys
    found = rows[(rows[list(keys)] == pd.Series(keys)).all(axis=1)]
    return tuple(found[["lower", "upper"]].to_numpy()[0]) if len(found) else (np.nan, np.nan)
