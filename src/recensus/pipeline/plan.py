"""The jobs of a project, worked out before Snakemake starts any. Never imports JAX.

Each job has a request: a small JSON file that holds its settings and a hash of just the data
and code it depends on. A request is rewritten only when it changes, and rules take it as
input in place of the study file and the whole survey table. That is what keeps reruns small.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from recensus.config.settings import Settings
from recensus.config.study import Study
from recensus.errors import Problems
from recensus.inference.devices import resolve_device
from recensus.ingest.sheets import check_file
from recensus.pipeline import paths
from recensus.pipeline.assess import Assessment, PlannedUnit, assess
from recensus.pipeline.project import load_study, read_settings, study_files
from recensus.store.files import write_if_changed
from recensus.store.provenance import digest, file_hash

type Request = dict[str, Any]


@dataclass
class Plan:
    """`problems` are faults in models: they stop everything except cleaning."""

    device: str = "cpu"
    studies: dict[str, Assessment] = field(default_factory=dict)
    jobs: dict[str, Request] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def write_requests(self, root: Path) -> None:
        for job, request in self.jobs.items():
            write_if_changed(root / paths.REQUEST.format(job=job), json.dumps(request, indent=1))


def make_plan(root: Path, overrides: Mapping[str, Any], remember: bool = True) -> Plan:
    settings, plan, problems = read_settings(root, overrides), Plan(), Problems()
    with problems.gather():
        plan.device = resolve_device(settings.device)
    titles = {}
    for name, file in study_files(root, settings).items():
        with problems.gather():
            study = load_study(root, file)
            data = _data_hashes(root, study)
            plan.studies[name] = _assessment(root, name, file, study, data, remember)
            plan.problems += plan.studies[name]["problems"]
            plan.jobs |= dict(_cleaning_jobs(name, study, data))
            plan.jobs |= dict(_analysis_jobs(name, study, plan.studies[name], settings))
            titles[name] = {"title": study.title or name, "data_label": study.data_label}
    if problems.found:
        problems.found += plan.problems
        problems.stop_if_any()
    reports = [paths.REPORT.format(study=name) for name in titles]
    plan.jobs["index"] = _request("index", reports, paths.INDEX, studies=titles)
    return plan


def _data_hashes(root: Path, study: Study) -> dict[str, str]:
    problems = Problems()
    for file in study.surveys.files:
        with problems.gather():
            check_file(root, file)
    problems.stop_if_any()
    return {file: file_hash(root / file) for file in study.surveys.files}


def _assessment(
    root: Path, name: str, file: str, study: Study, data: dict[str, str], remember: bool
) -> Assessment:
    path = root / paths.PLAN.format(study=name)
    key = digest(file, json.dumps(study.model_dump(mode="json")), data, _code("."))
    if (
        remember
        and path.is_file()
        and (stored := json.loads(path.read_text("utf-8")))["key"] == key
    ):
        known: Assessment = stored["assessment"]
        return known
    assessment = assess(root, file, study)
    if remember:
        write_if_changed(path, json.dumps({"key": key, "assessment": assessment}))
    return assessment


@cache
def _code(*packages: str) -> str:
    """A hash of source files, so that a corrected result replaces the stored one."""
    top = Path(__file__).resolve().parents[1]
    files = (
        f for p in packages for f in sorted((top / p).rglob("*")) if f.suffix in (".py", ".j2")
    )
    return digest([file_hash(file) for file in files])


CODE = {
    "clean": ("ingest",),
    "fit": ("statespace", "models", "inference"),
    "compare": ("evaluation",),
    "forecast": ("evaluation",),
}


def _request(step: str, inputs: list[str], output: str, **settings: Any) -> Request:
    code = _code(*CODE.get(step, ("reporting",)))
    return {"step": step, "inputs": inputs, "output": output, "code": code} | settings


def _cleaning_jobs(name: str, study: Study, data: dict[str, str]) -> Iterator[tuple[str, Request]]:
    surveys, label = paths.SURVEYS.format(study=name), study.data_label
    section = study.surveys.model_dump(mode="json", exclude_defaults=True)
    yield (
        f"{name}/clean",
        _request("clean", [], surveys, surveys=section, data=data, data_label=label),
    )
    folder = paths.TABLES.format(study=name)
    yield f"{name}/survey_tables", _request("survey_tables", [surveys], folder, data_label=label)


def _analysis_jobs(
    name: str, study: Study, assessment: Assessment, settings: Settings
) -> Iterator[tuple[str, Request]]:
    surveys = paths.SURVEYS.format(study=name)
    common: Request = {"study": name, "surveys": surveys, "data_label": study.data_label}
    stored, figures, results = {}, {}, [surveys]
    made_for: dict[str, str] = {}
    for slug, unit in assessment["units"].items():
        jobs = dict(_unit_jobs(slug, unit, study, settings, common))
        yield from jobs.items()
        drawing = jobs[f"{name}/figures/{slug}"]
        stored[slug], figures[slug] = drawing["units"][slug], drawing["output"]
        results += drawing["inputs"]
        made_for |= {job["output"]: digest(job) for job in jobs.values() if job is not drawing}
    common |= {"units": stored, "made_for": made_for}
    overview, report = paths.OVERVIEW.format(study=name), paths.REPORT.format(study=name)
    page: Request = {"title": study.title or name, "description": study.description}
    page |= common | {"overview": overview, "figures": figures}
    yield f"{name}/overview", _request("overview", results, overview, **common)
    yield f"{name}/tables", _request("tables", results, paths.TABLES.format(study=name), **common)
    yield (
        f"{name}/report",
        _request("report", [*results, overview, *figures.values()], report, **page),
    )


def _unit_jobs(
    slug: str, unit: PlannedUnit, study: Study, settings: Settings, common: Request
) -> Iterator[tuple[str, Request]]:
    name, about = common["study"], common | {"species": unit["species"], "site": unit["site"]}
    at, fits = {"study": name, "unit": slug}, {}
    for fit in unit["fits"]:
        model = fit["model"]
        fits[model] = paths.FIT.format(model=model, **at)
        # `species` chooses the fits, but changes none of them.
        keys = study.models[model].model_dump(
            mode="json", exclude_defaults=True, exclude={"species"}
        )
        how = {"settings": keys, "sampler": settings.sampler.model_dump(), "seed": settings.seed}
        what = {"model": model, "data": fit["data"], "skip": fit["skip"]}
        yield f"{name}/fit/{model}/{slug}", _request("fit", [], fits[model], **about, **what, **how)
    inputs, about = list(fits.values()), about | {"fits": fits}
    comparison, forecast = paths.COMPARISON.format(**at), paths.FORECAST.format(**at)
    yield f"{name}/compare/{slug}", _request("compare", inputs, comparison, **about)
    about |= {"forecast": study.forecast.model_dump(), "seed": settings.seed}
    about |= {"data": [fit["future"] for fit in unit["fits"]]}
    yield f"{name}/forecast/{slug}", _request("forecast", inputs, forecast, **about)
    files = {"fits": fits, "comparison": comparison, "forecast": forecast}
    shown = common | {"units": {slug: files}, "data": unit["shown"]}
    inputs, folder = [*inputs, comparison, forecast], paths.FIGURES.format(**at)
    yield f"{name}/figures/{slug}", _request("figures", inputs, folder, **shown)
