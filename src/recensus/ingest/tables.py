"""A table of the user's, in any layout, as one frame with a record per row or per cell.

Columns are `row` (the log's number), the roles that name things (`species`, `site`, `plot`,
`subplot`, `surveyed`), `tick` and `precision`, the numbers `value` and `effort`, and the
user's own as `text:<name>` and `number:<name>`. `removed` says which filter a record failed.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from recensus.config.tables import TIME_ROLES, Table
from recensus.errors import Problems, UserError, listing, suggest
from recensus.ingest.cells import distinct, refuse
from recensus.ingest.dates import join_parts, parse_dates
from recensus.ingest.header import Header, data_rows, find_header
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.numbers import parse_numbers
from recensus.ingest.sheets import Sheet, read_sheets, recode
from recensus.ingest.wide import wide_columns

SHEET_NAME = "(sheet)"  # stands for a column that holds the name of the sheet or file
PLACES = ("site", "plot", "subplot")
TOTALS = re.compile(r"(grand |sub ?)?totals?:?", re.I)


@dataclass
class Request:
    """What to take from a table. `filters` maps a column or role to (keep?, values)."""

    table: Table
    roles: Mapping[str, str]
    texts: Sequence[str] = ()
    numbers: Sequence[str] = ()
    wide: str | None = None
    ignore: Sequence[str] = ()
    seasons: Mapping[str, int] = field(default_factory=dict)
    synonyms: Mapping[str, str] = field(default_factory=dict)
    # Filters of the survey table, applied here too if this table has the column.
    inherited: Sequence[tuple[str, bool, Sequence[str]]] = ()

    @property
    def columns(self) -> dict[str, str]:
        """The user's name for each column of the frame."""
        own = {f"text:{n}": n for n in self.texts} | {f"number:{n}": n for n in self.numbers}
        return {**self.roles, **own}

    @property
    def filters(self) -> list[tuple[str, bool, list[str]]]:
        keep, drop = self.table.keep.items(), self.table.drop.items()
        return [(n, True, v) for n, v in keep] + [(n, False, v) for n, v in drop]

    def role_of(self, name: str) -> str | None:
        named = next(
            (role for role, column in self.roles.items() if fold(column) == fold(name)), None
        )
        return named or (name if name in self.roles or name == self.wide else None)


def read_table(root: Path, request: Request, log: Log) -> pd.DataFrame:
    problems, frames = Problems(), []
    found: dict[str, set[str]] = {name: set() for name, _, _ in request.filters}
    with problems.gather():
        for sheet in _data_sheets(list(read_sheets(root, request.table, log)), request, log):
            with problems.gather():
                frame = _text_frame(sheet, request, log)
                _filter(frame, request, found)
                frames.append(_parse(frame, sheet, request, log))
    problems.stop_if_any()
    for name, keep, values in request.filters:
        for value in set(map(fold, values)) - set(map(fold, found[name])):
            text = f"{listing(request.table.file)}: no row has {name} '{value}'."
            if keep:
                problems.add(f"{text} Correct `keep`. {suggest(value, sorted(found[name]))}")
            else:
                log.warn(f"{text} Check `drop`. {suggest(value, sorted(found[name]))}")
    problems.stop_if_any()
    if len({tuple(frame) for frame in frames}) > 1:
        raise UserError(f"{listing(request.table.file)}: only some sheets name the site. Add it.")
    return pd.DataFrame({name: _stack([frame[name] for frame in frames]) for name in frames[0]})


def _data_sheets(sheets: list[Sheet], request: Request, log: Log) -> list[Sheet]:
    """Where the study names no sheet, the one in each workbook that has the columns."""
    wanted = set(request.columns.values()) - {SHEET_NAME}
    chosen = [sheet for sheet in sheets if not sheet.candidate_in]
    for book in dict.fromkeys(sheet.candidate_in for sheet in sheets if sheet.candidate_in):
        tabs = {sheet.tab: sheet for sheet in sheets if sheet.candidate_in == book}
        headers = {
            tab: find_header(s, request.table, wanted, request.wide) for tab, s in tabs.items()
        }
        likely = [
            tab
            for tab in tabs
            if sum(map(bool, map(headers[tab].matches, wanted))) > len(wanted) / 2
        ]
        if len(likely) != 1:
            raise UserError(
                f"{book} has the sheets {listing(likely or tabs, 20)}. Name those with the data "
                'under `sheet`, or write `sheet: "*"` for all.'
            )
        chosen.append(tabs.pop(likely[0]))
        for other in tabs.values():
            log.mark(other.rows, "dropped", "a sheet without the study's columns")
    return chosen


def _stack(parts: list[pd.Series]) -> pd.Categorical | np.ndarray:
    if isinstance(parts[0].dtype, pd.CategoricalDtype):
        return union_categoricals([part.array for part in parts])
    return np.concatenate([part.to_numpy() for part in parts])


def constant(label: str, length: int) -> pd.Categorical:
    return recode(np.zeros(length, np.int8), [label])


def _text_frame(sheet: Sheet, request: Request, log: Log) -> pd.DataFrame:
    columns = request.columns
    columns |= {f"filter:{n}": n for n, _, _ in request.filters if not request.role_of(n)}
    header = find_header(sheet, request.table, set(columns.values()) - {SHEET_NAME}, request.wide)
    columns |= {f"filter:{n}": n for n, _, _ in request.inherited if header.matches(n)}
    problems, places = Problems(), {}
    for name in {*columns.values(), *request.table.fill_down} - {SHEET_NAME}:
        with problems.gather():
            places[name] = header.column(name)
    problems.found.sort()
    problems.stop_if_any()
    rows = data_rows(header, log)
    cells = {name: sheet.codes[rows, j] for name, j in places.items()}
    for name in request.table.fill_down:
        above = np.maximum.accumulate(np.where(cells[name] > 0, np.arange(len(rows)), 0))
        cells[name] = cells[name][above]
    frame = pd.DataFrame(
        {"row": sheet.rows[rows]}
        | {
            key: constant(sheet.tab, len(rows)) if name == SHEET_NAME else sheet.labels(cells[name])
            for key, name in columns.items()
        }
    )
    unused = {n: j for j, n in enumerate(header.names) if n and j not in places.values()}
    log.set_aside(sheet.rows, {n: sheet.codes[:, j] for n, j in unused.items()}, sheet.texts)
    if not request.wide:
        _note_unused(header, set(places.values()), request, log)
        return frame
    data, labels = wide_columns(header, rows, set(places.values()), request.wide, request.ignore)
    frame = frame.take(np.repeat(np.arange(len(rows)), len(data))).reset_index(drop=True)
    frame["value"] = sheet.labels(sheet.codes[np.ix_(rows, data)].ravel())
    for role, texts in labels.items():
        if role not in frame:
            frame[role] = recode(np.tile(np.arange(len(data)), len(rows)), texts)
    frame.attrs["header_row"] = int(sheet.rows[header.last])
    return frame


def _note_unused(header: Header, used: set[int], request: Request, log: Log) -> None:
    unused = [name for j, name in enumerate(header.names) if name and j not in used]
    if unused:
        log.note(f"{header.sheet.name}: columns not used: {listing(unused, 20)}.")
    for name in unused:
        if (
            fold(name) in ("site", "plot")
            and fold(name) not in request.roles
            and request.roles.keys() - {"species"}
        ):
            log.warn(
                f"{header.sheet.name} has a column '{name}' that is not used, so all its values "
                f"count as one. To tell them apart, add `{fold(name)}: {name}` to `columns`."
            )


def _filter(frame: pd.DataFrame, request: Request, found: dict[str, set[str]]) -> None:
    """Fill `removed`. Filters on species go first, so that any other overrides them."""
    removed, names = np.zeros(len(frame), np.int16), [""]
    filters = [*request.filters, *request.inherited]
    for name, keep, values in sorted(filters, key=lambda f: request.role_of(f[0]) != "species"):
        key = request.role_of(name) or f"filter:{name}"
        if key not in frame:
            continue
        places, texts = distinct(frame[key])
        # A species is matched by its accepted name as well as the one in the file.
        accepted = [request.synonyms.get(fold(t), t) if key == "species" else t for t in texts]
        found.get(name, set()).update(texts, accepted)
        wanted = set(map(fold, values))
        listed = [bool({fold(a), fold(b)} & wanted) for a, b in zip(texts, accepted, strict=True)]
        removed[np.array(listed)[places] != keep] = len(names)
        names.append(name)
    frame["removed"] = recode(removed, names)


def _parse(frame: pd.DataFrame, sheet: Sheet, request: Request, log: Log) -> pd.DataFrame:
    """Cells of removed records need not make sense; one removed for its species is a visit."""
    kept = (frame["removed"] == "").to_numpy()
    of_species = [name for name, _, _ in request.filters if request.role_of(name) == "species"]
    located = kept | frame["removed"].isin(of_species).to_numpy()
    parsed = frame.drop(columns=[c for c in frame if c in TIME_ROLES or c.startswith("filter:")])
    problems = Problems()
    for key in frame:
        with problems.gather():
            if key in (*PLACES, "species"):
                _check_names(frame[kept if key == "species" else located], key, log)
            if key in ("value", "effort") or key.startswith("number:"):
                used = kept if key == "value" else located
                places, texts = distinct(frame[key][used])
                values, faults = parse_numbers(
                    texts, request.table, sheet.delimiter, sheet.stored_numbers
                )
                name = request.columns.get(key)
                where = f"in column '{name}' " if name else "(see also `ignore_columns`) "
                refuse(
                    {t: where + f for t, f in faults.items()},
                    frame[key][used],
                    frame["row"][used],
                    log,
                )
                numbers = np.full(len(frame), np.nan)
                numbers[used] = np.array([values[text] for text in texts])[places]
                parsed[key] = numbers
    if "value" in frame:
        parsed["empty"] = frame["value"] == ""
    if "time" in frame or "year" in frame:
        with problems.gather():
            parsed["tick"], parsed["precision"] = _parse_times(frame, located, request, log)
    problems.stop_if_any()
    return parsed


def _check_names(frame: pd.DataFrame, role: str, log: Log) -> None:
    faults = {
        text: f"looks like a total, not a {role}. Remove it, or add `drop: {{{role}: [{text}]}}`."
        for text in distinct(frame[role])[1]
        if TOTALS.fullmatch(text)
    }
    if role in PLACES and (frame[role] == "").any():
        faults[""] = (
            f"stands where the {role} should be. Fill it in or, if a blank repeats the cell "
            "above, list the column under `fill_down`."
        )
    refuse(faults, frame[role], frame["row"], log)


def _parse_times(
    frame: pd.DataFrame, used: np.ndarray, request: Request, log: Log
) -> tuple[np.ndarray, pd.Categorical]:
    parts = [role for role in TIME_ROLES if role in frame]
    cells = frame[parts[0]]
    if parts != ["time"]:
        groups = frame.groupby(parts, observed=True, sort=False).ngroup().to_numpy()
        firsts = frame[parts].take(np.unique(groups, return_index=True)[1]).to_numpy(object)
        cells = pd.Series(recode(groups, [join_parts(*[*row, "", ""][:3]) for row in firsts]))
    places, texts = distinct(cells[used])
    dates, faults = parse_dates(texts, request.table.date_order, request.seasons)
    rows = frame["row"] * 0 + frame.attrs["header_row"] if request.wide == "time" else frame["row"]
    refuse(faults, cells[used], rows[used], log)
    ticks, precision = np.zeros(len(frame), np.int32), np.zeros(len(frame), np.int8)
    ticks[used] = np.array([dates[text].tick for text in texts], int)[places]
    precision[used] = np.array(["DMYN".index(dates[text].precision) for text in texts], int)[places]
    return ticks, recode(precision, list("DMYN"))


def drop_removed(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    for name in filter(None, distinct(frame["removed"])[1]):
        frame = log.drop(frame, frame["removed"] == name, f"filtered out by {name}")
    return frame
