"""Run the packaged workflow on a project folder, and show its progress."""

import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from recensus.errors import UserError
from recensus.pipeline import paths

# With any of these the user wants Snakemake's own account, unfiltered.
UNFILTERED = {"-n", "--dry-run", "--dryrun", "-p", "--printshellcmds", "--verbose", "-q", "--quiet"}
CLUSTERS = ("slurm", "slurm-gpu")
DONE = re.compile(r"(\d+) of (\d+) steps .* done")
ROUTINE = re.compile(
    r"$|\[.*\d{4}\]$|Using |Assuming |Provided |Rules claiming |Conda environments|Building DAG"
    r"|Select jobs|Execute \d|Finished jobid|Job stats:|job +count|-+ +-+$|\w+ +\d+$|Complete log"
)


def run_workflow(root: Path, arguments: Sequence[str]) -> int:
    if not (root / paths.STUDIES).is_dir():
        raise UserError(
            f"There is no folder {root / paths.STUDIES}. Choose the project folder with -d, or "
            "make one with `recensus init`."
        )
    snakefile = paths.BUNDLED / "workflow" / "Snakefile"
    command = [sys.executable, "-P", "-m", "snakemake", *_with_profiles(root, arguments)]
    if not any(re.match(r"-c|--cores", argument) for argument in arguments):
        command += ["--cores", "all"]
    command += ["--snakefile", str(snakefile)]
    # Ctrl-C reaches Snakemake too; wait while it stops its jobs and unlocks the folder.
    signal.signal(signal.SIGINT, lambda *_: None)
    if not UNFILTERED.isdisjoint(arguments):
        return subprocess.run(command, cwd=root, check=False).returncode
    command += ["--quiet", "rules", "host"]
    with subprocess.Popen(
        command, cwd=root, stderr=subprocess.PIPE, encoding="utf-8", errors="replace"
    ) as process:
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())
        _show(process.stderr or ())
    return process.returncode


def _with_profiles(root: Path, arguments: Sequence[str]) -> list[str]:
    """`--profile slurm` means the packaged one, unless the user has a profile of that name."""
    split = [
        part for a in arguments for part in (a.split("=", 1) if a.startswith("--profile=") else [a])
    ]
    for k, name in enumerate(split[1:]):
        own = (
            root / name,
            Path.home() / ".config/snakemake" / name,
            Path("/etc/xdg/snakemake", name),
        )
        if split[k] == "--profile" and name in CLUSTERS and not any(path.is_dir() for path in own):
            if not find_spec("snakemake_executor_plugin_slurm"):
                raise UserError(
                    "--profile: install recensus with its `slurm` extra, as by `uv sync "
                    "--inexact --extra slurm`."
                )
            split[k + 1] = str(paths.BUNDLED / "workflow/profiles" / name)
    return split


def _show(lines: Iterable[str]) -> None:
    """A bar in a terminal, and plain lines in a log; anything out of the ordinary is passed on."""
    console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
    columns = "Steps", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=None)
        for line in map(str.rstrip, lines):
            if done := DONE.match(line):
                bar.update(task, completed=int(done[1]), total=int(done[2]))
            if not (ROUTINE.match(line) or (done and console.is_terminal)):
                console.print(line)
