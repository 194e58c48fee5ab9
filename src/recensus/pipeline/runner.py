"""Run the packaged workflow on a project folder."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from recensus.errors import UserError
from recensus.pipeline import paths

# Snakemake's account of each job is hidden unless an argument asks to see the jobs.
TALKATIVE = {"-n", "--dry-run", "--dryrun", "-p", "--printshellcmds", "--verbose", "-q", "--quiet"}


def run_workflow(root: Path, arguments: Sequence[str]) -> int:
    if not (root / paths.STUDIES).is_dir():
        raise UserError(
            f"There is no folder {root / paths.STUDIES}. Choose the project folder with -d, or "
            "make one with `recensus init`."
        )
    command = [sys.executable, "-m", "snakemake", "--cores", "all"]
    if TALKATIVE.isdisjoint(arguments):
        command += ["--quiet", "rules", "host"]
    command += ["--snakefile", str(paths.BUNDLED / "workflow" / "Snakefile"), *arguments]
    with subprocess.Popen(command, cwd=root) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue  # Snakemake got it too; let it stop its jobs and unlock the folder
