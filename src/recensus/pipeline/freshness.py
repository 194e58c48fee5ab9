"""Which results are current, and keeping a copy of any that someone has edited.

File times cannot show that a result was cut short, edited, or made from inputs since replaced. So
each finished job leaves a receipt, with its request's fingerprint and the checksums of what it read
and wrote. A job that its receipt does not vouch for gets a new request file, and Snakemake runs it
because that input is newer than its outputs.
"""

import filecmp
import itertools
import json
import shutil
import time
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from recensus.pipeline import paths
from recensus.pipeline.requests import Hashes, Record, Request
from recensus.store.files import atomic, files_in, write_text
from recensus.store.provenance import file_hash

SMALL_BYTES = 50_000  # files up to this size are always read, whatever their times say
MACHINE_MADE = (".nc", ".png", ".pdf", ".html", ".json")  # nobody edits these by hand


class Receipt(Record):
    request: str  # the fingerprint
    inputs: Hashes
    outputs: Hashes
    stamps: dict[str, tuple[int, int]]  # each output's size and modification time


class State(Enum):
    CURRENT = auto()
    MISSING = auto()
    CHANGED = auto()  # edited or damaged since it was made
    STALE = auto()  # made from other data, settings or code


class Verdict(NamedTuple):
    state: State
    files: list[str]  # those to which the state applies


def write_request(path: Path, request: Request) -> None:
    """The time makes the content new, since Snakemake ignores a newer input that is the same."""
    write_text(path, json.dumps({"issued": time.time_ns(), "request": request.as_json()}, indent=1))


def stored_fingerprint(request_file: Path) -> str | None:
    try:
        return json.loads(request_file.read_bytes())["request"]["fingerprint"]
    except (OSError, ValueError, KeyError):
        return None


def write_receipt(root: Path, job: str, request: Request) -> None:
    made = files_in(root, request.outputs)
    receipt = Receipt(
        request=request.fingerprint,
        inputs={name: file_hash(root / name) for name in files_in(root, request.inputs)},
        outputs={name: file_hash(root / name) for name in made},
        stamps={name: _stamp(root / name) for name in made},
    )
    write_text(root / paths.RECEIPT.format(job=job), receipt.model_dump_json())


def read_receipt(root: Path, job: str) -> Receipt | None:
    try:
        return Receipt.model_validate_json((root / paths.RECEIPT.format(job=job)).read_bytes())
    except (OSError, ValueError):
        return None


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, int(status.st_mtime)


def _changed(root: Path, receipt: Receipt, thorough: bool = False) -> Iterator[str]:
    """Outputs that are there, but not as written."""
    for name, checksum in receipt.outputs.items():
        if (root / name).is_file():
            (size, modified), (size_then, then) = _stamp(root / name), receipt.stamps[name]
            # Snakemake touches the outputs just after the receipt is written.
            in_doubt = thorough or size <= SMALL_BYTES or abs(modified - then) > 2
            if size != size_then or (in_doubt and file_hash(root / name) != checksum):
                yield name


def audit(root: Path, jobs: Mapping[str, Request], thorough: bool = False) -> dict[str, Verdict]:
    """The state of each job's outputs. A `thorough` audit reads every file."""
    verdicts, checksums = {}, dict[str, str]()
    for job, request in jobs.items():
        receipt = read_receipt(root, job)
        if not receipt or not all((root / name).is_file() for name in receipt.outputs):
            verdicts[job] = Verdict(State.MISSING, request.outputs)
        elif changed := list(_changed(root, receipt, thorough)):
            verdicts[job] = Verdict(State.CHANGED, changed)
        elif receipt.request != request.fingerprint or any(
            checksums.get(name, then) != then for name, then in receipt.inputs.items()
        ):
            verdicts[job] = Verdict(State.STALE, request.outputs)
        else:
            verdicts[job] = Verdict(State.CURRENT, list(receipt.outputs))
        if receipt:
            checksums |= receipt.outputs
    return verdicts


def keep_edits(root: Path, job: str, request: Request) -> Iterator[str]:
    """Copy aside whatever running the job would destroy, and yield a message for each new copy."""
    present = files_in(root, request.outputs)
    if receipt := read_receipt(root, job):
        reasons = dict.fromkeys(_changed(root, receipt), "damaged or changed")
        added = (name for name in present if name not in receipt.outputs)
        reasons |= dict.fromkeys(added, "not made by recensus")
    else:
        editable = (name for name in present if not name.endswith(MACHINE_MADE))
        reasons = dict.fromkeys(editable, "of unknown origin")
    for name, reason in reasons.items():
        if copy := _set_aside(root, name):
            yield f"{name}: {reason}. A run replaces what is there, so a copy is kept as {copy}."


def _set_aside(root: Path, name: str) -> Path | None:
    """Copy the file under a name not yet taken, unless an identical copy is there already."""
    first = copy = Path(paths.SET_ASIDE, name)
    numbers = itertools.count(2)
    while (root / copy).exists():
        if filecmp.cmp(root / name, root / copy, shallow=False):
            return None
        copy = first.with_stem(f"{first.stem}.{next(numbers)}")
    with atomic(root / copy) as temporary:
        shutil.copyfile(root / name, temporary)
    return copy
