"""`recensus-job`, the command of every rule: hand one request to a worker, or do it here.

Importing and tracing take longer than a small fit. So during a local run, jobs share
long-lived workers, one for each job running at a time, and one for all on the GPU. This module
imports only the standard library, to start at once.
"""

import argparse
import fcntl
import itertools
import json
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

POOL = "RECENSUS_WORKERS"  # names a private folder of sockets while a local run lasts
WORKER = "recensus.pipeline.workers.worker"
IN_CONDA = "RECENSUS_IN_CONDA"  # set when Snakemake activates a conda environment for each job
CRASH = "Fatal Python error"  # Python follows this line with the stack of every thread
LAST_LINES = 4

# Runs a module of this very package, with the libraries of whichever Python is given.
LAUNCHER = """\
import importlib.util, runpy, sys
spec = importlib.util.spec_from_file_location("recensus", sys.argv.pop(1))
sys.modules["recensus"] = package = importlib.util.module_from_spec(spec)
spec.loader.exec_module(package)
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


def _command(python: str, module: str, *arguments: object) -> list[str]:
    package = Path(__file__).resolve().parents[1] / "__init__.py"
    return [
        python,
        "-P",
        "-X",
        "faulthandler",
        "-c",
        LAUNCHER,
        str(package),
        module,
        *map(str, arguments),
    ]


def main() -> None:
    if os.environ.pop(IN_CONDA, ""):
        python = str(Path(os.environ["CONDA_PREFIX"], "bin/python"))
        os.execv(python, _command(python, "recensus.pipeline.job", *sys.argv[1:]))
    parser = argparse.ArgumentParser(description="Carry out one job. For the rules' use only.")
    parser.add_argument("request")
    parser.add_argument("log")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--gpus", type=int, default=0)
    job = parser.parse_args()
    pool = os.environ.get(POOL)
    if pool and Path(pool).is_dir():
        succeeded, message = _delegate(Path(pool), job)
    else:
        from recensus.pipeline.workers import execute  # noqa: PLC0415

        execute.set_up(job.threads, job.gpus)
        succeeded, message = execute.run_job(Path(job.request), Path(job.log), job.gpus)
    if message:
        # On a terminal, first erase the progress bar, which is then drawn again below.
        print("\r\x1b[K" + message if sys.stderr.isatty() else message, file=sys.stderr)
    sys.exit(0 if succeeded else 1)


def _delegate(pool: Path, job: argparse.Namespace) -> tuple[bool, str]:
    shared = job.gpus or os.environ.get("RECENSUS_VECTORISED")
    for name in ["shared"] if shared else (f"{job.threads}-{k}" for k in itertools.count()):
        with (pool / f"{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if shared else fcntl.LOCK_NB))
            except BlockingIOError:
                continue
            errors = pool / f"{name}.errors"
            errors.touch()
            start, outcome = errors.stat().st_size, None
            with _connect(pool / f"{name}.socket", job) as link:
                if shared:
                    lock.close()
                with suppress(ValueError, ConnectionError), link.makefile("rw") as stream:
                    print(json.dumps([job.request, job.log]), file=stream, flush=True)
                    outcome = json.loads(stream.readline())
            said = errors.read_bytes()[start:].decode(errors="replace")
            break
    with suppress(OSError), Path(job.log).open("a", encoding="utf-8") as log:
        log.write(said)
    return outcome or (False, _cause_of_death(said, job.log))


def _cause_of_death(said: str, log: str) -> str:
    """A process that the system kills says nothing. One that fails by itself says why."""
    before, crashed, after = said.partition(CRASH)
    lines = [*before.strip().splitlines()[-LAST_LINES:], *(crashed + after).splitlines()[:1]]
    if not lines:
        return f"The process for {log} ended early, perhaps for lack of memory. Run again."
    return "\n  ".join([f"The process for {log} ended early. It said:", *lines])


def _connect(address: Path, job: argparse.Namespace) -> socket.socket:
    """A connection to the worker at this address, which is started if there is none."""
    link = socket.socket(socket.AF_UNIX)
    if link.connect_ex(str(address)) != 0:
        with start_worker(address, Path(job.log), job.threads, job.gpus):
            link.connect(str(address))
    return link


def start_worker(address: Path, log: Path, threads: int, gpus: int) -> socket.socket:
    """Return the socket on which the new worker listens, for the caller to close."""
    import subprocess  # noqa: PLC0415 (few jobs start a worker)

    address.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(address))
    listener.listen()
    with log.open("a") as output, address.with_suffix(".errors").open("a") as errors:
        subprocess.Popen(
            _command(sys.executable, WORKER, listener.fileno(), threads, gpus),
            pass_fds=[listener.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
        )
    return listener


if __name__ == "__main__":
    main()
