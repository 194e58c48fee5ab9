"""What the benchmarks share: run a study as a user would, and read back its time and memory."""

import os
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml


class Outcome(NamedTuple):
    root: Path
    seconds: float  # of the whole run, from nothing to the report
    jobs: pd.DataFrame  # seconds `s` and peak `max_rss`, by rule

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.root / f"results/s/tables/{name}.csv")


@contextmanager
def project() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        Path(name, "config/studies").mkdir(parents=True)
        yield Path(name)


def run(root: Path, study: dict[str, Any]) -> Outcome:
    (root / "config/studies/s.yaml").write_text(yaml.safe_dump(study))
    command = [Path(sysconfig.get_path("scripts"), "recensus"), "run", "-d", root]
    cold = os.environ | {"RECENSUS_COMPILED": str(root / ".recensus/compiled")}
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=cold)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise SystemExit(done.stderr)
    logs = root / "logs/s"
    jobs = pd.concat(
        pd.read_csv(path, sep="\t").assign(rule=path.relative_to(logs).parts[0].split(".")[0])
        for path in logs.rglob("*.benchmark.tsv")
    )
    return Outcome(root, seconds, jobs.groupby("rule").agg({"s": "sum", "max_rss": "max"}))
