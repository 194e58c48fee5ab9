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
from recensus.pipeline.plan import make_plan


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

    def request(self, job: str) -> str:
        return paths.REQUEST.format(job=job)

    def log(self, job: str) -> str:
        return paths.LOG.format(job=job)

    def benchmark(self, job: str) -> str:
        return paths.BENCHMARK.format(job=job)

    def inputs(self, job: str) -> Callable[[Mapping[str, str]], list[str]]:
        """An input function: the results that the job reads."""

        def of(wildcards: Mapping[str, str]) -> list[str]:
            name = job.format(**dict(wildcards.items()))
            if name not in self._plan.jobs:
                _stop([f"The chosen studies have no job {name}. Check the target's name."])
            request = self._plan.jobs[name]
            if self._plan.problems and request["step"] != "survey_tables":
                _stop(self._plan.problems)
            return list(request["inputs"])

        return of

    def summary(self) -> str:
        """Closing words of a run: what to open, and whether anything needs attention."""
        lines = []
        for study in self.studies:
            if (path := Path(paths.TABLE.format(study=study, table="diagnostics"))).is_file():
                with path.open(encoding="utf-8", newline="") as file:
                    counts = Counter(row["status"] for row in csv.DictReader(file))
                tally = ", ".join(f"{n} {status}" for status, n in counts.items()) or "none"
                lines.append(f"{paths.REPORT.format(study=study)} (fits: {tally})")
        return "\n".join(lines)
