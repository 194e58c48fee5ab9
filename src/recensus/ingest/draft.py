"""Draft a commented study file from a survey table, by the names and contents of its columns."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recensus.config.tables import TIME_ROLES, Table
from recensus.errors import UserError
from recensus.ingest.dates import NORTHERN, join_parts, parse_dates
from recensus.ingest.header import SEARCHED_ROWS, Header, data_rows, find_header
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.numbers import AMBIGUOUS, parse_numbers
from recensus.ingest.sheets import Sheet, read_sheets
from recensus.ingest.wide import NOT_DATA

# Usual headers for each role, the likeliest first.
USUAL = {
    "species": "species|scientific name|taxon|taxa|spp?|binomial|art|especie|espèce",
    "site": "site|location|locality|region|reserve",
    "plot": "plot|transect|grid|station|parcelle|parcela|quadrat",
    "subplot": "sub ?plot|quadrat|quad",
    "time": "date|survey date|datum|fecha|time",
    "year": "year|yr|jahr|année|año",
    "season": "season",
    "month": "month|mo",
    "day": "day",
    "value": "counts?|abundance|value|number|n|captures|individuals|cover|biomass|density|total",
    "effort": "effort|trap ?nights|.* trapped|area|points",
}
MAX_LEVELS = 12


@dataclass
class Draft:
    """The table's columns as text, and the keys worked out so far with a comment for each."""

    cells: pd.DataFrame
    roles: dict[str, str]
    keys: dict[str, tuple[Any, str]] = field(default_factory=dict)

    @property
    def others(self) -> list[str]:
        return [name for name in self.cells if name not in self.roles.values()]


def draft_study(path: Path, file: str) -> str:
    """The text of a study file for the table at `path`, which the study will call `file`."""
    log = Log()
    sheets = list(read_sheets(path.parent, Table(file=[path.name], sheet=["*"]), log))
    sheet = max(sheets, key=lambda sheet: np.count_nonzero(sheet.codes))
    header = _header(sheet)
    rows = data_rows(header, log)
    names = _column_names(header)
    cells = pd.DataFrame({n: sheet.labels(sheet.codes[rows, j]) for j, n in enumerate(names) if n})
    draft = Draft(cells, _roles(list(cells)), {"file": (file, "")})
    if len(sheets) > 1:
        draft.keys["sheet"] = sheet.tab, "the fullest sheet; a list reads several as one table"
    dates = _choose_layout(draft, path.name)
    _choose_step(draft, dates)
    treatment = _choose_attributes(draft)
    return _text(draft, path.stem, treatment)


def _roles(names: list[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, patterns in USUAL.items():
        for pattern in patterns.split("|"):
            for name in names:
                plain = re.sub(r"\s*[(\[].*", "", fold(re.sub(r"[_.]", " ", name)))
                usual = re.fullmatch(f"(?:{pattern})(?: ?(?:id|code|name|no|number))?", plain)
                if usual and name not in roles.values():
                    roles.setdefault(role, name)
    if "time" in roles and fold(roles["time"]) == "time" and "year" in roles:
        del roles["time"]
    parts = [] if "time" in roles or "year" not in roles else ["year", "month", "day"]
    parts = parts if "month" in roles else ["year", "season"] if parts else ["time"]
    roles = {role: name for role, name in roles.items() if role not in TIME_ROLES or role in parts}
    if not roles.keys() & set(TIME_ROLES):
        visits = [n for n in names if fold(n) in ("survey", "census", "visit", "season", "month")]
        roles |= {"time": visits[0]} if visits else {}
    return roles


def _header(sheet: Sheet) -> Header:
    rows = [sheet.row(i) for i in range(min(SEARCHED_ROWS, len(sheet.codes)))]
    wanted = max((list(_roles(row).values()) for row in rows), key=len)
    return find_header(sheet, Table(file=[sheet.name]), wanted, "time")


def _column_names(header: Header) -> list[str]:
    names = header.names
    repeated = len(set(filter(None, names))) < sum(map(bool, names))
    return [
        f"{above} {lower}".strip() if lower and (repeated or _dates([above])) else name
        for name, above, lower in zip(names, header.spanning, header.lower, strict=True)
    ]


def _dates(texts: list[str]) -> list[int]:
    """Days of the texts that read as calendar dates."""
    dates, _ = parse_dates(texts, None, NORTHERN)
    dates = dates or parse_dates(texts, "day_first", NORTHERN)[0]
    return [date.tick for date in dates.values() if date.precision != "N"]


def _numeric(cells: pd.Series) -> bool:
    """Mostly numbers: a few odd cells are for `recensus check` to name."""
    _, faults = parse_numbers(cells.unique().tolist(), Table(file=[""]))
    filled = cells[cells != ""]
    return bool(filled.isin([t for t in faults if faults[t] != AMBIGUOUS]).sum() <= len(filled) / 5)


def _choose_layout(draft: Draft, name: str) -> list[str]:
    """Set the layout, and return the table's dates as text."""
    roles = draft.roles
    data = [n for n in draft.others if _numeric(draft.cells[n]) and not NOT_DATA.fullmatch(n)]
    dated = [n for n in data if _dates([n])]
    if len(data) > 1 and NOT_DATA.fullmatch(roles.get("value", "")):
        del roles["value"]
    if not roles.keys() & set(TIME_ROLES) and len(dated) < 2:
        found = [
            n for n in draft.others if len(_dates(t := draft.cells[n].unique().tolist())) == len(t)
        ]
        if not found:
            raise UserError(f"{name}: no column of dates was found. Head it `date` or `year`.")
        roles["time"], data = found[0], [n for n in data if n != found[0]]
    parts = [roles[role] for role in TIME_ROLES if role in roles]
    keys = [roles[role] for role in ("species", "site", "plot", "subplot") if role in roles] + parts
    repeats = draft.cells.duplicated(keys).mean() > 0.2 if keys else False
    if not parts:
        layout, data = "times_in_columns", dated
        roles.pop("value", None)
    elif "value" in roles:
        layout = "long"
    elif "species" in roles and (repeats or not data):
        layout = "individuals"
    elif len(data) == 1:
        layout, roles["value"] = "long", data[0]
    elif "species" in roles or ("plot" not in roles and all(re.search(r"\d$", n) for n in data)):
        layout = "individuals" if "plot" in roles else "plots_in_columns"
    else:
        layout = "species_in_columns"
    comment = "or long, individuals, species_in_columns, plots_in_columns, times_in_columns"
    draft.keys["layout"] = layout, comment.replace(f" {layout},", "").removesuffix(f", {layout}")
    draft.keys["columns"] = roles, "role: the column that plays it"
    if layout.endswith("columns"):
        draft.cells = draft.cells.drop(columns=data)
    if not parts:
        return dated
    dates = draft.cells[parts].drop_duplicates().to_numpy(object)
    return [row[0] if "time" in roles else join_parts(*[*row, "", ""][:3]) for row in dates]


def _choose_step(draft: Draft, texts: list[str]) -> None:
    days = np.unique(_dates(texts))
    if not len(days) and all(text.isdigit() for text in texts):
        return  # numbered surveys: growth is per survey
    gaps = np.diff(days)
    # Dates within ten days belong to one round of fieldwork, unless most are that close.
    between = gaps[gaps > 10] if (gaps > 10).any() and np.median(gaps) != 7 else gaps
    gap = float(np.median(between)) if len(between) else 365.0
    months = min(
        (1, 2, 3, 4, 6, 12 * max(round(gap / 365), 1)), key=lambda m: abs(np.log(m * 30.4 / gap))
    )
    step = f"{months // 12} year" if months >= 12 else f"{months} month"
    step = f"{round(gap)} day" if gap < 25 else step
    draft.keys["step"] = step + "s" * (not step.startswith("1 ")), "the usual time between surveys"
    if any(season in fold(text) for text in texts for season in NORTHERN):
        draft.keys["# hemisphere"] = (
            "north",
            "NEEDED for season names: remove the #; north or south",
        )
    faults = parse_dates(texts, None, NORTHERN)[1]
    if any("date_order" in fault for fault in faults.values()):
        draft.keys["# date_order"] = "day_first", "NEEDED: remove the #; or month_first"


def _choose_attributes(draft: Draft) -> str | None:
    """Text columns that are constant within plots or species. Returns the likely treatment."""
    cells, roles = draft.cells, draft.roles
    found: dict[str, list[str]] = {}
    for key, owners in (
        ("plot_attributes", ("site", "plot")),
        ("species_attributes", ("species",)),
    ):
        by = [roles[role] for role in owners if role in roles]
        found[key] = [
            name
            for name in draft.others
            if by
            and not NOT_DATA.fullmatch(name)
            and name not in found.get("plot_attributes", [])
            and (not _numeric(cells[name]) or fold(name) == "treatment")
            and _describes(cells, name, by)
        ]
        if found[key]:
            draft.keys[key] = found[key], "columns that describe a " + owners[-1]
    unused = [n for n in draft.others if not any(n in names for names in found.values())]
    if draft.keys["layout"][0].endswith("columns") and unused:
        draft.keys["ignore_columns"] = unused, "columns that hold no counts"
    elif numbers := [name for name in unused if _numeric(cells[name])]:
        draft.keys["# covariates"] = numbers, "numbers per plot and survey, to use in formulas"
    plots = len(cells[[roles[r] for r in ("site", "plot") if r in roles]].drop_duplicates())
    arms = [n for n in found["plot_attributes"] if cells[n].nunique() <= min(plots / 2, MAX_LEVELS)]
    return min(arms, key=lambda name: "treat" not in fold(name), default=None)


def _describes(cells: pd.DataFrame, name: str, by: list[str]) -> bool:
    rows = cells.loc[cells[name] != "", [*by, name]].drop_duplicates().map(fold).drop_duplicates()
    return bool(rows[name].nunique() > 1 and not rows.duplicated(by).any())


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    plain = re.fullmatch(r"\w[\w ./-]*\w|\w", value) and value.lower() != "null"
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def _label(draft: Draft) -> list[str]:
    """A table that recensus labelled, as simulated say, keeps its label in the report."""
    labels = sorted(set(draft.cells.get("data_label", ())) - {""})
    return [f"data_label: {_yaml('; '.join(labels))}"] if labels else []


def _text(draft: Draft, title: str, treatment: str | None) -> str:
    keys = draft.keys | {
        "blank": ("missing", "or zero: what an empty cell means"),
        "# absent": ("zero", "if a visited plot has no row for species that were not found"),
        "duplicates": ("error", "or sum, mean: several values for one species, plot and survey"),
    }
    if draft.keys["layout"][0] == "individuals":
        del keys["# absent"], keys["duplicates"], keys["blank"]
    lines = [
        "# Drafted by `recensus init` from the table's headers and contents. These are guesses:",
        "# read them, then run `recensus check`. config/README.md explains every key.",
        f"title: {_yaml(title)}",
        *_label(draft),
        "",
        "surveys:",
        *(f"  {k}: {_yaml(v)}" + (f" # {why}" if why else "") for k, (v, why) in keys.items()),
        "",
        "models:",
        "  # Plots share good and bad years; without time_effect, trends look surer than they are.",
        '  baseline: {kind: growth, growth: "~ 1", time_effect: true}',
    ]
    if treatment:
        formula = _yaml(f"~ {treatment}" if treatment.isidentifier() else f"~ `{treatment}`")
        lines.append(f"  treatment: {{kind: growth, growth: {formula}, time_effect: true}}")
    lines += ["", "forecast: {horizon: 2} # surveys ahead"]
    lines += ["# backtest: {origins: 3} # scores forecasts of past surveys; a refit per origin", ""]
    return "\n".join(lines)
