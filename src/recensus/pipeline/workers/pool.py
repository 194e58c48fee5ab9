"""The folder through which a local run's jobs find its workers."""

import atexit
import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from recensus.pipeline.job import POOL, start_worker

LONGEST_PATH = 80  # a socket's address holds about 100 bytes


class Pool:
    """This process's jobs may share workers, which end when it does, however it ends."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="recensus-"))
        self._first = self._folder / "1-0.socket"  # where a job with one thread looks first
        self._is_usable = len(bytes(self._folder)) <= LONGEST_PATH
        self._surroundings = _surroundings()
        atexit.register(_close, self._folder)
        fcntl.flock(os.open(self._folder / "owner", os.O_CREAT | os.O_WRONLY), fcntl.LOCK_EX)

    @contextmanager
    def planning(self) -> Iterator[None]:
        """Start a worker before any job asks for one, so that it imports while the block plans."""
        if self._is_usable:
            start_worker(self._first, self._first.with_suffix(".errors"), 1, 0).close()
        yield
        self._surroundings = _surroundings()  # libraries set variables as they are imported

    def open(self) -> None:
        """Send jobs here. An early worker ends if the Snakefile has since changed their world."""
        if _surroundings() != self._surroundings:
            self._first.unlink(missing_ok=True)
        if self._is_usable:
            os.environ[POOL] = str(self._folder)


def _surroundings() -> tuple[Path, dict[str, str]]:
    return Path.cwd(), dict(os.environ)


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
