"""`recensus run` runs Snakemake in the project folder, on all cores and with a progress bar."""

import os
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from recensus.errors import UserError
from recensus.pipeline import paths, progress, snakemake_internals

CLUSTERS = ("slurm", "slurm-gpu")


def run_workflow(root: Path, arguments: Sequence[str]) -> int:
    if not (root / paths.STUDIES).is_dir():
        raise UserError(
            f"There is no folder {root / paths.STUDIES}. Choose the project folder with -d, or "
            "make one with `recensus init`."
        )
    os.chdir(root)
    _ensure_cache_folder()
    arguments = _with_cluster_profiles(arguments)
    return snakemake_internals.run([*_packaged_defaults(arguments), *arguments], progress)


def _ensure_cache_folder() -> None:
    """Snakemake cannot start without one. Where the home has no room for it, the project has."""
    caches = str(Path(paths.CACHES).resolve())
    try:
        snakemake_internals.cache_folder()
    except RuntimeError:
        os.environ["HOME"] = caches
    try:
        (folder := snakemake_internals.cache_folder()).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = caches


def _packaged_defaults(arguments: Sequence[str]) -> list[str]:
    """Name the packaged Snakefile and default profile, for a project that has none of its own."""
    options = snakemake_internals.given_options(arguments)
    snakefile, added = snakemake_internals.chosen_snakefile(options.snakefile), []
    if snakefile is None:
        snakefile = paths.SNAKEFILE
        added += ["--snakefile", str(snakefile)]
    own = (folder / paths.DEFAULT_PROFILE for folder in (Path(), Path(snakefile).parent))
    if not options.workflow_profile and not any(path.is_dir() for path in own):
        added += ["--workflow-profile", str(paths.SNAKEFILE.parent / paths.DEFAULT_PROFILE)]
    return added


def _with_cluster_profiles(arguments: Sequence[str]) -> list[str]:
    """`--profile slurm` means the project's or the packaged one, unless Snakemake knows another."""
    words: list[str] = []
    for argument in arguments:
        words += argument.split("=", 1) if argument.startswith("--profile=") else [argument]
    for position, name in enumerate(words[1:], 1):
        names_cluster = words[position - 1] == "--profile" and name in CLUSTERS
        if names_cluster and not snakemake_internals.profile_file(name):
            if not find_spec("snakemake_executor_plugin_slurm"):
                raise UserError(
                    "--profile: install recensus with its `slurm` extra, as by `uv sync "
                    "--inexact --extra slurm`."
                )
            own = Path("profiles", name)
            words[position] = str(own if own.is_dir() else paths.SNAKEFILE.parent / own)
    return words
