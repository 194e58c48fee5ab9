"""Check an archive, and make its results again."""

import os
import re
import shutil
import subprocess
import sysconfig
from functools import partial
from pathlib import Path
from typing import Any

from recensus.archive import software, zips
from recensus.archive.compare import compare, read_summary
from recensus.archive.own_work import OwnWork
from recensus.archive.summary import summarise
from recensus.config.base import NAME_PATTERN
from recensus.errors import UserError
from recensus.store.provenance import file_hash

# These could let the archive's code meet other code.
UNSAFE_VARIABLES = ("PYTHONPATH", "VIRTUAL_ENV", "RECENSUS_WORKERS")
GENERATED = ("results", "expected", "data/processed", ".recensus", ".snakemake")
# Snakemake and matplotlib would obey these, which `recensus archive` never packs.
STEERING_FILES = ("profiles", "default", "matplotlibrc")
SNAKEFILES = ("snakefile", "workflow/snakefile")


def _check_manifest(manifest: dict[str, Any]) -> None:
    try:
        sound = all(re.fullmatch(NAME_PATTERN, name) for name in manifest["studies"])
        sound = sound and all(map(zips.is_safe, manifest["withheld"].keys()))
        if sound and manifest["studies"] and re.fullmatch(r"3\.\d+", manifest["python"]):
            return
    except (KeyError, TypeError, AttributeError):
        pass
    raise UserError(zips.FOREIGN_MANIFEST)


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


def _not_copied(project: Path, unwanted: set[str], folder: str, names: list[str]) -> list[str]:
    """Select the unwanted paths, ignoring case as macOS does."""
    place = Path(folder).relative_to(project)
    return [name for name in names if (place / name).as_posix().lower() in unwanted]


def rerun(
    unpacked: Path,
    manifest: dict[str, Any],
    withheld: dict[str, Path],
    installed: bool,
    seed: int | None,
    own_code: bool = False,
) -> str:
    """Run the studies in a new folder `rerun`, without their results, and compare.

    A rerun by the `installed` recensus executes the project's Snakefile only with `own_code`.
    """
    own = OwnWork.in_manifest(manifest)
    runs_own = "own" in manifest and (own_code or not installed)
    if own.has_models and not runs_own:
        raise UserError(
            "This archive has models of its own, and --installed executes none of its code. If "
            "you trust it, add --own-code."
        )
    made = (name.lower() for job in own.jobs for name in job.outputs)
    unwanted = {*GENERATED, *STEERING_FILES, *made, *(() if runs_own else SNAKEFILES)}
    old, new = unpacked / "project", unpacked / "rerun"
    studies = manifest["studies"]
    shutil.copytree(old, new, ignore=partial(_not_copied, old, unwanted))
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
    arguments = ["all", *own.targets] if runs_own else []
    arguments += ["--config", *settings]
    if subprocess.run(
        [command, "run", *arguments], cwd=new, env=environment, check=False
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
    verdict = compare(expected, {name: summarise(new, name) for name in studies}).confirm()
    if own.jobs and not runs_own:
        return f"{verdict}\nThe project's own rules were not run. If you trust it, add --own-code."
    return f"{verdict}\n{own.confirm(old, new)}" if own.jobs else verdict
