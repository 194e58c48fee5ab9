"""The jobs of a project, worked out before Snakemake starts any. Never imports JAX."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from recensus.config.study import Study
from recensus.errors import Problems
from recensus.inference.devices import resolve_device
from recensus.ingest.sheets import check_file
from recensus.pipeline import paths
from recensus.pipeline.assess import Assessment, assess
from recensus.pipeline.context import Request
from recensus.pipeline.project import load_study, read_settings, study_files
from recensus.pipeline.requests import request, study_jobs
from recensus.pipeline.sources import with_companions
from recensus.store.files import write_if_changed
from recensus.store.provenance import code_hash, digest, file_hash


@dataclass
class Plan:
    """`problems` are faults in models: they stop everything except cleaning."""

    device: str = "cpu"
    studies: dict[str, Assessment] = field(default_factory=dict)
    jobs: dict[str, Request] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def write_requests(self, root: Path) -> None:
        for job, keys in self.jobs.items():
            write_if_changed(root / paths.REQUEST.format(job=job), json.dumps(keys, indent=1))


def make_plan(
    root: Path, overrides: Mapping[str, Any], remember: bool = True, probe: bool = True
) -> Plan:
    """Without `probe`, a GPU that is asked for is taken to be there."""
    settings, plan, problems = read_settings(root, overrides), Plan(), Problems()
    with problems.gather():
        plan.device = (
            resolve_device(settings.device)
            if probe or settings.device == "auto"
            else settings.device
        )
    titles = {}
    for name, file in study_files(root, settings).items():
        with problems.gather():
            study = load_study(root, file)
            data = _data_hashes(root, study)
            plan.studies[name] = _assessment(root, name, file, study, data, remember)
            plan.problems += plan.studies[name]["problems"]
            plan.jobs |= dict(study_jobs(name, study, plan.studies[name], settings, data))
            titles[name] = {"title": study.title or name, "data_label": study.data_label}
    if problems.found:
        problems.found += plan.problems
        problems.stop_if_any()
    reports = [paths.REPORT.format(study=name) for name in titles]
    plan.jobs["index"] = request("index", reports, paths.INDEX, studies=titles)
    return plan


def _data_hashes(root: Path, study: Study) -> dict[str, str]:
    problems = Problems()
    for file in study.files:
        with problems.gather():
            check_file(root, file)
    problems.stop_if_any()
    files = [each for file in study.files for each in with_companions(root, file)]
    return {file: file_hash(root / file) for file in files}


def _assessment(
    root: Path, name: str, file: str, study: Study, data: dict[str, str], remember: bool
) -> Assessment:
    path = root / paths.PLAN.format(study=name)
    key = digest(file, json.dumps(study.model_dump(mode="json")), data, code_hash("."))
    with suppress(OSError, ValueError):
        if remember and (stored := json.loads(path.read_text("utf-8")))["key"] == key:
            return stored["assessment"]
    assessment = assess(root, file, study)
    if remember:
        write_if_changed(path, json.dumps({"key": key, "assessment": assessment}))
    return assessment
