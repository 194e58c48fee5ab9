"""Make an archive's tables, figures, pages and thesis files again from its own stored results.

A rerun draws other random numbers, so its report need not match the archive's. What the archive's
stored results give must match, word for word.
"""

import json
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from recensus.store.files import files_in, write_text

REQUESTS = ".recensus/requests"
# The archive's software may be any release, and `recensus-job` is what all of them have. One
# process carries out every request, since importing takes longer than most of them do.
EACH_JOB = """\
import contextlib, importlib.metadata, sys
(command,) = importlib.metadata.entry_points(group="console_scripts", name="recensus-job")
for request in sys.stdin.read().splitlines():
    sys.argv[1:] = [request, "jobs.log"]
    with contextlib.suppress(SystemExit):
        command.load()()
"""

type Request = dict[str, Any]


def requests_of(rerun: Path) -> list[Request]:
    """Read the request of every job that a run carried out."""
    files = sorted((rerun / REQUESTS).rglob("*.json"))
    return [json.loads(file.read_bytes())["request"] for file in files]


def remake(
    old: Path, requests: list[Request], folder: Path, python: Path, environment: Mapping[str, str]
) -> None:
    """Carry out, in `folder`, each job that stores nothing and whose inputs `old` has stored."""
    stored = {x for x in files_in(old, ["results", "data/processed"]) if x.endswith(".nc")}
    folder.mkdir()
    for name in stored:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(old / name)
    files = []
    for number, request in enumerate(_in_order(requests, stored)):
        # The inputs come from another run, so they do not carry this run's fingerprints.
        text = json.dumps({"request": request | {"upstream": {}}})
        write_text(file := folder / REQUESTS / f"{number}.json", text)
        files.append(file.relative_to(folder).as_posix())
    if files:
        command = [str(python), "-P", "-c", EACH_JOB]
        subprocess.run(
            command, input="\n".join(files), text=True, cwd=folder, env=environment, check=False
        )


def _in_order(requests: list[Request], stored: set[str]) -> Iterator[Request]:
    present = set(stored)
    waiting = [x for x in requests if not any(name.endswith(".nc") for name in x["outputs"])]
    while ready := [request for request in waiting if present.issuperset(request["upstream"])]:
        waiting = [request for request in waiting if not present.issuperset(request["upstream"])]
        present.update(name for request in ready for name in request["outputs"])
        yield from ready
