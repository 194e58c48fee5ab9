"""What the column headers of a wide table stand for."""

import re
from collections.abc import Sequence

import numpy as np

from recensus.errors import Problems, UserError, listing, suggest
from recensus.ingest.community import is_diversity
from recensus.ingest.header import Header
from recensus.ingest.request import Request

NOT_DATA = re.compile(r"mean|average|notes?|comments?|remarks?|observers?|id", re.I)


def wide_columns(
    header: Header, rows: np.ndarray, used: set[int], request: Request
) -> tuple[list[int], dict[str, list[str]]]:
    """Return the columns of values, and the species, time, event or plot and site of each."""
    role = request.wide
    assert role is not None
    ignored = {j for name in request.ignore for j in header.matches(name)}
    others = [j for j in range(len(header.names)) if j not in used | ignored]
    data = [j for j in others if header.names[j]]
    if request.value_columns:
        matched = _matching(header, data, request.value_columns)
        labels = _labels(header, list(matched), role)
        labels[role] = [
            star or label for star, label in zip(matched.values(), labels[role], strict=True)
        ]
        return list(matched), labels
    problems = Problems()
    filled = header.sheet.codes[rows].any(axis=0)
    for j in others:
        cells = header.sheet.texts[header.sheet.codes[rows, j]]
        # R and pandas write row numbers in a first column without a name.
        numbering = j == 0 and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
        if filled[j] and not header.names[j] and not numbering:
            problems.add(f"{header.where}: column {j + 1} has values but no name. Name it.")
    names = [header.names[j] for j in data]
    if suspects := [
        x for x in names if NOT_DATA.fullmatch(x) or (role != "species" and is_diversity(x))
    ]:
        problems.add(
            f"{header.where}: {listing(suspects)} would be read as a {role}. List it under "
            f"`ignore_columns`, or rename it if it is a {role}."
        )
    if not data:
        problems.add(f"{header.where}: no column is left to hold values. Check `layout`.")
    problems.stop_if_any()
    return data, _labels(header, data, role)


def _matching(header: Header, columns: list[int], patterns: Sequence[str]) -> dict[int, str]:
    """Find the columns that fit a pattern, each with the text that its `*` stands for."""
    matched: dict[int, str] = {}
    for pattern in patterns:
        form = re.compile("(.+)".join(map(re.escape, pattern.split("*"))), re.I)
        fitting = {}
        for j in columns:
            both_rows = f"{header.spanning[j]} {header.lower[j]}".strip()
            if match := form.fullmatch(header.names[j]) or form.fullmatch(both_rows):
                fitting[j] = "".join(match.groups()).strip(" _.")
        if not fitting:
            choices = suggest(pattern, [header.names[j] for j in columns])
            raise UserError(
                f"{header.where}: no column fits '{pattern}'. Correct `value_columns`. {choices}"
            )
        matched = fitting | matched
    return dict(sorted(matched.items()))


def _labels(header: Header, data: list[int], role: str) -> dict[str, list[str]]:
    names, above = [header.names[j] for j in data], [header.spanning[j] for j in data]
    joined = [f"{header.spanning[j]} {header.lower[j]}".strip() for j in data]
    banner = len(set(above)) == 1 and not re.search(r"\d{4}", above[0])
    if banner or not any(header.lower[j] for j in data):
        return {role: names}
    if all(header.upper[j] for j in data) and len(set(names)) == 1 < len(set(above)):
        return {role: above}  # the lower row is a unit
    if role == "plot":
        return {"plot": names, "site": above}
    # Above species stand either their genera, one per column, or groups that span columns.
    genera = all(header.upper[j] for j in data) and not any(" " in name for name in names)
    return {role: joined if role == "time" or genera or len(set(names)) < len(names) else names}
