"""This module lists the jobs of a project's own rules, which only Snakemake can tell."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path

from recensus.archive.own_work import OwnJob, OwnWork
from recensus.errors import UserError, listing
from recensus.pipeline import paths
from recensus.pipeline.requests import Record
from recensus.store.files import files_in


class Listing(Record):
    """This is what the default target needs. Its paths start at the project folder."""

    jobs: list[OwnJob]  # each after those that make its inputs
    due: list[str]  # the outputs of those jobs that a run would make again
    ours: list[str]  # the outputs of our own rules
    code: list[str]  # Snakefiles, scripts and their settings
    idle: list[str]  # the project's rules that have outputs, but are not needed


def own_work(
    root: Path,
    studies: Sequence[str],
    outputs: Collection[str],
    has_models: bool,
    read_by_models: Collection[str],
) -> OwnWork:
    """Gather what a project adds to the studies whose jobs have these outputs."""
    snakefile = paths.own_snakefile(root)
    if not snakefile or (root / snakefile).read_bytes() == paths.PROJECT_SNAKEFILE.read_bytes():
        return OwnWork()
    try:
        found = _listed(root, studies)
    except UserError as error:
        if has_models:
            raise
        return OwnWork(notes=[f"The archive lacks your Snakefile and what it makes. {error}"])
    jobs, notes = _archivable(found, outputs)
    made = {file for job in jobs for file in job.outputs}
    if due := sorted(made & set(found.due)):
        raise UserError(
            f"{listing(due, 4)}: your own rules have yet to make this from the present results and "
            "code. Run `recensus run`."
        )
    if found.idle:
        notes.append(
            f"The archive lacks what the rule {listing(found.idle)} makes. To include it, list it "
            "under the inputs of `rule default`."
        )
    if not (jobs or has_models):
        return OwnWork(notes=notes)
    if outside := sorted(file for file in read_by_models if file.startswith("../")):
        raise UserError(
            f"{listing(outside, 4)}: a model of your own imports this from outside the project, so "
            "nobody could rerun the archive. Move it into workflow/, and run again."
        )
    read = {*read_by_models, *(file for job in jobs for file in job.inputs)} - made - set(outputs)
    opened = {file for file in read_by_models if not file.endswith(".py")}
    code = {*found.code, *read_by_models, *files_in(root, ["workflow"])} - opened
    return OwnWork(
        jobs=jobs,
        code=sorted(file for file in code if "__pycache__" not in Path(file).parts),
        data=sorted(set(files_in(root, sorted(read))) - code),
        results=files_in(root, sorted(made)),
        has_models=has_models,
        notes=list(dict.fromkeys(notes)),
    )


def _archivable(found: Listing, outputs: Collection[str]) -> tuple[list[OwnJob], list[str]]:
    """Return the jobs that a rerun of the archive could repeat, and notes on the others."""
    absent, jobs, notes = set(found.ours) - set(outputs), [], []
    for job in found.jobs:
        outside = (x for x in (*job.inputs, *job.outputs) if x.startswith("../"))
        if lacking := sorted({*outside, *absent.intersection(job.inputs)}):
            absent |= set(job.outputs)
            notes.append(
                f"The archive lacks the rule {job.rule}, which needs {listing(lacking, 2)} from "
                "outside the project or the chosen studies."
            )
        else:
            jobs.append(job)
    return jobs, notes


def _listed(root: Path, studies: Sequence[str]) -> Listing:
    """Snakemake changes the working folder and the signal handlers, so it gets its own process.

    The default target may name any study, so all are tried first. One that was not chosen may be
    faulty, though.
    """
    with tempfile.TemporaryDirectory(prefix="recensus-") as scratch:
        answer = Path(scratch, "jobs.json")
        for arguments in ([], ["--config", f"studies={list(studies)}"]):
            command = [sys.executable, "-P", "-m", __name__, str(answer), *arguments]
            done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
            if not done.returncode:
                return Listing.model_validate_json(answer.read_bytes())
    raise UserError(
        "The Snakefile's jobs could not be listed. Correct it until `recensus run` works. "
        f"Snakemake said:\n{done.stderr[-1500:]}"
    )


if __name__ == "__main__":
    from recensus.pipeline.runner import run_workflow
    from recensus.pipeline.snakemake_internals import Session

    target, *options = sys.argv[1:]
    if status := run_workflow(Path.cwd(), ["--summary", *options]):
        sys.exit(status)
    nothing = {name: list[str]() for name in Listing.model_fields}
    Path(target).write_text(json.dumps(Session.latest.own_jobs() if Session.latest else nothing))
