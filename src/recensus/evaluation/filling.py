"""This module fills gaps in covariates from another model's fit. It never imports JAX."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.base import ModelSettings
from recensus.ingest.labels import find_label, fold


def fillers(settings: ModelSettings, models: Mapping[str, ModelSettings]) -> list[str]:
    """Return the names of the models that fill a covariate which this model mentions."""
    text = fold(
        json.dumps(settings.model_dump(mode="json", exclude_defaults=True), ensure_ascii=False)
    )
    chosen = [name for name, m in models.items() if any(fold(x) in text for x in m.filled)]
    return [] if settings.filled else chosen


def with_fills(surveys: xr.Dataset, filled: xr.DataArray) -> xr.Dataset:
    """Fill the gaps in the covariates. A recorded value is always kept."""
    recorded = surveys["covariate"]
    return surveys.assign(covariate=recorded.fillna(filled.reindex_like(recorded).variable))


def with_stand_ins(surveys: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Fill the same gaps by interpolation, to check a model before its filler is fitted."""
    covariates = [x for x in surveys["covariate_name"].values.tolist() if find_label(x, names)]
    if not covariates:
        return surveys
    recorded = surveys["covariate"].sel(covariate_name=covariates)
    known = recorded.notnull().any(("covariate_name", "plot")).values
    inside = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    rows = pd.DataFrame(recorded.values.reshape(-1, len(known))).interpolate(
        axis=1, limit_direction="both"
    )
    interpolated = np.where(inside, rows.to_numpy(), np.nan).reshape(recorded.shape)
    return with_fills(surveys, recorded.copy(data=interpolated))


def known_before(surveys: xr.Dataset, origin: Any) -> xr.Dataset:
    """Blank every covariate from the origin onwards."""
    values = surveys["covariate"]
    return surveys.assign(covariate=values.where(values["covariate_time"] < origin))
