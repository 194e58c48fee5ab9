"""Check an archive, and make its results again."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from recensus.archive import software, zips
from recensus.archive.compare import compare, read_summary
from recensus.archive.summary import summarise
from recensus.config.base import NAME_PATTERN
from recensus.errors import UserError
from recensus.store.provenance import file_hash

# These could let the archive's code meet other code.
UNSAFE_VARIABLES = ("PYTHONPATH", "VIRTUAL_ENV", "RECENSUS_WORKERS")
GENERATED = ("results", "expected", "data/processed", ".recensus", ".snakemake")
# Snakemake and matplotlib would obey these, which `recensus archive` never packs.
STEERING_FILES = ("snakefile", "workflow/snakefile", "profiles", "default", "matplotlibrc")


def _check_manifest(manifest: dict[str, Any]) -> None:
    try:
        sound = all(re.fullmatch(NAME_PATTERN, name) for name in manifest["studies"])
        sound = sound and all(map(zips.is_safe, manifest["withheld"].keys()))
        if sound and manifest["studies"] and re.fullmatch(r"3\.\d+", manifest["python"]):
            return
    except (KeyError, TypeError, AttributeError):
        pass
    raise UserError(f"{zips.MANIFEST}: recensus did not write this. Do not rerun it.")


def withheld_files(manifest: dict[str, Any], folder: Path | None) -> dict[str, Path]:
    """Find each restricted file under the folder, by its name and its checksum."""
    _check_manifest(manifest)
    found, problems = {}, []
    for name, checksum in manifest["withheld"].items():
        namesakes = [
            path
            for path in (folder.rglob("*") if folder else ())
            if path.name == Path(name).name and path.is_file()
        ]
        if same := [path for path in namesakes if file_hash(path) == checksum]:
            found[name] = same[0]
        elif namesakes:
            problems.append(
                f"{namesakes[0]}: it differs from the checksum of the restricted file {name}."
            )
        else:
            problems.append(
                f"{name} is restricted, and not in the archive. Ask its authors for it, and "
                "give its folder with --data."
            )
    if problems:
        raise UserError(*problems)
    return found


def _not_copied(project: Path, folder: Path, names: list[str]) -> list[str]:
    """Select the results and whatever could steer the rerun, ignoring case as macOS does."""
    place = folder.relative_to(project)
    paths = {name: (place / name).as_posix().lower() for name in names}
    return [name for name, path in paths.items() if path in GENERATED or path in STEERING_FILES]


def rerun(
    unpacked: Path,
    manifest: dict[str, Any],
    withheld: dict[str, Path],
    installed: bool,
    seed: int | None,
) -> str:
    """Run the studies in a new folder `rerun`, from settings and raw data alone, and compare."""
    old, new = unpacked / "project", unpacked / "rerun"
    studies = manifest["studies"]
    shutil.copytree(old, new, ignore=lambda folder, names: _not_copied(old, Path(folder), names))
    for name, source in withheld.items():
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, new / name)
    command = Path(sysconfig.get_path("scripts"), "recensus")
    if not installed:
        command = software.install(
            unpacked / "software", manifest["python"], unpacked / "environment"
        )
    settings = [f"studies={studies}", "device=cpu"]
    if seed is not None:
        settings.append(f"seed={seed}")
    environment = {
        name: value for name, value in os.environ.items() if name not in UNSAFE_VARIABLES
    }
    if subprocess.run(
        [command, "run", "--config", *settings], cwd=new, env=environment, check=False
    ).returncode:
        raise UserError("The rerun failed; see the messages above.")
    expected = {}
    for name in studies:
        # The archived tables themselves are compared, unless their fits had to be left out.
        if (old / f"results/{name}/report.html").is_file():
            expected[name] = summarise(old, name)
        else:
            file = f"expected/{name}.csv"
            expected[name] = read_summary(old / file, file)
    return compare(expected, {name: summarise(new, name) for name in studies}).confirm()
