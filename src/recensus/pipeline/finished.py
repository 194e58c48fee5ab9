"""A project whose results are whole and current, and their comparison with recorded ones."""

from collections.abc import Sequence
from pathlib import Path

from recensus.archive.compare import compare, read_summary
from recensus.archive.left_out import DataUsed
from recensus.archive.selection import Project, expected, private_studies
from recensus.archive.summary import summarise
from recensus.errors import UserError, listing
from recensus.ingest.clean import clean
from recensus.ingest.companions import with_companions
from recensus.ingest.log import Log
from recensus.ingest.records import read_records
from recensus.models import KINDS
from recensus.pipeline import paths
from recensus.pipeline.freshness import State, audit, read_receipt
from recensus.pipeline.lock import claim
from recensus.pipeline.own_rules import own_work
from recensus.pipeline.parts import PARTS, StudyContext
from recensus.pipeline.plan import Plan, make_plan
from recensus.pipeline.project import load_study, read_settings, study_files
from recensus.pipeline.requests import StudyRequest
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
    for job, verdict in audit(root, plan.schedule(root).jobs, thorough=True).items():
        # The index may list other studies than these.
        if job != "index" or verdict.state is State.CURRENT:
            files[verdict.state] += verdict.files
    if faults := [f"{listing(files[k], 4)}: {fault}." for k, fault in FAULTS.items() if files[k]]:
        raise UserError(*faults)
    return plan, files[State.CURRENT]


def _without_own_work(root: Path, plan: Plan, results: list[str]) -> Project:
    settings = read_settings(root, {"studies": list(plan.studies)})
    files = study_files(root, settings)
    loaded = {name: load_study(root, file) for name, file in files.items()}
    data = {
        name: [x for file in own.files for x in with_companions(root, file)]
        for name, own in loaded.items()
    }
    shared = [paths.SETTINGS] if (root / paths.SETTINGS).is_file() else []
    opened: dict[str, set[str]] = {}
    for job, request in plan.jobs.items():
        if isinstance(request, StudyRequest) and (receipt := read_receipt(root, job)):
            opened.setdefault(request.study, set()).update(receipt.own_files)
    return Project(
        root, settings.archive, loaded, shared, files, data, results, paths.BUNDLED, opened=opened
    )


def project(root: Path, studies: Sequence[str]) -> Project:
    """All that an archive takes."""
    plan, results = finished(root, studies)
    whole = _without_own_work(root, plan, results)
    loaded = whole.studies
    outputs = {name for request in plan.jobs.values() for name in request.outputs}
    has_models = any(x.kind not in KINDS for own in loaded.values() for x in own.models.values())
    read = set[str]().union(*whole.opened.values())
    own = own_work(root.resolve(), list(loaded), outputs, has_models, read)
    return whole._replace(own=own)


def readings(whole: Project) -> dict[str, DataUsed]:
    """Read each study's files again, to learn what it leaves out of them."""
    root, found = whole.root, {}
    for name, study in whole.studies.items():
        log = Log()
        surveys = clean(root, study.surveys, log)["/"] if study.surveys else None
        if study.table:
            read_records(root, study.table, study.mentioned, log)
        for key, part in PARTS.items():
            if getattr(section := getattr(study, key), "files", None):
                part.prepare(section, StudyContext(root, whole.study_files[name], surveys, log))
        found[name] = DataUsed(root, study, log, surveys)
    return found


def record(root: Path, studies: Sequence[str]) -> str:
    whole = _without_own_work(root, *finished(root, studies))
    private = private_studies(whole)
    files = {
        paths.EXPECTED.format(study=name): expected(whole, name, name in private)
        for name in whole.studies
    }
    for file, text in files.items():
        write_text(root / file, text)
    return f"Recorded {listing(files)}."


def confirm(root: Path, studies: Sequence[str]) -> str:
    plan, results = finished(root, studies)
    found = {name: summarise(root, name, results) for name in plan.studies}
    recorded = {
        k: read_summary(root / (file := paths.EXPECTED.format(study=k)), file) for k in found
    }
    return compare(recorded, found).confirm()
