"""A project whose results are whole and current, and their comparison with recorded ones."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from recensus.archive.build import Project
from recensus.archive.compare import compare, read_summary
from recensus.archive.summary import as_csv, summarise
from recensus.errors import UserError, listing
from recensus.ingest.companions import with_companions
from recensus.models import KINDS
from recensus.pipeline import paths
from recensus.pipeline.freshness import State, audit
from recensus.pipeline.lock import claim
from recensus.pipeline.own_rules import own_work
from recensus.pipeline.plan import Plan, make_plan
from recensus.pipeline.project import load_study, read_settings, study_files
from recensus.store.files import write_text

FAULTS = {
    State.MISSING: "missing or unfinished. Run `recensus run`",
    State.CHANGED: "changed since it was made. Run `recensus run`, which keeps a copy",
    State.STALE: "made from other data, settings or code. Run `recensus run`, without --config",
}


def finished(root: Path, studies: Sequence[str]) -> tuple[Plan, list[str]]:
    """Its plan, and every file of results. Raises UserError if a run has any work left."""
    overrides = {"studies": list(studies)} if studies else {}
    study_files(root, read_settings(root, overrides))
    claim(root.resolve())
    plan = make_plan(root, overrides, probe=False)
    if plan.problems:
        raise UserError(*plan.problems)
    files: dict[State, list[str]] = {state: [] for state in State}
    for job, verdict in audit(root, plan.jobs, thorough=True).items():
        # The index may list other studies than these.
        if job != "index" or verdict.state is State.CURRENT:
            files[verdict.state] += verdict.files
    if faults := [f"{listing(files[k], 4)}: {fault}." for k, fault in FAULTS.items() if files[k]]:
        raise UserError(*faults)
    return plan, files[State.CURRENT]


def project(root: Path, studies: Sequence[str]) -> Project:
    """All that an archive takes."""
    plan, results = finished(root, studies)
    settings = read_settings(root, {"studies": list(plan.studies)})
    files = study_files(root, settings)
    loaded = {name: load_study(root, file) for name, file in files.items()}
    data = {
        name: [x for file in own.files for x in with_companions(root, file)]
        for name, own in loaded.items()
    }
    shared = [paths.SETTINGS] if (root / paths.SETTINGS).is_file() else []
    outputs = {name for request in plan.jobs.values() for name in request.outputs}
    has_models = any(x.kind not in KINDS for own in loaded.values() for x in own.models.values())
    own = own_work(root.resolve(), list(loaded), outputs, has_models)
    files_of_settings = [*shared, *files.values()]
    return Project(
        root, settings.archive, loaded, files_of_settings, data, results, paths.BUNDLED, own
    )


def _summaries(root: Path, studies: Sequence[str]) -> dict[str, pd.DataFrame]:
    plan, files = finished(root, studies)
    return {name: summarise(root, name, files) for name in plan.studies}


def record(root: Path, studies: Sequence[str]) -> str:
    files = {paths.EXPECTED.format(study=k): own for k, own in _summaries(root, studies).items()}
    for file, summary in files.items():
        write_text(root / file, as_csv(summary))
    return f"Recorded {listing(files)}."


def confirm(root: Path, studies: Sequence[str]) -> str:
    found = _summaries(root, studies)
    expected = {
        k: read_summary(root / (file := paths.EXPECTED.format(study=k)), file) for k in found
    }
    return compare(expected, found).confirm()
