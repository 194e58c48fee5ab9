"""The few functions that the rules use."""

import csv
import os
import sys
import sysconfig
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from recensus.errors import UserError, problem_report
from recensus.pipeline import paths
from recensus.pipeline.context import Request
from recensus.pipeline.plan import make_plan

type Wildcards = Mapping[str, str]


def _stop(problems: list[str]) -> NoReturn:
    print(problem_report(problems), file=sys.stderr)
    raise SystemExit(1)


class Jobs:
    """The plan of the project in the working folder, in the terms Snakemake needs."""

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        try:
            self._plan = make_plan(Path.cwd(), overrides)
        except UserError as error:
            _stop(error.problems)
        self._plan.write_requests(Path.cwd())
        self.studies = list(self._plan.studies)
        self.gpus = int(self._plan.device == "gpu")
        # Jobs must find this environment's `recensus-job`, whether or not it is activated.
        os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

    def tables(self, only_surveys: bool = False) -> list[str]:
        """Those of every study, or only those of cleaned surveys."""
        found = []
        for job, request in self._plan.jobs.items():
            names: dict[str, tuple[str, ...]] = {"survey_tables": paths.SURVEY_TABLES}
            if not only_surveys:
                names["tables"] = paths.RESULT_TABLES
                names["static_tables"] = paths.STATIC_TABLES
                names["tabulate"] = paths.PART_TABLES.get(request.get("part", ""), ())
            study = job.split("/")[0]
            found += [
                paths.TABLE.format(study=study, table=x) for x in names.get(request["step"], ())
            ]
        return found

    def threads(self, workflow: Any) -> Callable[[Wildcards], int]:
        """A core per chain, where there are more cores than fits."""
        fits = [r for r in self._plan.jobs.values() if r["step"] == "fit" and not r["skip"]]
        most = fits[0]["sampler"]["chains"] if fits and not self.gpus else 1
        cores = workflow.resource_settings.cores if workflow.local_exec else 1
        return lambda wildcards: max(1, min(most, (cores or 1) // max(len(fits), 1)))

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
