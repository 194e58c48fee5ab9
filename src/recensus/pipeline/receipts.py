"""A receipt for each finished job: its request, and the checksums of what it read and wrote.

File times cannot show that a result was cut short, edited, or made from inputs since replaced.
"""

import json
from pathlib import Path
from typing import Any

from recensus.pipeline import paths
from recensus.store.files import write_text
from recensus.store.provenance import digest, file_hash


def receipt_of(request_file: Path) -> Path:
    """Beside the folder of requests; for a request from elsewhere, beside itself."""
    parts = ["receipts" if part == "requests" else part for part in request_file.parts[:2]]
    return Path(*parts, *request_file.parts[2:]).with_suffix(".receipt")


def files_in(root: Path, names: list[str]) -> list[str]:
    """The names, with each folder replaced by its files."""
    found = (
        sorted(path.glob("[!.]*")) if (path := root / name).is_dir() else [path] for name in names
    )
    return [file.relative_to(root).as_posix() for own in found for file in own]


def write(request_file: Path, request: dict[str, Any]) -> None:
    made = {name: Path(name) for name in files_in(Path(), paths.outputs(request))}
    receipt = {
        "request": digest(request),
        "inputs": {name: file_hash(Path(name)) for name in files_in(Path(), request["inputs"])},
        "outputs": {name: file_hash(path) for name, path in made.items()},
        "stamps": {name: _stamp(path) for name, path in made.items()},
    }
    write_text(receipt_of(request_file), json.dumps(receipt))


def _stamp(path: Path) -> list[int]:
    return [path.stat().st_size, int(path.stat().st_mtime)]


def read(root: Path, job: str) -> dict[str, Any] | None:
    try:
        return json.loads((root / receipt_of(Path(paths.REQUEST.format(job=job)))).read_bytes())
    except (OSError, ValueError):
        return None


def damaged(root: Path, job: str) -> list[str]:
    """Outputs that are there, but not as written. Only those of another size or time are read."""
    receipt, found = read(root, job) or {"outputs": {}}, []
    for name, checksum in receipt["outputs"].items():
        if (path := root / name).is_file():
            (size, time), (size_then, time_then) = _stamp(path), receipt["stamps"][name]
            if size != size_then or (abs(time - time_then) > 2 and file_hash(path) != checksum):
                found.append(name)
        elif path.suffix in (".png", ".pdf", ".tex", ".md") and path.parent.is_dir():
            found.append(name)  # Snakemake sees only their folder
    return found
