"""A process that carries out jobs one after another, keeping its imports and compiled programs."""

import json
import os
import resource
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from recensus.pipeline import steps
from recensus.pipeline.pool import owner_alive, record_usage

RETIRE_MB = 1300  # past this a worker ends after its job, and the next job starts a fresh one


def serve(listener: socket.socket) -> None:
    steps.set_up(threads=1, gpus=0)
    address = Path(listener.getsockname())
    listener.settimeout(0.5)
    while address.exists() and owner_alive(address.parent):
        with suppress(TimeoutError), listener.accept()[0] as link, link.makefile("rw") as stream:
            request, log = map(Path, json.loads(stream.readline()))
            done, began = threading.Event(), time.process_time()
            threading.Thread(target=_stop_with_job, args=(link.dup(), done), daemon=True).start()
            outcome = steps.run_step(request, log)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
            record_usage(address.parent, log, peak_mb, time.process_time() - began)
            if peak_mb > RETIRE_MB:
                address.unlink()
            done.set()
            print(json.dumps(outcome), file=stream, flush=True)


def _stop_with_job(link: socket.socket, done: threading.Event) -> None:
    """If Snakemake kills the job, its work must not go on."""
    with link, suppress(ConnectionError):
        link.recv(1)
    if not done.is_set():
        os._exit(1)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
