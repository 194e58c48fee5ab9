"""What a study's files hold that the study does not use. An archive would publish that too."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr
import yaml

from recensus.config.study import Study
from recensus.ingest.contents import enter_contents
from recensus.ingest.labels import fold
from recensus.ingest.log import Log, Part

# What is dropped for these reasons says nothing more than the records do, or is listed as `notes`.
HARMLESS = re.compile(
    "empty$|repeats |the sum of other rows|not alive|.*not surveyed$|above the header|a note below"
)
CONTAINED = ("sheets", "files", "objects")
LABELS = {"species": "species", "sites": "site", "plots": "plot_label"}


class Item(NamedTuple):
    """Something that a study's `also_publish` lists, as `file: {kind: [name]}`."""

    file: str
    kind: str
    name: str


class DataUsed:
    """What one study took from its files. `cleaned` is its surveys, if it has any."""

    def __init__(self, root: Path, study: Study, log: Log, cleaned: xr.Dataset | None) -> None:
        self.study = study
        for file in dict.fromkeys(study.files):
            enter_contents(root, file, log)
        self._parts, self._rows = dict(log.parts), log.fates()
        self._used_rows = self._rows[self._rows["fate"].isin(["kept", "combined"])]
        self._sheets = set(self._used_rows["sheet"].unique())
        self._labels: dict[str, set[str]] = {}
        if study.table:  # All its columns are read, but the models take only those that they name.
            named = set(map(_key, (*study.mentioned, *study.table.keep, *study.table.drop)))
            for part in self._parts:
                if part.kind == "columns" and self._file_of(part.where) in study.table.file:
                    self._parts[part] = _key(part.name) in named
        if study.surveys and cleaned is not None:
            self._labels = {k: set(map(str, cleaned[name].values)) for k, name in LABELS.items()}
            idle = _in_no_model(study, self._labels["species"])
            self._labels["species"] -= idle
            self._parts |= {Part(study.surveys.file[0], "species", name): False for name in idle}

    def _file_of(self, where: str) -> str:
        return max((x for x in self.study.files if where.startswith(x)), key=len, default="")

    def _uses(self, part: Part) -> bool:
        if part.kind in CONTAINED:
            name = f"{part.where}, {part.kind.removesuffix('s')} '{part.name}'"
            return any(sheet == name or sheet.startswith(f"{name}, ") for sheet in self._sheets)
        if part.kind in LABELS:
            return part.where in {*self._sheets, *self.study.files} and (
                part.name in self._labels.get(part.kind, ())
            )
        return self._parts.get(part, False)

    def left_out(self, published: Collection["DataUsed"]) -> Iterator[Item]:
        """Yield what neither this study nor any of the `published` ones uses."""
        readings = [self, *(other for other in published if other is not self)]
        for part in self._parts:
            harmless = part.kind == "cells" and HARMLESS.match(part.name)
            if not (harmless or any(reading._uses(part) for reading in readings)):
                file = self._file_of(part.where)
                within = self._within(part.where) if part.kind in CONTAINED else ""
                yield Item(file, part.kind, part.name + within)
        place = ["sheet", "line"]
        used = pd.MultiIndex.from_frame(pd.concat(each._used_rows[place] for each in readings))
        dropped = self._rows[self._rows["fate"] == "dropped"].drop_duplicates()
        for (sheet, reason), rows in dropped.groupby(["sheet", "reason"], observed=True):
            listed = sheet not in self._sheets and self._within(sheet)  # as a whole sheet
            if not (
                listed or HARMLESS.match(reason) or rows.set_index(place).index.isin(used).all()
            ):
                start = f"{len(rows)} from row {rows['line'].min()}{self._within(sheet)}"
                yield Item(self._file_of(sheet), "rows", f"{start} ({reason})")

    def _within(self, where: str) -> str:
        """Return ` of sheet '2019'` for a part of a file, and nothing for a whole file."""
        return where.removeprefix(self._file_of(where)).replace(", ", " of ", 1)


def _key(column: str) -> str:
    return fold(column.replace("_", " "))


def _in_no_model(study: Study, species: Collection[str]) -> set[str]:
    """Select the species that are neither fitted nor named in a formula, if models list theirs."""
    uses_all = study.management or study.composition or study.responses
    if uses_all or not study.models or not all(x.species for x in study.models.values()):
        return set()
    settings = fold(study.model_dump_json(include={"models"}))
    return {x for x in species if not re.search(rf"[\"']{re.escape(fold(x))}\\?[\"']", settings)}


def allowed_by(study: Study) -> set[Item]:
    return {
        Item(file, kind, name)
        for file, kinds in study.also_publish.items()
        for kind, names in kinds.items()
        for name in names
    }


def as_setting(items: Collection[Item]) -> str:
    """Write the lines of a study file that allow these to be published."""
    files: dict[str, dict[str, list[str]]] = {}
    for file, kind, name in sorted(items):
        files.setdefault(file, {}).setdefault(kind, []).append(name)
    setting = {"also_publish": files}
    return yaml.safe_dump(setting, allow_unicode=True, default_flow_style=None, width=2**31)
