"""Put a finished project into one zip."""

import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from recensus import __version__
from recensus.archive import credit, metadata, software, zips
from recensus.archive.left_out import DataUsed, Item, allowed_by, as_setting
from recensus.archive.selection import Project, Selection
from recensus.errors import UserError, listing
from recensus.store.files import atomic
from recensus.store.netcdf import read_provenance
from recensus.store.provenance import versions

ANY_SIZE = 2**63


def build(
    project: Project,
    readings: Mapping[str, DataUsed],
    output: Path,
    wheels: bool = False,
    agrees: Callable[[str], bool] | None = None,
) -> list[str]:
    """Write the archive, and return notes on what the user should know.

    `agrees` shows the user what the studies left out, and says whether it may be published.
    """
    _check_output(project, output)
    _check_versions(project)
    selection, own = Selection(project), project.own
    _check_consent(project, selection.unasked(readings), agrees)
    entries = {f"project/{name}": source for name, source in selection.files.items()}
    extras = {"spatial" for study in project.studies.values() if study.fires}
    needed = software.requirements(extras, own.libraries(project.root))
    entries |= metadata.documents(
        project.archive, project.studies, selection.licences, selection.withheld, wheels
    )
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
            "withheld": selection.withheld,
            "unpacked_bytes": sum(map(zips.size_of, entries.values())),
        } | own.for_manifest()
        zips.write(temporary, entries | {zips.MANIFEST: json.dumps(manifest, indent=1).encode()})
    return [*credit.notes(project.archive), *_notes(project, selection), *own.notes]


def _check_output(project: Project, output: Path) -> None:
    """Only an earlier archive of the same studies, to which nothing was added, is replaced."""
    if not output.exists():
        return
    inputs = (file for files in (*project.data.values(), project.own.data) for file in files)
    if output.is_file() and not any(output.samefile(project.root / file) for file in inputs):
        with suppress(UserError):
            if zips.check(output, ANY_SIZE)[0].get("studies") == list(project.studies):
                return
    raise UserError(
        f"--output: {output} already exists, and is not an earlier archive of these studies. "
        "Choose another name."
    )


def _check_consent(
    project: Project, unasked: Mapping[str, set[Item]], agrees: Callable[[str], bool] | None
) -> None:
    problems = [
        f"The archive would publish whole files, with the parts below that the study {name} leaves "
        "out. To keep them private, delete them from a copy of the file and use that, or list the "
        "file under `archive.restricted` in config/config.yaml. To publish them, put these lines "
        f"in {project.study_files[name]}, in place of any `also_publish`:\n\n"
        + as_setting(items | allowed_by(project.studies[name]))
        for name, items in unasked.items()
    ]
    if problems and not (agrees and agrees("\n".join(problems))):
        raise UserError(*(["Nothing was written."] if agrees else problems))


def _notes(project: Project, selection: Selection) -> Iterator[str]:
    """Say what was left out, and what the metadata still lack."""
    if selection.private:
        yield (
            f"Of the study {listing(sorted(selection.private))}, only tables of estimates are "
            "included, without first abundances or estimates for single plots: its other results "
            "show the restricted data."
        )
    if hidden := sorted(set(project.own.results) - set(selection.files)):
        yield f"{listing(hidden)}: left out, as restricted or made from restricted data."
    if unstated := [file for file, paths in selection.licences.items() if not paths]:
        yield (
            f"No licence is stated for {listing(unstated)}. Put a file called README.txt or "
            "LICENSE.txt beside it."
        )
    archive = project.archive
    if lacking := [key for key in ("authors", "date", "licence") if not getattr(archive, key)]:
        yield f"To make it citable, give {listing(lacking)} under `archive` in config/config.yaml."
    yield (
        "Zenodo reads nothing inside an uploaded zip, so enter the title, authors and licence in "
        "its form. Check the licence, which it fills in for you."
    )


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
