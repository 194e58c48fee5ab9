"""config/studies/<name>.yaml: the data, the models and the forecast of one study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SerializeAsAny

from recensus.config.base import ModelSettings, Name, Section
from recensus.config.surveys import Surveys
from recensus.config.yaml_file import YamlFile
from recensus.errors import Problems, UserError, suggest


class Forecast(Section):
    horizon: int = Field(2, ge=0, le=200, description="Surveys to forecast; 0 for none.")
    covariates: Literal["known", "last", "mean"] = Field(
        "known",
        description="Future covariates: stop where they are no longer `known`, or assume each "
        "plot's `last` or `mean` value.",
    )


class Study(Section):
    title: str | None = Field(None, description="Heads the report. Default: the file's name.")
    description: str = Field("", description="Shown in the report: the design, the data's credit.")
    data_label: str = Field(
        "",
        max_length=100,
        description="Printed on every figure, table and page, as in `Simulated data`.",
    )
    surveys: Surveys
    models: dict[Name, SerializeAsAny[ModelSettings]] = Field(default_factory=dict)
    forecast: Forecast = Forecast()


def read_study(path: Path, name: str, kinds: Mapping[str, type[ModelSettings]]) -> Study:
    """Read a study file; `kinds` gives the settings of each kind of model."""
    file = YamlFile(path, name)
    problems = Problems()
    content = dict(file.content)
    if isinstance(content.get("models"), dict):
        models = {}
        for key, settings in content["models"].items():
            with problems.gather():
                models[key] = _read_model(file, key, settings, kinds)
        if len({key.lower() for key in models}) < len(models):
            problems.add(f"{file.where(('models',))}: two names differ only in case. Rename one.")
        content["models"] = models
    with problems.gather():
        study = file.validate(Study, content)
    problems.stop_if_any()
    return study


def _read_model(
    file: YamlFile, key: str, settings: Any, kinds: Mapping[str, type[ModelSettings]]
) -> ModelSettings:
    kind = str(settings.get("kind", "")) if isinstance(settings, dict) else ""
    if kind not in kinds:
        fault = f"there is no kind '{kind}'" if kind else "say which kind of model this is"
        raise UserError(f"{file.where(('models', key, 'kind'))}: {fault}. {suggest(kind, kinds)}")
    return file.validate(kinds[kind], settings, ("models", key))
