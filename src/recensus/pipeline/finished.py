"""A project whose results are whole and current, and their comparison with recorded ones."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from recensus.archive.build import Project
from recensus.archive.compare import compare, read_summary
from recensus.archive.summary import as_csv, summarise
from recensus.errors import Problems, UserError, listing
from recensus.pipeline import paths, receipts
from recensus.pipeline.guard import claim
from recensus.pipeline.plan import Plan, make_plan
from recensus.pipeline.project import load_study, read_settings, study_files
from recensus.pipeline.sources import with_companions
from recensus.store.files import write_text
from recensus.store.provenance import digest, file_hash


def finished(root: Path, studies: Sequence[str]) -> tuple[Plan, list[str]]:
    """Its plan, and every file of results. Raises UserError if a run has any work left."""
    overrides = {"studies": list(studies)} if studies else {}
    study_files(root, read_settings(root, overrides))
    claim(root.resolve())
    plan = make_plan(root, overrides, probe=False)
    if plan.problems:
        raise UserError(*plan.problems)
    checksum = cache(lambda name: (root / name).is_file() and file_hash(root / name))
    files, absent, stale, changed = [], [], [], []
    for job, request in plan.jobs.items():
        outputs, receipt = paths.outputs(request), receipts.read(root, job)
        if job == "index" and not (receipt and receipt["request"] == digest(request)):
            continue  # it lists other studies than these
        if not receipt or not all(map(checksum, receipt["outputs"])):
            absent += outputs
        elif edited := [
            name for name, then in receipt["outputs"].items() if checksum(name) != then
        ]:
            changed += edited
        elif receipt["request"] != digest(request) or any(
            checksum(k) != v for k, v in receipt["inputs"].items()
        ):
            stale += outputs
        else:
            files += receipt["outputs"]
    problems = Problems()
    for names, fault in (
        (absent, "missing or unfinished. Delete what there is of it, and run `recensus run`"),
        (changed, "changed since it was made. Delete it, and run `recensus run`"),
        (stale, "made from other data, settings or code. Run `recensus run`, without --config"),
    ):
        if names:
            problems.add(f"{listing(names, 4)}: {fault}.")
    problems.stop_if_any()
    return plan, files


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
    shared = [paths.SETTINGS] * (root / paths.SETTINGS).is_file()
    return Project(
        root, settings.archive, loaded, [*shared, *files.values()], data, results, paths.BUNDLED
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
