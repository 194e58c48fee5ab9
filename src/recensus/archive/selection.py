"""Which of a finished project's files an archive publishes, and in what form."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from recensus.archive.left_out import LABELS, DataUsed, Item, allowed_by
from recensus.archive.own_work import OwnWork
from recensus.archive.restricted import ESTIMATES, NUMERIC, Plots, Restriction
from recensus.archive.summary import as_csv, read_table, summarise
from recensus.config.settings import Archive
from recensus.config.study import Study
from recensus.config.yaml_file import YamlFile
from recensus.errors import UserError, listing
from recensus.ingest.contents import LICENCE_FILE
from recensus.store.provenance import file_hash

CODE = re.compile(r"snakefile|.*\.(py|smk|r|sh|jl|stan|jags|ya?ml|rst)", re.I)


class Project(NamedTuple):
    """A finished project. Its paths are relative to `root`, and its mappings are by study."""

    root: Path
    archive: Archive
    studies: Mapping[str, Study]
    settings: list[str]  # config.yaml, if there is one
    study_files: Mapping[str, str]
    data: Mapping[str, list[str]]
    results: list[str]
    bundled: Path  # the folder that holds the workflow and the lock file
    own: OwnWork = OwnWork()
    opened: Mapping[str, set[str]] = {}  # what the models of the project's own imported or read


def private_studies(project: Project) -> set[str]:
    """Name the studies that read a restricted file, or that have one among their results."""
    restriction = Restriction(project.root, project.archive.restricted)
    inputs = (*project.data.items(), *project.opened.items())
    reading = {name for name, files in inputs if any(map(restriction.covers_data, files))}
    listed = {_study_of(file) for file in project.results if restriction.covers(file)}
    return reading | (listed & set(project.studies))


def expected(project: Project, study: str, private: bool) -> str:
    """Write the text of expected/<study>.csv."""
    plots = Plots(project.root, study) if private else None
    return as_csv(summarise(project.root, study, project.results, plots))


def _study_of(result: str) -> str:
    return result.removeprefix("data/").split("/")[1]


class Selection:
    """`files` are those to publish, and `withheld` has the checksums of restricted inputs."""

    def __init__(self, project: Project) -> None:
        self._project, root, own = project, project.root, project.own
        restriction = Restriction(root, project.archive.restricted)
        data = _data_files(project)
        code = [*project.settings, *project.study_files.values(), *own.code]
        secret = [*filter(restriction.covers_data, data), *filter(restriction.covers, code)]
        self.withheld = {file: file_hash(root / file) for file in sorted(secret)}
        self.private = private_studies(project)
        self.licences = {
            file: [name for name in _licence_files(root, file) if not restriction.covers(name)]
            for file in data
        }
        closed = {*self.private, "index.html"} if self.private else set()
        results = [x for x in project.results if _study_of(x) not in closed]
        hidden = {*self.withheld, *project.results, *filter(restriction.covers, own.results)}
        names = {*code, *data, *chain(*self.licences.values()), *results} - set(own.results)
        names |= set(own.shareable_results(hidden - set(results)))
        self.files: dict[str, Path | bytes] = {
            name: root / name for name in names - set(secret) if not restriction.covers(name)
        }
        for study in project.studies:
            text = expected(project, study, study in self.private)
            self.files[f"expected/{study}.csv"] = text.encode()
        for study in self.private:
            self.files |= {k: v for k, v in self._estimates(study) if not restriction.covers(k)}
            if (file := project.study_files[study]) in self.files:
                text = yaml.safe_dump(_needed_keys(root, file), allow_unicode=True, sort_keys=False)
                self.files[file] = text.encode()

    def _estimates(self, study: str) -> Iterator[tuple[str, bytes]]:
        root = self._project.root
        plots = Plots(root, study)
        for file in (f"results/{study}/tables/{name}.csv" for name in ESTIMATES):
            if file in self._project.results:
                table = plots.left_out_of(read_table(root / file))
                yield file, table.to_csv(index=False, lineterminator="\n").encode()

    def unasked(self, readings: Mapping[str, DataUsed]) -> dict[str, set[Item]]:
        """Find, by study, what would be published though it is neither used nor allowed."""
        project = self._project
        published = [x for name, x in readings.items() if name not in self.private]
        allowed = set().union(*map(allowed_by, project.studies.values()))
        found = {}
        for name, reading in readings.items():
            items = set(reading.left_out(published))
            if name in self.private:
                items |= self._named_in_study_file(name, items)
            found[name] = {x for x in items - allowed if os.path.normpath(x.file) in self.files}
        found[next(iter(found))] |= set(self._beside_code()) - allowed
        return {name: items for name, items in found.items() if items}

    def _named_in_study_file(self, study: str, left_out: set[Item]) -> set[Item]:
        """`keep` and `drop` may name the very plots and species that are to stay unknown."""
        root, file = self._project.root, self._project.study_files[study]
        labels = {x.name for x in left_out if x.kind in LABELS} | Plots(root, study).labels
        texts = {text.casefold() for text in _texts(_needed_keys(root, file))}
        named = (x for x in labels if x.casefold() in texts and not NUMERIC.fullmatch(x))
        return {Item(file, "names", name) for name in named}

    def _beside_code(self) -> Iterator[Item]:
        """All of workflow/ is packed, where people also leave data and notes."""
        own = self._project.own
        read = [name for job in own.jobs for name in job.inputs] + [*chain(*self.licences.values())]
        for file in map(Path, filter(self.files.__contains__, own.code)):
            is_hidden = any(part.startswith(".") for part in file.parts)
            is_code = (
                CODE.fullmatch(file.name) or LICENCE_FILE.fullmatch(file.name)
            ) and not is_hidden
            is_read = file.as_posix() in self.licences or any(map(file.is_relative_to, read))
            if file.is_relative_to("workflow") and not (is_code or is_read):
                yield Item("workflow", "files", file.relative_to("workflow").as_posix())


def _needed_keys(root: Path, study_file: str) -> dict[str, Any]:
    """Return what a rerun needs of a study file. Comments and `also_publish` quote the data."""
    content = YamlFile(root / study_file, study_file).content
    return {key: value for key, value in content.items() if key != "also_publish"}


def _texts(content: Any) -> Iterator[str]:
    if isinstance(content, dict):
        content = [*content, *content.values()]
    if isinstance(content, list):
        yield from chain.from_iterable(map(_texts, content))
    elif content:
        yield content


def _data_files(project: Project) -> list[str]:
    named = chain(*project.data.values(), project.own.data)
    files = sorted(set(map(os.path.normpath, named)))
    if outside := [file for file in files if file.startswith(("/", "../"))]:
        raise UserError(
            f"{listing(outside)}: it lies outside the project. Move it under data/raw, correct "
            "the study file, and run again."
        )
    return files


def _licence_files(root: Path, file: str) -> list[str]:
    beside = sorted(path for path in (root / file).parent.iterdir() if path.is_file())
    return [
        Path(file).with_name(path.name).as_posix()
        for path in beside
        if LICENCE_FILE.fullmatch(path.name)
    ]
