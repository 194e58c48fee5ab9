"""config/studies/<name>.yaml: the data, the models and the forecast of one study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, SerializeAsAny

from recensus.config.base import ModelSettings, Name, Section
from recensus.config.evaluation import STACKED, Backtest, Comparison, Forecast, Monitoring, reserve
from recensus.config.surveys import Surveys
from recensus.config.yaml_file import Keys, YamlFile
from recensus.errors import Problems, UserError, suggest


class Study(Section):
    title: str | None = Field(None, description="Heads the report. Default: the file's name.")
    description: str = Field("", description="Shown in the report: the design, the data's credit.")
    data_label: str = Field(
        "",
        max_length=100,
        description="Printed on every figure, table and page, as in `Simulated data`.",
    )
    surveys: Surveys
    models: dict[Annotated[Name, reserve(STACKED)], SerializeAsAny[ModelSettings]] = Field(
        default_factory=dict
    )
    comparison: Comparison = Comparison()
    forecast: Forecast = Forecast()
    backtest: Backtest | None = Field(None, description="Score forecasts of past surveys.")
    monitoring: Monitoring | None = Field(None, description="Power of other survey designs.")


def read_study(path: Path, name: str, kinds: Mapping[str, type[ModelSettings]]) -> Study:
    """Read a study file; `kinds` gives the settings of each kind of model."""
    file = YamlFile(path, name)
    problems = Problems()
    content = dict(file.content)
    if isinstance(content.get("models"), dict):
        models = {}
        for key, settings in content["models"].items():
            with problems.gather():
                models[key] = read_model(file, ("models", key), settings, kinds)
        if len({key.lower() for key in models}) < len(models):
            problems.add(f"{file.where(('models',))}: two names differ only in case. Rename one.")
        content["models"] = models
    with problems.gather():
        study = file.validate(Study, content)
    problems.stop_if_any()
    named = [("backtest", "models", n) for n in (study.backtest and study.backtest.models) or []]
    named += [("monitoring", "model", study.monitoring.model)] if study.monitoring else []
    for *keys, model in named:
        if model not in study.models:
            where = file.where(tuple(keys))
            problems.add(f"{where}: there is no model '{model}'. {suggest(model, study.models)}")
    problems.stop_if_any()
    return study


def read_model(
    file: YamlFile, keys: Keys, settings: Any, kinds: Mapping[str, type[ModelSettings]]
) -> ModelSettings:
    kind = str(settings.get("kind", "")) if isinstance(settings, dict) else ""
    if kind not in kinds:
        fault = f"there is no kind '{kind}'" if kind else "say which kind of model this is"
        raise UserError(f"{file.where((*keys, 'kind'))}: {fault}. {suggest(kind, kinds)}")
    return file.validate(kinds[kind], settings, keys)
