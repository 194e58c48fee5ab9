"""A process that carries out jobs one after another, keeping its imports and compiled programs."""

import gc
import json
import os
import resource
import select
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from recensus.pipeline.workers import execute
from recensus.pipeline.workers.pool import owner_alive, record_usage

RETIRE_MB = 1300  # past this a worker ends after its job, and the next job starts a fresh one
SOON_NEEDED = "pipeline.steps.clean", "inference.fit"  # imported unless a job is already waiting


def serve(listener: socket.socket, threads: int, gpus: int) -> None:
    """A CPU worker has one job at a time. The GPU's has several, which take turns."""
    execute.set_up(threads, gpus)
    address = Path(listener.getsockname())
    for module in SOON_NEEDED:
        if select.select([listener], [], [], 0)[0]:
            break
        gc.disable()  # whatever importing makes is kept, so no collection need look at it
        import_module(f"recensus.{module}")
        gc.freeze()
        gc.enable()
    listener.settimeout(0.5)
    while address.exists() and owner_alive(address.parent):
        with suppress(TimeoutError):
            link = listener.accept()[0]
            if address.stem == "shared":
                threading.Thread(target=_carry_out, args=(link, address, gpus), daemon=True).start()
            else:
                _carry_out(link, address, gpus)


def _carry_out(link: socket.socket, address: Path, gpus: int) -> None:
    with link, link.makefile("rw") as stream:
        request, log = json.loads(stream.readline())
        done, began = threading.Event(), time.process_time()
        watched = link.dup(), address.parent, done
        threading.Thread(target=_stop_with_job, args=watched, daemon=True).start()
        outcome = execute.run_job(Path(request), Path(log), gpus)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
        if peak_mb > RETIRE_MB and address.stem != "shared":
            address.unlink()
        with suppress(OSError):  # a full disk must not hide the outcome
            record_usage(address.parent, log, peak_mb, time.process_time() - began)
        done.set()
        print(json.dumps(outcome), file=stream, flush=True)


def _stop_with_job(link: socket.socket, pool: Path, done: threading.Event) -> None:
    """If Snakemake kills the job, or is killed itself, the work must not go on."""
    with link:
        while not select.select([link], [], [], 0.5)[0] and owner_alive(pool):
            pass
    if not done.is_set():
        os._exit(1)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), *map(int, sys.argv[2:]))
    os._exit(0)
