"""`recensus-job`, the command of every rule: hand one request to a worker, or do it here.

Importing and tracing take longer than a small fit. So during a local run, jobs share
long-lived workers, one for each job running at a time. This module imports only the standard
library, to start at once.
"""

import argparse
import fcntl
import itertools
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

POOL = "RECENSUS_WORKERS"  # names a private folder of sockets while a local run lasts


def main() -> None:
    parser = argparse.ArgumentParser(description="Carry out one job. For the rules' use only.")
    parser.add_argument("request")
    parser.add_argument("log")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--gpus", type=int, default=0)
    job = parser.parse_args()
    pool = os.environ.get(POOL)
    # A worker is set up for one CPU thread, and an idle one must not hold a GPU.
    if pool and Path(pool).is_dir() and (job.threads, job.gpus) == (1, 0):
        succeeded, message = _delegate(Path(pool), job.request, job.log)
    else:
        from recensus.pipeline import steps  # noqa: PLC0415

        steps.set_up(job.threads, job.gpus)
        succeeded, message = steps.run_step(Path(job.request), Path(job.log))
    if message:
        print(message, file=sys.stderr)
    sys.exit(0 if succeeded else 1)


def _delegate(pool: Path, request: str, log: str) -> tuple[bool, str]:
    for number in itertools.count():
        with (pool / f"{number}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            with _connect(pool / f"{number}.socket", log) as link, link.makefile("rw") as stream:
                print(json.dumps([request, log]), file=stream, flush=True)
                try:
                    succeeded, message = json.loads(stream.readline())
                except (ValueError, ConnectionError):
                    break
                return succeeded, message
    return False, f"The process for {log} ended early, perhaps for lack of memory. Run again."


def _connect(address: Path, log: str) -> socket.socket:
    """A connection to the worker at this address, which is started if there is none."""
    link = socket.socket(socket.AF_UNIX)
    if link.connect_ex(str(address)) != 0:
        address.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener, Path(log).open("a") as output:
            listener.bind(str(address))
            listener.listen()
            subprocess.Popen(
                [sys.executable, "-P", "-m", "recensus.pipeline.worker", str(listener.fileno())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
            link.connect(str(address))
    return link
