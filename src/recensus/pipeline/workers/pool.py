"""The folder through which a local run's jobs find its workers."""

import atexit
import fcntl
import json
import os
import shutil
import tempfile
from pathlib import Path

from recensus.pipeline.job import POOL

LONGEST_PATH = 80  # a socket's address holds about 100 bytes


def open_pool() -> None:
    """Let this process's jobs share workers, which end when it does, however it ends."""
    pool = Path(tempfile.mkdtemp(prefix="recensus-"))
    atexit.register(_close, pool)
    if len(bytes(pool)) <= LONGEST_PATH:
        fcntl.flock(os.open(pool / "owner", os.O_CREAT | os.O_WRONLY), fcntl.LOCK_EX)
        os.environ[POOL] = str(pool)


def owner_alive(pool: Path) -> bool:
    try:
        with (pool / "owner").open() as owner:
            fcntl.flock(owner, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def record_usage(pool: Path, log: Path, peak_mb: float, cpu_seconds: float) -> None:
    with (pool / "usage").open("a", encoding="utf-8") as file:
        print(json.dumps([str(log), {"max_rss": peak_mb, "cpu_time": cpu_seconds}]), file=file)


def _close(pool: Path) -> None:
    """Snakemake measured only the process that waited; put the worker's use in its place."""
    usage = pool / "usage"
    for log, used in map(
        json.loads, usage.read_text("utf-8").splitlines() if usage.exists() else []
    ):
        if (benchmark := Path(log).with_suffix(".benchmark.tsv")).is_file():
            names, values = (line.split("\t") for line in benchmark.read_text().splitlines()[:2])
            values[2:] = [f"{used[name]:.2f}" if name in used else "NA" for name in names[2:]]
            benchmark.write_text("\t".join(names) + "\n" + "\t".join(values) + "\n")
    shutil.rmtree(pool, ignore_errors=True)
