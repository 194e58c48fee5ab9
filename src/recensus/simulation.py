"""`recensus.simulate`: a survey table from any kind of model, with known parameters."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel, ValidationError

from recensus.config.base import ModelSettings
from recensus.config.simulation import Simulation
from recensus.config.study import read_model
from recensus.config.yaml_file import YamlFile, explain
from recensus.errors import Problems, UserError, suggest
from recensus.ingest.limits import MAX_GRID_CELLS
from recensus.models import KINDS
from recensus.models.base import Unit
from recensus.models.layout import make_layout

DATA_LABEL = "Simulated data"
COLUMNS = ("species", "plot", "survey", "value", "effort", "expected", "data_label")


def simulate(
    model: Mapping[str, Any],
    parameters: Mapping[str, Any],
    *,
    plots: int = 12,
    surveys: int = 10,
    attributes: Mapping[str, Any] | None = None,
    covariates: Mapping[str, Any] | None = None,
    effort: float = 1,
    seed: int = 1,
    species: Sequence[str] | None = None,
) -> pd.DataFrame:
    """A long table with a row per plot and survey, which a study can read as it is.

    `model` is as in a study file. `parameters` are named as in parameters.csv, and `initial`
    is the first abundance. The levels of `attributes` are dealt to the plots in turn.
    `covariates`, and any other species in the formula, have an entry per survey. The column
    `expected` holds the truth beneath each `value`. Raises ValueError for faulty arguments.
    """
    keys = {"model": model, "parameters": parameters, "plots": plots, "surveys": surveys}
    keys |= {"attributes": attributes or {}, "covariates": covariates or {}}
    keys |= {} if species is None else {"species": species}
    plain = json.dumps(keys | {"effort": effort, "seed": seed}, default=_plain)
    try:
        wanted = _validate(Simulation, json.loads(plain))
        if (kind := str(wanted.model.get("kind", ""))) not in KINDS:
            raise UserError(f"model: there is no kind '{kind}'. {suggest(kind, KINDS)}")
        return _table(wanted, _validate(KINDS[kind].settings, wanted.model))
    except UserError as error:
        raise ValueError(str(error)) from None


def simulate_file(path: Path) -> pd.DataFrame:
    """The same from a YAML file of those arguments."""
    file, problems = YamlFile(path, str(path)), Problems()
    wanted = file.validate(Simulation, file.content)
    kinds = {name: kind.settings for name, kind in KINDS.items()}
    settings = read_model(file, ("model",), wanted.model, kinds)
    with problems.gather(f"{path}, "):
        table = _table(wanted, settings)
    problems.stop_if_any()
    return table


def _plain(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()


def _validate[M: BaseModel](model: type[M], content: Any) -> M:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        found = explain(model, error)
        raise UserError(*(f"{'.'.join(map(str, keys))}: {text}" for keys, text in found)) from None


def _table(wanted: Simulation, settings: ModelSettings) -> pd.DataFrame:
    shape = wanted.plots, wanted.surveys
    if np.prod(shape) * (len(wanted.species) + len(wanted.covariates)) > MAX_GRID_CELLS:
        raise UserError(f"plots: more than {MAX_GRID_CELLS:,} values. Use fewer plots or surveys.")
    names = [*wanted.attributes, *wanted.covariates, *COLUMNS, *wanted.species]
    if taken := [name for name in names if names.count(name) > 1]:
        raise UserError(
            f"attributes, covariates, species: the name '{taken[0]}' is taken. Choose another."
        )
    if uneven := [name for name, rows in wanted.covariates.items() if len(rows) != wanted.surveys]:
        raise UserError(f"covariates.{uneven[0]}: give {wanted.surveys} entries, one per survey.")
    attributes = {
        name: np.broadcast_to(np.resize(levels, (wanted.plots, 1)), shape)
        for name, levels in wanted.attributes.items()
    }
    covariates = {
        name: np.stack([np.resize(row, wanted.plots) for row in rows], axis=1)
        for name, rows in wanted.covariates.items()
    }
    species = {name: (values, np.ones(shape)) for name, values in covariates.items()}
    species |= dict.fromkeys(wanted.species, (np.zeros(shape), np.full(shape, wanted.effort)))
    truth = {name: np.array(values) for name, values in wanted.parameters.items()}
    layout, rng = make_layout(species, attributes, covariates), np.random.default_rng(wanted.seed)
    kind, settings = KINDS[settings.kind], settings.model_copy(update={"species": wanted.species})
    given = (
        dict(zip(("plot", "survey"), np.indices(shape) + 1, strict=True)) | attributes | covariates
    )
    drawn: dict[str, xr.Dataset] = {}
    for name in wanted.species:
        if name not in drawn:
            made = kind.simulate(settings, layout, Unit(name, ""), truth, rng)
            together = made["species"].values.tolist() if "species" in made.dims else []
            drawn |= {each: made.sel(species=each) for each in together} or {name: made}
    tables = (
        pd.DataFrame(
            {"species": name}
            | {k: np.ravel(v) for k, v in (given | {str(k): v for k, v in own.items()}).items()}
        )
        for name, own in drawn.items()
    )
    return pd.concat(tables, ignore_index=True).assign(data_label=DATA_LABEL)
