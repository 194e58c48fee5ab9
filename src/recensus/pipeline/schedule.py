"""The schedule is the plan as plain data, which is all that the Snakefile needs of it.

Planning imports the models and their libraries, and that takes longer than all else in a run with
little to do. So a run saves its schedule, and the next takes it if nothing that it came from has
changed.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from recensus.ingest.companions import with_companions
from recensus.pipeline import paths
from recensus.store.files import write_text
from recensus.store.provenance import code_hash, digest, file_hash

type Hashes = dict[str, str]


class Job(NamedTuple):
    step: str
    inputs: list[str]
    outputs: list[str]
    fingerprint: str
    surveys: str  # if the job is a unit's, which reads them without depending on them all
    request: dict[str, Any]


class Schedule(NamedTuple):
    jobs: dict[str, Job]  # each after those that make its inputs
    studies: dict[str, bool]  # whether each has fits
    left_out: list[str]  # the project's other studies
    device: str
    chains: int
    problems: list[str]
    data: dict[str, Hashes]  # as from `data_hashes`


def data_hashes(root: Path, files: Iterable[str]) -> dict[str, Hashes]:
    """Hash each data file and its companions."""
    return {x: {each: file_hash(root / each) for each in with_companions(root, x)} for x in files}


def key_of(root: Path, overrides: Mapping[str, Any]) -> str:
    """Hash all that a plan comes from, except the data files that its studies name."""
    files = [root / name for name in (paths.SETTINGS, *paths.OWN_SNAKEFILES)]
    files += sorted((root / paths.STUDIES).glob("*.y*ml"))
    hashes: dict[str, str | None] = {}
    for file in files:
        name = file.relative_to(root).as_posix()
        hashes[name] = None
        with suppress(OSError):  # planning says what is wrong with a file that it needs
            hashes[name] = file_hash(file)
    return digest(hashes, repr(dict(overrides)), paths.OUTPUTS, paths.JOBS, code_hash("."))


def save(root: Path, key: str, schedule: Schedule) -> None:
    write_text(root / paths.SCHEDULE, json.dumps({key: schedule}))


def recall(root: Path, key: str) -> Schedule | None:
    with suppress(OSError, ValueError, KeyError):
        jobs, *others = json.loads((root / paths.SCHEDULE).read_bytes())[key]
        saved = Schedule({name: Job(*job) for name, job in jobs.items()}, *others)
        if saved.data == data_hashes(root, saved.data):
            return saved
    return None
