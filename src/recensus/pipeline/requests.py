"""The request of each job, by the job's name.

A request is a small JSON file that holds the job's settings and a hash of just the data and code
it depends on. It is rewritten only when it changes, and rules take it as input in place of the
study file and the whole survey table. That is what keeps reruns small.
"""

from collections.abc import Iterator
from typing import Any

from recensus.config.base import ModelSettings
from recensus.config.evaluation import EVERY_SPECIES
from recensus.config.settings import Settings
from recensus.config.study import Study
from recensus.config.surveys import Surveys
from recensus.ingest.labels import find_label
from recensus.models import KINDS
from recensus.models.community import COMMUNITY
from recensus.models.interface import Dynamic, Replicated
from recensus.pipeline import paths
from recensus.pipeline.assess import Assessment, PlannedFit, PlannedUnit
from recensus.pipeline.context import Request
from recensus.pipeline.parts import PARTS
from recensus.store.provenance import SAMPLING, code_hash, digest

type Jobs = Iterator[tuple[str, Request]]

CODE = {
    "clean": ("ingest", "landscape"),
    "records": ("ingest", "landscape"),
    "fit": SAMPLING,
    "check": ("evaluation",),
    "compare": ("evaluation",),
    "forecast": ("evaluation",),
    "backtest": (*SAMPLING, "evaluation"),
    "power": ("evaluation",),
    "analyse": ("ingest", "demography", "landscape"),
}


def request(step: str, inputs: list[str], output: str, **settings: Any) -> Request:
    code = code_hash(*CODE.get(step, ("reporting",)))
    return {"step": step, "inputs": inputs, "output": output, "code": code} | settings


def study_jobs(
    name: str, study: Study, assessment: Assessment, settings: Settings, data: dict[str, str]
) -> Jobs:
    """`data` has the hash of each of the study's files."""
    jobs = dict(_part_jobs(name, study, settings, data))
    if study.surveys:
        jobs |= dict(_cleaning_jobs(name, study, study.surveys, data))
    elif study.source:
        jobs[f"{name}/records"] = _records_job(name, study, data)
    if study.source:
        jobs |= dict(_model_jobs(name, study, assessment, settings))
    yield from jobs.items()
    page: Request = {"title": study.title or name, "description": study.description}
    page |= {"data_label": study.data_label, "made_for": {}, "parts": {}, "figures": {}}
    shown = []
    for job in jobs.values():
        if job["step"] in ("figures", "overview", "illustrate"):
            shown += [*job["inputs"], job["output"]]
            page["made_for"] |= job.get("made_for", {})
        if job["step"] == "figures":
            page["figures"] |= dict.fromkeys(job["units"], job["output"])
        elif job["step"] == "overview":
            page |= {"surveys": job["surveys"], "units": job["units"], "overview": job["output"]}
        elif job["step"] == "illustrate":
            page["parts"][job["part"]] = [job["inputs"][0], job["output"]]
    report = paths.REPORT.format(study=name)
    yield f"{name}/report", request("report", list(dict.fromkeys(shown)), report, **page)
    stored = [path for path in dict.fromkeys(shown) if path.endswith(".nc")]
    yield f"{name}/thesis", request("thesis", stored, paths.THESIS.format(study=name), **page)


def _part_jobs(name: str, study: Study, settings: Settings, data: dict[str, str]) -> Jobs:
    for key, part in PARTS.items():
        if section := getattr(study, key):
            at, common = {"study": name, "part": key}, {"data_label": study.data_label}
            keys: Request = {"section": section.model_dump(mode="json", exclude_unset=True)}
            keys |= {
                "seed": settings.seed,
                "data": _hashes(getattr(section, "files", []), data),
            }
            inputs = [paths.SURVEYS.format(**at)] if part.uses_surveys and study.surveys else []
            keys |= {"surveys": inputs[0]} if inputs else {}
            job = request(
                "analyse", inputs, stored := paths.ANALYSIS.format(**at), **at | common | keys
            )
            yield f"{name}/analyse/{key}", job
            shown: Request = at | common | {"made_for": {stored: digest(job)}}
            for step, output in (("illustrate", paths.ILLUSTRATIONS), ("tabulate", paths.TABLES)):
                yield f"{name}/{step}/{key}", request(step, [stored], output.format(**at), **shown)


def _hashes(files: list[str], data: dict[str, str]) -> dict[str, str]:
    """Those of the files, and of a shapefile's companions."""
    shapes = {file[:-4] for file in files if file.lower().endswith(".shp")}
    return {file: own for file, own in data.items() if file in files or file[:-4] in shapes}


def _records_job(name: str, study: Study, data: dict[str, str]) -> Request:
    output, label = paths.RECORDS.format(study=name), study.data_label
    if not study.table:
        grid = paths.ANALYSIS.format(study=name, part="fires")
        return request("records", [grid], output, data={}, data_label=label)
    keys: Request = {"table": study.table.model_dump(mode="json", exclude_defaults=True)}
    keys |= {"mentioned": study.mentioned, "data": _hashes(study.table.file, data)}
    return request("records", [], output, **keys, data_label=label)


def _cleaning_jobs(name: str, study: Study, section: Surveys, data: dict[str, str]) -> Jobs:
    surveys, label, files = paths.SURVEYS.format(study=name), study.data_label, section.files
    keys: Request = {"surveys": section.model_dump(mode="json", exclude_defaults=True)}
    if study.fires and study.fires.plots:
        keys["fires"] = study.fires.model_dump(mode="json", exclude_unset=True)
        files = files + study.fires.files
    keys |= {"data": _hashes(files, data), "data_label": label}
    yield f"{name}/clean", request("clean", [], surveys, **keys)
    folder = paths.TABLES.format(study=name)
    yield f"{name}/survey_tables", request("survey_tables", [surveys], folder, data_label=label)


def _model_jobs(name: str, study: Study, assessment: Assessment, settings: Settings) -> Jobs:
    surveys = paths.SOURCES[study.source].format(study=name)
    common: Request = {"study": name, "surveys": surveys, "data_label": study.data_label}
    stored, results = {}, [surveys]
    made_for: dict[str, str] = {}
    fills = {
        fit["model"]: paths.FIT.format(study=name, model=fit["model"], unit=slug)
        for slug, unit in assessment["units"].items()
        for fit in unit["fits"]
        if study.models[fit["model"]].filled
    }
    for slug, unit in assessment["units"].items():
        jobs = dict(_unit_jobs(slug, unit, study, settings, common, fills))
        yield from jobs.items()
        drawing = jobs[f"{name}/figures/{slug}"]
        stored[slug] = drawing["units"][slug]
        results += drawing["inputs"]
        made_for |= {job["output"]: digest(job) for job in jobs.values() if job is not drawing}
    common |= {"units": stored, "made_for": made_for}
    overview = paths.OVERVIEW.format(study=name)
    yield f"{name}/overview", request("overview", results, overview, **common)
    yield f"{name}/tables", request("tables", results, paths.TABLES.format(study=name), **common)
    if any(not isinstance(KINDS[model.kind], Dynamic) for model in study.models.values()):
        folder = paths.TABLES.format(study=name)
        yield f"{name}/static_tables", request("static_tables", results, folder, **common)


def _unit_jobs(
    slug: str,
    unit: PlannedUnit,
    study: Study,
    settings: Settings,
    common: Request,
    fills: dict[str, str],
) -> Jobs:
    """`fills` has the fit of each model that fills covariates."""
    name, about = common["study"], common | {"species": unit["species"], "site": unit["site"]}
    at = {"study": name, "unit": slug}
    files: dict[str, dict[str, str]] = {step: {} for step in paths.BY_MODEL}
    for fit in unit["fits"]:
        for step, inputs, keys in _model_steps(fit, study, settings, at):
            model = fit["model"]
            files[step][model] = output = paths.BY_MODEL[step].format(model=model, **at)
            keys |= about | {"model": model, "seed": settings.seed}
            if step == "check" and len(unit["fits"]) == 1 and _is_joint(study.models[model]):
                keys["comparison"]["refits"] = 0  # long fits, and nothing to rank
            if step != "check" and (needed := _needed([fit], fills)):
                inputs, keys["fills"] = inputs + needed, needed
            yield f"{name}/{step}/{model}/{slug}", request(step, inputs, output, **keys)
    comparison, forecast = paths.COMPARISON.format(**at), paths.FORECAST.format(**at)
    fits, checks = files["fit"], files["check"]
    compare = request("compare", list(checks.values()), comparison, **about, checks=checks)
    yield f"{name}/compare/{slug}", compare
    thresholds = study.forecast.threshold
    about |= {
        "fits": fits,
        "comparison": comparison,
        "forecast": study.forecast.model_dump(exclude={"threshold"}),
        "threshold": thresholds.get(find_label(unit["species"], thresholds) or EVERY_SPECIES),
        "seed": settings.seed,
        "data": [fit["future"] for fit in unit["fits"]],
    }
    if unit["species"] == COMMUNITY:
        about["thresholds"] = thresholds
    inputs = [*fits.values(), comparison]
    if needed := _needed(unit["fits"], fills):
        inputs, about["fills"] = inputs + needed, needed
    yield f"{name}/forecast/{slug}", request("forecast", inputs, forecast, **about)
    shown = files | {"comparison": comparison, "forecast": forecast}
    inputs = [*(path for each in files.values() for path in each.values()), comparison, forecast]
    keys = common | {"units": {slug: shown}, "data": unit["shown"]}
    yield f"{name}/figures/{slug}", request("figures", inputs, paths.FIGURES.format(**at), **keys)


def _is_joint(model: ModelSettings) -> bool:
    return not isinstance(KINDS[model.kind], Replicated)


def _needed(fits: list[PlannedFit], fills: dict[str, str]) -> list[str]:
    return sorted({fills[name] for fit in fits for name in fit["fillers"] if name in fills})


def _model_steps(
    fit: PlannedFit, study: Study, settings: Settings, at: dict[str, str]
) -> Iterator[tuple[str, list[str], Request]]:
    """The steps of one model for one unit, each with its inputs and its own keys."""
    # Keys that choose which jobs there are change none of them.
    chooses = {"species", "models"}
    model = study.models[fit["model"]]
    keys = model.model_dump(mode="json", exclude_defaults=True, exclude=chooses)
    if _is_joint(model):
        # Here the species are part of the model, and giving a key can matter even at its default.
        keys = model.model_dump(mode="json", exclude_unset=True)
    sampler = {"sampler": settings.sampler.model_dump()}
    stored = [paths.FIT.format(model=fit["model"], **at)]
    yield "fit", [], sampler | {"settings": keys, "data": fit["data"], "skip": fit["skip"]}
    yield "check", stored, sampler | {"comparison": study.comparison.model_dump()}
    if study.backtest and fit["backtest"]:
        how = {"backtest": study.backtest.model_dump(exclude=chooses), "data": fit["backtest"]}
        yield (
            "backtest",
            [],
            sampler | how | {"settings": keys, "covariates": study.forecast.covariates},
        )
    if study.monitoring and fit["power"]:
        monitoring = study.monitoring.model_dump(exclude=chooses)
        yield "power", stored, {"monitoring": monitoring, "data": fit["power"]}
