"""Try a study without sampling: clean its data and prepare every fit."""

from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import BaseModel

from recensus.config.evaluation import EVERY_SPECIES
from recensus.config.study import Study
from recensus.errors import Problems, UserError, listing, suggest
from recensus.evaluation.designs import designs, resized
from recensus.evaluation.filling import fillers, with_stand_ins
from recensus.evaluation.hold_out import cases
from recensus.ingest.labels import find_label
from recensus.ingest.log import Log
from recensus.models import KINDS
from recensus.models.base import Dynamic, NoInformation, Replicated, Unit, Unsuitable
from recensus.pipeline.parts import PARTS, Setting
from recensus.pipeline.paths import slugs
from recensus.pipeline.sources import cleaned_surveys, cleaned_table, table_of_cells
from recensus.store.netcdf import Groups
from recensus.store.provenance import dataset_hash, digest


class PlannedFit(BaseModel):
    """Hashes of the data that the fit and each later step depend on; empty for no such step."""

    model: str
    fillers: list[str]  # the models whose fits fill its covariates
    skip: str = ""  # the reason, if there is nothing to fit
    data: str = ""
    future: str = ""
    backtest: str = ""
    power: str = ""


class PlannedUnit(BaseModel):
    species: str
    site: str
    attributes: str  # a hash of the plot attributes, by which its figures are coloured
    fits: list[PlannedFit]


class Outline(BaseModel):
    """What a study will fit, by the slugs of its units, and what its user should know first."""

    summary: str = ""
    units: dict[str, PlannedUnit] = {}
    warnings: list[str] = []
    problems: list[str] = []


def validate(root: Path, file: str, study: Study) -> Outline:
    """Raises for faults in the data. Faults in the models are returned, since cleaning can run."""
    groups = cleaned_surveys(root, study.surveys, study.fires) if study.surveys else None
    if study.table:
        groups = cleaned_table(root, study.table, study.mentioned)
    summaries, warnings, problems = [], [], Problems()
    for name, part in PARTS.items():
        if section := getattr(study, name):
            setting = Setting(root, file, groups["/"] if study.surveys and groups else None, Log())
            with problems.gather():
                summary, compute = part.prepare(section, setting)
                summaries.append(summary)
                if name == "fires" and study.source and not groups:
                    groups = table_of_cells(compute(np.random.default_rng)["/"])
            warnings += setting.log.warnings
    models = _validate_models(file, study, groups) if groups else Outline()
    return Outline(
        summary="; ".join(filter(None, [models.summary, *summaries])),
        units=models.units,
        warnings=models.warnings + warnings,
        problems=models.problems + problems.found,
    )


def _validate_models(file: str, study: Study, groups: Groups) -> Outline:
    surveys, notes = groups["/"], groups["cleaning_notes"]
    warnings = notes["text"].values[notes["level"].values == "warning"].tolist()
    problems = Problems()
    fits: dict[Unit, list[PlannedFit]] = {}
    assumed: set[tuple[str, str]] = set()
    for name in study.models:
        with problems.gather(f"{file}, models.{name}: "):
            planned = _plan_model(name, study, surveys, warnings, assumed)
            for unit, fit in planned.items():
                fits.setdefault(unit, []).append(fit)
    if not problems.found:
        _check_names(study, surveys, assumed, problems, file)
    units = sorted(fits)
    attributes = dataset_hash(surveys[["plot_attribute"]])
    sizes = surveys.sizes
    size = f"{sizes['plot']:,} rows"
    if study.surveys:
        size = f"{sizes['species']} species, {sizes['plot']} plots, {sizes['time']} surveys, "
        size += f"{int(surveys['value'].count()):,} values"
    by_slug = {
        slug: PlannedUnit(**unit._asdict(), attributes=attributes, fits=fits[unit])
        for slug, unit in zip(slugs(units), units, strict=True)
    }
    summary = f"{size}; {sum(map(len, fits.values()))} fits"
    return Outline(summary=summary, units=by_slug, warnings=warnings, problems=problems.found)


def _check_names(
    study: Study, surveys: xr.Dataset, assumed: set[tuple[str, str]], problems: Problems, file: str
) -> None:
    known = surveys["species"].values.tolist()
    named = [("forecast.threshold", n) for n in study.forecast.threshold if n != EVERY_SPECIES]
    named += [
        ("monitoring.species", n) for n in (study.monitoring and study.monitoring.species) or []
    ]
    for key, name in named:
        if find_label(name, known) is None:
            problems.add(f"{file}, {key}: there is no species '{name}'. {suggest(name, known)}")
    variables = [
        *known,
        *surveys.indexes["plot_attribute_name"],
        *surveys.indexes["covariate_name"],
    ]
    for title, scenario in study.forecast.scenarios.items():
        for name in scenario:
            if (title, name) not in assumed:
                fix = "Add it to one." if find_label(name, variables) else suggest(name, variables)
                problems.add(
                    f"{file}, forecast.scenarios.{title}: no model's formula uses '{name}'. {fix}"
                )


def _plan_model(
    name: str, study: Study, surveys: xr.Dataset, warnings: list[str], assumed: set[tuple[str, str]]
) -> dict[Unit, PlannedFit]:
    """Adds to `warnings`, and to `assumed` each (scenario, variable) that the model uses."""
    settings, planned = study.models[name], {}
    said: dict[str, list[Unit]] = {}
    unsuitable: dict[str, list[Unit]] = {}
    if study.source not in (reads := KINDS[settings.kind].reads):
        raise UserError(
            f"a {settings.kind} model needs `{reads[0]}`. Move it to a study of those data."
        )
    for unit in KINDS[settings.kind].units(settings, surveys):
        fit = PlannedFit(model=name, fillers=fillers(settings, study.models))
        try:
            texts = _plan_fit(fit, study, surveys, unit, assumed)
        except (NoInformation, Unsuitable) as reason:
            fit.skip, texts = str(reason), [f"skipped, because {reason}."]
            if isinstance(reason, Unsuitable):
                unsuitable.setdefault(str(reason), []).append(unit)
        planned[unit] = fit
        for text in dict.fromkeys(texts):
            said.setdefault(text, []).append(unit)
    if settings.filled and not unsuitable and (reason_text := next(iter(planned.values())).skip):
        raise UserError(
            f"it cannot fill {listing(settings.filled)}, because {reason_text}. Remove it."
        )
    if unsuitable and all(fit.skip for fit in planned.values()):
        raise UserError(*(f"for {listing(own, 3)}, {why}" for why, own in unsuitable.items()))
    warnings += [f"Model {name}, {listing(units, 3)}: {text}" for text, units in said.items()]
    return planned


def _plan_fit(
    fit: PlannedFit, study: Study, surveys: xr.Dataset, unit: Unit, assumed: set[tuple[str, str]]
) -> list[str]:
    """Fill in the hashes, and return what the user should be told."""
    name, forecast = fit.model, study.forecast
    settings, kind = study.models[name], KINDS[study.models[name].kind]
    recorded, gaps = surveys, [x for other in fit.fillers for x in study.models[other].filled]
    surveys = with_stand_ins(recorded, gaps)
    data = kind.prepare(settings, surveys, unit)
    texts: list[str] = data.attrs["warnings"] + data.attrs["notes"]
    fit.data, wanted = dataset_hash(data), study.monitoring
    if study.comparison.leave_plot_out and not isinstance(kind, Replicated):
        texts.append("`leave_plot_out` applies only to growth models.")
    if wanted and wanted.model == name and not isinstance(kind, Replicated):
        raise UserError("`monitoring` needs a growth model. Choose another under monitoring.model.")
    if not isinstance(kind, Dynamic):
        if study.backtest and name in (study.backtest.models or []):
            raise UserError("it makes no forecast. Take it out of backtest.models; see `hold_out`.")
        return texts
    futures = [kind.prepare_forecast(settings, surveys, unit, forecast)]
    texts += futures[0].attrs["notes"]
    problems = Problems()
    for title, scenario in forecast.scenarios.items():
        with problems.gather(f"in forecast.scenarios.{title}, "):
            futures.append(kind.prepare_forecast(settings, surveys, unit, forecast, scenario))
            assumed |= {(title, variable) for variable in futures[-1].attrs["assumed"]}
    problems.stop_if_any()
    fit.future = digest([*map(dataset_hash, futures)])
    if (backtest := study.backtest) and name in (backtest.models or [name]) and not settings.filled:
        found, notes = cases(
            kind, settings, recorded, unit, backtest, forecast.covariates,
            lambda past, origin: with_stand_ins(past, gaps),
        )  # fmt: skip
        fit.backtest = digest([dataset_hash(part) for case in found for part in case], notes)
        texts += notes
    if (
        wanted
        and wanted.model == name
        and find_label(unit.species, wanted.species or [unit.species])
    ):
        fit.power = dataset_hash(resized(surveys, unit, data, designs(wanted, data)[0]))
    return texts
