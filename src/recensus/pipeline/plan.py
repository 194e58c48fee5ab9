"""The jobs of a project, worked out before Snakemake starts any.

Making a plan writes nothing, and never imports JAX.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from recensus.config.study import Study
from recensus.errors import Problems
from recensus.ingest.companions import with_companions
from recensus.ingest.sheets import check_file
from recensus.pipeline import paths
from recensus.pipeline.jobs import Jobs, StudyJobs
from recensus.pipeline.project import load_study, read_settings, study_files
from recensus.pipeline.requests import Hashes, IndexRequest, Request
from recensus.pipeline.validate import Outline, validate
from recensus.runtime.devices import resolve_device
from recensus.store.files import write_if_changed
from recensus.store.provenance import code_hash, digest, file_hash


@dataclass
class Plan:
    """`problems` are faults in models: they stop everything except cleaning."""

    device: str = "cpu"
    studies: dict[str, Outline] = field(default_factory=dict)
    jobs: dict[str, Request] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    keys: dict[str, str] = field(default_factory=dict)  # hashes of what each outline came from

    def remember(self, root: Path) -> None:
        """Save the outlines, so that the next plan need not clean the data again."""
        for name, outline in self.studies.items():
            saved = {"key": self.keys[name], "outline": outline.model_dump()}
            write_if_changed(root / paths.PLAN.format(study=name), json.dumps(saved))


def make_plan(
    root: Path, overrides: Mapping[str, Any], recall: bool = True, probe: bool = True
) -> Plan:
    """With `recall`, saved outlines are used. Without `probe`, a GPU is taken to be there."""
    settings, problems = read_settings(root, overrides), Problems()
    plan, jobs, listed = Plan(settings.device), Jobs(), {}
    if probe or settings.device == "auto":
        with problems.gather():
            plan.device = resolve_device(settings.device)
    for name, file in study_files(root, settings).items():
        with problems.gather():
            study = load_study(root, file)
            data = _data_hashes(root, study)
            key = digest(file, study.model_dump_json(exclude_unset=True), data, code_hash("."))
            outline = (recall and _saved_outline(root, name, key)) or validate(root, file, study)
            plan.studies[name], plan.keys[name] = outline, key
            plan.problems += outline.problems
            listed[name] = StudyJobs(jobs, name, study, settings, data).add_all(outline)
    if problems.found:
        problems.found += plan.problems
        problems.stop_if_any()
    jobs.add("index", IndexRequest(studies=listed))
    plan.jobs = jobs.requests
    return plan


def _data_hashes(root: Path, study: Study) -> dict[str, Hashes]:
    problems = Problems()
    for file in study.files:
        with problems.gather():
            check_file(root, file)
    problems.stop_if_any()
    return {
        file: {each: file_hash(root / each) for each in with_companions(root, file)}
        for file in study.files
    }


def _saved_outline(root: Path, name: str, key: str) -> Outline | None:
    with suppress(OSError, ValueError):
        saved = json.loads((root / paths.PLAN.format(study=name)).read_bytes())
        if saved["key"] == key:
            return Outline.model_validate(saved["outline"])
    return None
