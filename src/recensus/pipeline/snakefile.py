"""The few functions that the rules use."""

import csv
import os
import sys
import sysconfig
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from recensus.errors import UserError, listing, problem_report
from recensus.inference.devices import resolve_device
from recensus.pipeline import paths, receipts
from recensus.pipeline.context import Request
from recensus.pipeline.guard import claim, set_aside
from recensus.pipeline.plan import make_plan
from recensus.pipeline.pool import open_pool

type Wildcards = Mapping[str, str]


def _stop(problems: list[str]) -> NoReturn:
    print(problem_report(problems), file=sys.stderr)
    raise SystemExit(1)


class Jobs:
    """The plan of the project in the working folder, in the terms Snakemake needs."""

    def __init__(self, overrides: Mapping[str, Any], workflow: Any) -> None:
        """Each job on a cluster reads the Snakefile too, and must change nothing."""
        self._workflow, root = workflow, Path.cwd()
        try:
            if workflow.is_main_process:
                claim(root)
            self._plan = make_plan(root, overrides, probe=False)
            if workflow.is_main_process:
                self._plan.write_requests(root)
                self._set_aside_damaged(root)
        except UserError as error:
            _stop(error.problems)
        except OSError as error:
            _stop([f"{error}. Check free disk space and permissions, and run again."])
        self.studies = list(self._plan.studies)
        fits = [r for r in self._plan.jobs.values() if r["step"] == "fit" and not r["skip"]]
        self._fits, self._chains = len(fits), fits[0]["sampler"]["chains"] if fits else 1
        self.gpus = int(self._plan.device == "gpu")
        # Jobs must find this environment's `recensus-job`, whether or not it is activated.
        os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

    def _set_aside_damaged(self, root: Path) -> None:
        for job, request in self._plan.jobs.items():
            if names := receipts.damaged(root, job):
                for name in paths.outputs(request):
                    set_aside(root, name)
                print(
                    f"{listing(names, 3)}: damaged or changed, so it will be made again. What "
                    f"was there is now in {paths.SET_ASIDE}.",
                    file=sys.stderr,
                )

    def start(self) -> None:
        """On a cluster, the GPU and the workers would be on other machines."""
        if self._workflow.local_exec:
            try:
                resolve_device(self._plan.device)
            except UserError as error:
                _stop(error.problems)
            open_pool()
            # Snakemake's default limit of 100 jobs a second leaves a timer ticking for every job
            # that has ever finished, so its cost grows with the square of their number.
            limiter = getattr(self._workflow.scheduler, "job_rate_limiter", None)
            if limiter and limiter.max_jobs >= 100 * limiter.timespan:
                self._workflow.scheduler.job_rate_limiter = None

    def outputs(self, step: str = "") -> list[str]:
        """Of one step, or of all: Snakemake would not miss a file whose successors are there."""
        chosen = (request for request in self._plan.jobs.values() if step in ("", request["step"]))
        return [name for request in chosen for name in paths.outputs(request)]

    def threads(self, wildcards: Wildcards) -> int:
        """A core per chain, where there are more cores than fits."""
        if self.gpus or self._workflow.remote_exec or not self._workflow.local_exec:
            return 1
        cores = self._workflow.resource_settings.cores or 1
        return max(1, min(self._chains, cores // max(self._fits, 1)))

    def request(self, job: str) -> str:
        return paths.REQUEST.format(job=job)

    def log(self, job: str) -> str:
        return paths.LOG.format(job=job)

    def benchmark(self, job: str) -> str:
        return paths.BENCHMARK.format(job=job)

    def _planned(self, job: str, wildcards: Wildcards) -> tuple[Path, Request]:
        name = job.format(**dict(wildcards.items()))
        if name not in self._plan.jobs:
            _stop([f"The chosen studies have no job {name}. Check the target's name."])
        request = self._plan.jobs[name]
        if self._plan.problems and request["step"] != "survey_tables":
            _stop(self._plan.problems)
        return Path(self.request(name)), request

    def inputs(self, job: str) -> Callable[[Wildcards], list[str]]:
        """An input function: the results that the job reads."""
        return lambda wildcards: list(self._planned(job, wildcards)[1]["inputs"])

    def surveys(self, job: str, ancient: Callable[[str], str]) -> Callable[[Wildcards], str]:
        """An input function: surveys.nc, which alone is no reason to redo a current result.

        It cannot always be `ancient`. While the cleaning is due, Snakemake does not look at the
        other inputs of jobs behind an ancient file, and would keep their stale results.
        """

        def of(wildcards: Wildcards) -> str:
            file, request = self._planned(job, wildcards)
            made, surveys = Path(request["output"]), str(request["surveys"])
            inputs = [file, *map(Path, request["inputs"])]
            current = made.exists() and all(
                path.exists() and path.stat().st_mtime <= made.stat().st_mtime for path in inputs
            )
            return ancient(surveys) if current else surveys

        return of

    def summary(self) -> str:
        """Closing words of a run: what to open, and whether anything needs attention."""
        lines = []
        for study in self.studies:
            report, tally = paths.REPORT.format(study=study), ""
            path = Path(paths.TABLE.format(study=study, table="diagnostics"))
            if self._plan.studies[study]["units"] and path.is_file():
                with path.open(encoding="utf-8", newline="") as file:
                    counts = Counter(row["status"] for row in csv.DictReader(file))
                tally = f" (fits: {', '.join(f'{n} {status}' for status, n in counts.items())})"
            lines += [report + tally] * (bool(tally) or Path(report).is_file())
        return "\n".join(lines)
