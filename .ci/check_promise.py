"""After `make results`: the shipped studies still have every output that release d9bb72c gave.

Later releases may add files, columns, groups and variables, but not remove or reorder columns.
The optional argument is the project folder.
"""

import csv
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4

PROMISE = Path(__file__).parents[1] / "tests/compatibility/d9bb72c/outputs.json"
# These figures of a unit are drawn only on request; tests/reporting/test_figures.py asks for them.
ON_REQUEST = re.compile(
    r"/figures/[^_/][^/]*/(counts|growth_rates|trajectories|forecast|outlook|(check|traces)-.+)\."
)


def variables_by_group(group: netCDF4.Dataset) -> dict[str, list[str]]:
    found = {group.path: sorted(group.variables)}
    for child in group.groups.values():
        found |= variables_by_group(child)
    return found


def contents(path: Path) -> Any:
    """The columns of a table, the variables of a NetCDF file by group, or None for other files."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            return next(csv.reader(file), [])
    if path.suffix == ".nc":
        with netCDF4.Dataset(path) as file:
            return variables_by_group(file)
    return None


def losses(path: Path, promised: Any) -> Iterator[str]:
    if not path.is_file():
        yield "the file is missing"
    elif path.suffix == ".csv":
        columns = contents(path)
        if missing := [name for name in promised if name not in columns]:
            yield f"the columns {missing} are missing"
        elif [name for name in columns if name in promised] != promised:
            yield f"the columns are no longer in the order {promised}"
    elif path.suffix == ".nc":
        groups = contents(path)
        for group, variables in promised.items():
            if group not in groups:
                yield f"the group {group} is missing"
            elif missing := sorted(set(variables) - set(groups[group])):
                yield f"the variables {missing} of the group {group} are missing"


def promised_files() -> Iterator[tuple[str, Any]]:
    """The list names each layout once, and then the files that have it, by folder."""
    for layout in json.loads(PROMISE.read_text(encoding="utf-8")):
        for folder, names in layout["files"].items():
            for name in names:
                yield f"{folder}/{name}", layout["contents"]


if __name__ == "__main__":
    project = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    files = {name: layout for name, layout in promised_files() if not ON_REQUEST.search(name)}
    faults = [f"{name}: {loss}" for name in files for loss in losses(project / name, files[name])]
    if faults:
        sys.exit("\n".join(["Outputs of release d9bb72c are gone:", *sorted(faults)]))
    print(f"All {len(files):,} files of release d9bb72c are there, with their contents.")
