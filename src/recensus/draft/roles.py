"""A draft shows every column with its role, which the user may change."""

from typing import Any, NamedTuple

from recensus.config.tables import TIME_ROLES
from recensus.draft.sketch import Sketch
from recensus.draft.spelling import one_line

SINGLE = (*TIME_ROLES, "value", "effort")
LISTS = ("treatments", "blocks", "by", "observation", "ignore_columns")
ROLES = ("species", "site", "plot", "subplot", *SINGLE, *LISTS)


class Column(NamedTuple):
    name: str
    samples: str
    roles: list[str]
    remark: str


def roles(sketch: Sketch) -> list[Column]:
    columns = []
    for name, column in sketch.table.columns.items():
        keys = [k for k in sketch.settings if k[-1] in ROLES and name in sketch.listed(k)]
        own = [key[-1] for key in keys] + [
            key for key in ("alive", "keep") if sketch.get(key, name)
        ]
        remark = "values" if name in sketch.data else "not used"
        if name in sketch.undecided:
            remark = "could bias a finding, so `check` asks"
        elif any(key in sketch.open for key in keys):
            remark = "still to decide"
        elif own:
            remark = ""
        elif name in sketch.levels:
            remark = sketch.levels[name].value
        columns.append(Column(name, column.samples(3), own, remark))
    return columns


def column_table(columns: list[Column]) -> str:
    lines = [f"{'':4} {'Column':24} {'Holds':36} Role"]
    for number, (name, samples, own, remark) in enumerate(columns, 1):
        role = "; ".join(filter(None, [", ".join(own), remark]))
        lines.append(one_line(f"{number:4} {name:24} {samples[:36]:36} {role}"))
    return "\n".join(lines)


def with_role(given: dict[str, Any], columns: list[Column], row: int, role: str) -> dict[str, Any]:
    """Return the answers by which one column leaves its roles and takes another."""
    name, changed = columns[row].name, dict(given)
    for key in {*columns[row].roles, role} & set(ROLES):
        names = [own.name for own in columns if key in own.roles and own.name != name]
        if key == role:
            names = [name] if key in SINGLE else [*names, name]
        changed[key] = (names if names[1:] or key in LISTS else next(iter(names), None)) or None
    if role == "time":
        changed |= dict.fromkeys(TIME_ROLES[1:])
    return changed
