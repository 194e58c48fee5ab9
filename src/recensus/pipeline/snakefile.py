"""What the Snakefile knows of a project, and the few things that we ask of Snakemake's own objects.

Reading the Snakefile changes nothing. Only a command that will make or delete results takes the
lock and writes, and it does so when Snakemake first asks for a job's inputs.
"""

import atexit
import csv
import os
import signal
import sys
import sysconfig
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, ClassVar

from snakemake.io import ancient, directory, is_flagged, report
from snakemake.ioflags import update
from snakemake.settings.types import DeploymentMethod

from recensus.config.settings import Settings
from recensus.errors import UserError, listing, problem_report
from recensus.pipeline import freshness, paths, set_aside
from recensus.pipeline.default_target import notes_on_default_target
from recensus.pipeline.freshness import State, Verdict
from recensus.pipeline.job import IN_CONDA
from recensus.pipeline.lock import claim
from recensus.pipeline.plan import make_plan
from recensus.pipeline.project import study_files
from recensus.pipeline.registry import STEPS, Step
from recensus.pipeline.requests import FitRequest, Request, UnitRequest
from recensus.pipeline.workers.pool import open_pool
from recensus.runtime.devices import resolve_device

type Wildcards = Mapping[str, str]

GPU_JOBS = 8  # at a time, by default; they share one process and run their chains together


@contextmanager
def _stopping_on_mistakes() -> Iterator[None]:
    """End with a plain message, where Snakemake would print a traceback."""
    try:
        yield
    except UserError as error:
        sys.exit(problem_report(error.problems))
    except OSError as error:
        advice = "Check free disk space and permissions, and run again."
        sys.exit(problem_report([f"{error}. {advice}"]))


class Project:
    """The plan of the project in the working folder, in the terms that Snakemake needs."""

    latest: ClassVar["Project | None"] = None  # that of the Snakefile which this process read

    def __init__(self, overrides: Mapping[str, Any], workflow: Any) -> None:
        Project.latest = self
        self._workflow, self._root = workflow, Path.cwd()
        with _stopping_on_mistakes():
            self._plan = make_plan(self._root, overrides, probe=False)
        for note in notes_on_default_target(self._root) if workflow.is_main_process else ():
            print(note, file=sys.stderr)
        if "gpu" not in workflow.global_resources:
            workflow.register_resource("gpu", GPU_JOBS)
        # Jobs must find this environment's `recensus-job`, whether or not it is activated.
        os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
        if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method:
            os.environ[IN_CONDA] = "1"

    def results(self, step: str = "") -> list[str]:
        """Every output of one step, or of all. Snakemake would not miss an intermediate one."""
        chosen = (request for request in self._plan.jobs.values() if step in ("", request.step))
        return [name for request in chosen for name in request.outputs]

    def outputs(self, step: Step) -> list[str]:
        """The rule's output patterns, with Snakemake's flags."""
        flagged = []
        for pattern in step.outputs:
            output = directory(pattern) if step.folder else pattern
            if step.editable:
                output = update(output)  # left in place, so that the job can save late edits
            if step.shown:
                output = report(
                    output,
                    caption=f"../report/{step.shown.caption}.rst",
                    category="{study}",
                    subcategory=step.shown.heading,
                    patterns=["{figure}.png"] if step.folder else [],
                )
            flagged.append(output)
        return flagged

    def request(self, step: Step) -> Callable[[Wildcards], str]:
        """An input function for the request file, which is what makes a job that is due run."""

        def file_of(wildcards: Wildcards) -> str:
            job, request = self._planned(step, wildcards)
            file = paths.REQUEST.format(job=job)
            if job not in self._due:
                return ancient(file)
            if not self._changes_results:
                file = str(self._workflow.snakemake_tmp_dir / file)
                freshness.write_request(Path(file), request)
            return file

        return file_of

    def inputs(self, step: Step) -> Callable[[Wildcards], list[str]]:
        """An input function for the results that a job reads.

        Cleaning again is no reason to redo a unit's current result, so its surveys are `ancient`.
        They are not for a job that is due, because Snakemake does not look at the other inputs of
        a job that lies behind an ancient file which is being made again.
        """

        def files_of(wildcards: Wildcards) -> list[str]:
            job, request = self._planned(step, wildcards)
            if not isinstance(request, UnitRequest):
                return request.inputs
            surveys = request.surveys if job in self._due else ancient(request.surveys)
            return [*request.inputs, surveys]

        return files_of

    def threads(self, step: Step) -> int:
        """A core for each chain, where there are more cores than fits."""
        fits = [r for r in self._plan.jobs.values() if isinstance(r, FitRequest) and not r.skip]
        on_cluster = self._workflow.nodes or self._workflow.remote_exec
        if not (step.threaded and fits) or self._has_gpu(step) or on_cluster:
            return 1
        cores = self._workflow.resource_settings.cores or 1
        return max(1, min(fits[0].sampler.chains, cores // len(fits)))

    def resources(self, step: Step) -> dict[str, int | str]:
        """Wherever a job has a `gpu_model`, SLURM's plugin asks for it, even for none of them."""
        return {"gpu": 1} if self._has_gpu(step) else {"gpu": 0, "gpu_model": ""}

    def _has_gpu(self, step: Step) -> bool:
        return step.samples and self._plan.device == "gpu"

    def _planned(self, step: Step, wildcards: Wildcards) -> tuple[str, Request]:
        job = step.job.format(**dict(wildcards.items()))
        with _stopping_on_mistakes():
            if job not in self._plan.jobs:
                raise UserError(f"The chosen studies have no job {job}. Check the target's name.")
            if self._plan.problems and step.name not in ("clean", "survey_tables"):
                raise UserError(*self._plan.problems)
        return job, self._plan.jobs[job]

    @cached_property
    def _changes_results(self) -> bool:
        """False for a dry run, `--dag`, `--summary`, `--report` and the like."""
        workflow = self._workflow
        if workflow.output_settings.dryrun or workflow.dryrun:
            return False
        # Snakemake passes this option on to no setting, and accepts it abbreviated.
        deleting = any(argument.startswith("--delete-a") for argument in sys.argv)
        return workflow.executor_plugin is not None or deleting

    @cached_property
    def _due(self) -> set[str]:
        """The jobs whose results are not current. A real run also writes their requests now."""
        if not self._workflow.is_main_process:
            return set()  # a job on a cluster is told what to make, and must change nothing else
        root, jobs = self._root, self._plan.jobs
        with _stopping_on_mistakes():
            if self._changes_results:
                claim(root)
                self._clear_leftovers()
            verdicts = freshness.audit(root, jobs)
            due = {job for job in jobs if verdicts[job].state is not State.CURRENT}
            if self._changes_results:
                self._prepare_run(verdicts)
            else:
                due |= {job for job in jobs if not Path(paths.REQUEST.format(job=job)).is_file()}
        return due

    def _clear_leftovers(self) -> None:
        root, plan = self._root, self._plan
        set_aside.rescue(root)
        if plan.problems:  # a faulty model has no jobs, but it has not been removed
            return
        left_out = set(study_files(root, Settings())) - set(plan.studies)
        own = [rule for rule in self._workflow.rules if rule.name not in STEPS]
        if moved := set_aside.move_leftovers(
            root, plan.jobs, left_out, lambda name: any(rule.is_producer(name) for rule in own)
        ):
            what = "No study asks for these any more"
            print(
                f"{what}, so they are now in {paths.SET_ASIDE}/: {listing(moved, 3)}.",
                file=sys.stderr,
            )

    def _prepare_run(self, verdicts: Mapping[str, Verdict]) -> None:
        self._plan.remember(self._root)
        copies: dict[str, Path] = {}
        atexit.register(_report_copies, self._root, copies)
        for job, request in self._plan.jobs.items():
            state, vouched_for = verdicts[job]
            due = state is not State.CURRENT
            if due and not freshness.read_receipt(self._root, job):
                copies |= set_aside.keep_all(self._root, request)
            # The audit has just read a current job's outputs, but a file may have joined them.
            elif due or set(set_aside.contents(self._root, request.outputs)) - set(vouched_for):
                for message in set_aside.keep_edits(self._root, job, request):
                    print(message, file=sys.stderr)
            file = self._root / paths.REQUEST.format(job=job)
            if due or freshness.stored_fingerprint(file) != request.fingerprint:
                freshness.write_request(file, request)
        # Snakemake's default limit of 100 jobs a second leaves a timer ticking for every job that
        # has finished, so its cost grows with the square of their number; see docs/performance.md.
        scheduling = self._workflow.scheduling_settings
        limit = scheduling and scheduling.max_jobs_per_timespan
        if self._workflow.local_exec and limit and limit.max_jobs >= 100 * limit.timespan:
            scheduling.max_jobs_per_timespan = None

    def start(self) -> None:
        """Called just before the first job. On a cluster, the GPU and workers are elsewhere."""
        _stop_cleanly_on_signals()
        if self._workflow.local_exec:
            with _stopping_on_mistakes():
                resolve_device(self._plan.device)
            open_pool()

    def own_jobs(self) -> dict[str, Any]:
        """The fields of `own_rules.Listing`, once Snakemake has made its graph of jobs."""
        workflow, dag = self._workflow, self._workflow.dag

        def names(files: Any) -> list[str]:
            return [os.path.relpath(file, self._root) for file in files]

        in_order = TopologicalSorter(
            {job: dag.dependencies[job] for job in dag.jobs}
        ).static_order()
        jobs = [job for job in in_order if job.rule.name not in STEPS and job.output]
        rules = {job.rule for job in jobs}
        code = [file.get_path_or_uri(secret_free=True) for file in workflow.included]
        for rule in rules:
            folder = rule.basedir.get_path_or_uri(secret_free=True)
            code += [Path(folder, file) for file in (rule.script, rule.notebook) if file]
        code = [file for file in (*code, *workflow.configfiles) if Path(file).is_file()]
        ours = names([paths.BUNDLED])[0] + "/"  # which may lie in an environment in the project
        return {
            "jobs": [
                {
                    "rule": job.rule.name,
                    "inputs": names(job.input),
                    "outputs": names(job.output),
                    "temporary": names(x for x in job.output if is_flagged(x, "temp")),
                }
                for job in jobs
            ],
            "due": names(file for job in jobs if dag.needrun(job) for file in job.output),
            "ours": self.results(),
            "code": [name for name in names(code) if not name.startswith(("../", ours))],
            "idle": [
                x.name
                for x in workflow.rules
                if x.output and x not in rules and x.name not in STEPS
            ],
        }

    def summary(self) -> str:
        """The closing words of a run: what to open, and whether anything needs attention."""
        lines = []
        for study, outline in self._plan.studies.items():
            page, tally = paths.REPORT.format(study=study), ""
            path = Path(paths.TABLE.format(study=study, table="diagnostics"))
            if outline.units and path.is_file():
                with path.open(encoding="utf-8", newline="") as file:
                    counts = Counter(row["status"] for row in csv.DictReader(file))
                tally = f" (fits: {', '.join(f'{n} {status}' for status, n in counts.items())})"
            if tally or Path(page).is_file():
                lines.append(page + tally)
        return "\n".join(lines)


def _report_copies(root: Path, copies: Mapping[str, Path]) -> None:
    """Without receipts, only the new results show which of the old files were someone's work."""
    if kept := set_aside.drop_needless(root, copies):
        print(
            "There was no record of who made these, and the run did not make them the same, so "
            f"copies are kept in {paths.SET_ASIDE}/: {listing(kept, 10)}.",
            file=sys.stderr,
        )


def _stop_cleanly_on_signals() -> None:
    """Close two ways in which Snakemake's scheduler waits for ever after being told to stop.

    If its output is a closed pipe, it fails while logging a job's end, and never records that end.
    So a closed pipe ends the process, as it does other commands. And its handler of SIGTERM takes a
    lock that the interrupted code may hold, so the handler gets a thread of its own.
    """
    if threading.current_thread() is not threading.main_thread():
        return
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if callable(handler := signal.getsignal(signal.SIGTERM)):
        signal.signal(signal.SIGTERM, lambda *a: threading.Thread(target=handler, args=a).start())
