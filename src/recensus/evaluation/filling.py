"""Covariates whose gaps another model's fit fills. Never imports JAX."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from recensus.config.base import ModelSettings
from recensus.ingest.labels import find_label, fold


def fillers(settings: ModelSettings, models: Mapping[str, ModelSettings]) -> list[str]:
    """The models that fill a covariate which this one mentions."""
    text = fold(
        json.dumps(settings.model_dump(mode="json", exclude_defaults=True), ensure_ascii=False)
    )
    chosen = [name for name, m in models.items() if any(fold(x) in text for x in m.filled)]
    return [] if settings.filled else chosen


def with_fills(surveys: xr.Dataset, filled: xr.DataArray) -> xr.Dataset:
    """Only gaps change; a recorded value is kept."""
    own = surveys["covariate"]
    return surveys.assign(covariate=own.fillna(filled.reindex_like(own).variable))


def with_stand_ins(surveys: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """The same gaps filled crudely, so that a model can be checked before the filler is fitted."""
    wanted = [x for x in surveys["covariate_name"].values.tolist() if find_label(x, names)]
    if not wanted:
        return surveys
    own = surveys["covariate"].sel(covariate_name=wanted)
    known = own.notnull().any(("covariate_name", "plot")).values
    inside = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    rows = pd.DataFrame(own.values.reshape(-1, len(known))).interpolate(
        axis=1, limit_direction="both"
    )
    crude = np.where(inside, rows.to_numpy(), np.nan).reshape(own.shape)
    return with_fills(surveys, own.copy(data=crude))


def known_before(surveys: xr.Dataset, origin: Any) -> xr.Dataset:
    values = surveys["covariate"]
    return surveys.assign(covariate=values.where(values["covariate_time"] < origin))
