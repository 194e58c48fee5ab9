"""Put a finished project into one zip."""

import json
import os
import re
import tempfile
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from recensus import __version__
from recensus.archive import metadata, software, zips
from recensus.archive.own_work import OwnWork
from recensus.archive.summary import as_csv, summarise
from recensus.config.settings import Archive
from recensus.config.study import Study
from recensus.errors import UserError, listing
from recensus.ingest.companions import with_companions
from recensus.store.files import atomic
from recensus.store.netcdf import read_provenance
from recensus.store.provenance import file_hash, versions

LICENCE_FILE = re.compile("readme|licen[cs]e|copying", re.I)
# What may be published of a study with restricted data: estimates, and no record of any row.
ESTIMATES = re.compile(
    r"results/[^/]+/(tables/(parameters|effects|diagnostics|comparison|likelihood|derived)\.csv"
    r"|thesis/(parameters|effects|diagnostics|comparison|likelihood|derived)\.\w+)"
)


class Project(NamedTuple):
    """A finished project. Its paths are relative to `root`."""

    root: Path
    archive: Archive
    studies: Mapping[str, Study]
    settings: list[str]  # the files of settings and studies
    data: Mapping[str, list[str]]  # by study
    results: list[str]
    bundled: Path  # the folder that holds the workflow and the lock file
    own: OwnWork = OwnWork()


def build(project: Project, output: Path, wheels: bool) -> list[str]:
    """Write the archive, and return notes on what the user should know."""
    root = project.root
    data = _data_files(project)
    restricted = _restricted_files(project, [*data, *project.own.code])
    withheld = {file: file_hash(root / file) for file in restricted}
    private = {
        name
        for name, paths in project.data.items()
        if set(map(os.path.normpath, paths)) & set(withheld)
    }
    _check_versions(project)
    licences = {file: _licence_files(root, file) for file in data}
    own = project.own
    files = {*project.settings, *data, *chain.from_iterable(licences.values()), *own.code}
    files -= set(withheld)
    for file in project.results:
        study = file.removeprefix("data/").split("/")[1]
        if not private or ESTIMATES.fullmatch(file) or study not in (*private, "index.html"):
            files.add(file)
    shareable = own.shareable_results({*withheld, *project.results} - files)
    files = files - set(own.results) | set(shareable)
    entries: dict[str, Path | bytes] = {f"project/{file}": root / file for file in files}
    for name in project.studies:
        entries[f"project/expected/{name}.csv"] = as_csv(
            summarise(root, name, project.results)
        ).encode()
    extras = {"spatial" for study in project.studies.values() if study.fires}
    needed = software.requirements(extras, own.libraries(root))
    entries |= metadata.documents(project.archive, project.studies, licences, withheld, wheels)
    entries["software/requirements.txt"] = needed.encode()
    entries["software/uv.lock"] = project.bundled / "uv.lock"
    entries[f"software/{software.WHEEL}"] = software.wheel(project.bundled)
    with tempfile.TemporaryDirectory() as scratch, atomic(output) as temporary:
        if wheels:
            entries |= {
                f"software/wheels/{x.name}": x for x in software.fetch_wheels(needed, Path(scratch))
            }
        manifest = {
            "format_version": zips.FORMAT_VERSION,
            "recensus": __version__,
            "python": software.PYTHON,
            "studies": list(project.studies),
            "withheld": withheld,
            "unpacked_bytes": sum(map(zips.size_of, entries.values())),
        } | own.for_manifest()
        zips.write(temporary, entries | {zips.MANIFEST: json.dumps(manifest, indent=1).encode()})
    notes = [*_notes(project.archive, private, licences), *own.notes]
    if hidden := sorted(set(own.results) - set(shareable)):
        notes.append(f"{listing(hidden)}: left out, since your rules made it from restricted data.")
    return notes


def _notes(archive: Archive, private: set[str], licences: Mapping[str, list[str]]) -> list[str]:
    """Say what was left out of the `private` studies, and what the metadata still lack."""
    notes = metadata.notes(archive)
    if private:
        notes.append(
            f"Of the study {listing(sorted(private))}, only tables of estimates are included: "
            "its other results show the restricted data."
        )
    if unstated := [file for file, paths in licences.items() if not paths]:
        notes.append(
            f"No licence is stated for {listing(unstated)}. Put a README or LICENSE file beside it."
        )
    if lacking := [key for key in ("authors", "date", "licence") if not getattr(archive, key)]:
        notes.append(
            f"To make it citable, give {listing(lacking)} under `archive` in config/config.yaml."
        )
    return notes


def _data_files(project: Project) -> list[str]:
    named = chain(*project.data.values(), project.own.data)
    files = sorted(set(map(os.path.normpath, named)))
    if outside := [file for file in files if file.startswith(("/", "../"))]:
        raise UserError(
            f"{listing(outside)}: it lies outside the project. Move it under data/raw, correct "
            "the study file, and run again."
        )
    return files


def _restricted_files(project: Project, data: list[str]) -> list[str]:
    found = []
    for name in map(os.path.normpath, project.archive.restricted):
        companions = with_companions(project.root, name)
        paths = [file for file in data if Path(file).is_relative_to(name) or file in companions]
        if not paths and (not (project.root / name).exists() or name.startswith(("/", ".."))):
            raise UserError(
                f"config/config.yaml, archive.restricted: the project has no {name}. Give its "
                "path from the project folder."
            )
        found += paths
    return sorted(set(found))


def _licence_files(root: Path, file: str) -> list[str]:
    beside = sorted(path for path in (root / file).parent.iterdir() if path.is_file())
    return [
        Path(file).with_name(path.name).as_posix()
        for path in beside
        if LICENCE_FILE.match(path.name)
    ]


def _check_versions(project: Project) -> None:
    """Refuse results that were made with other libraries than the archive would pin."""
    now = {name: version for name, version in versions().items() if name != "python"}
    for file in (name for name in project.results if name.endswith(".nc")):
        then = read_provenance(project.root / file)["versions"]
        if other := [f"{name} {then[name]}" for name in now if then[name] != now[name]]:
            raise UserError(
                f"{file}: made with {listing(other)}, which is not installed now. Run `recensus "
                "run --forceall`."
            )
