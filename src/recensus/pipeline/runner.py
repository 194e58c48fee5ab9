"""`recensus run`: Snakemake in the project folder, on all cores and with a progress bar."""

import os
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from snakemake import cli
from snakemake.api import resolve_snakefile
from snakemake.common import get_appdirs
from snakemake.exceptions import print_exception
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from recensus.errors import UserError
from recensus.pipeline import paths, progress

CLUSTERS = ("slurm", "slurm-gpu")


def run_workflow(root: Path, arguments: Sequence[str]) -> int:
    if not (root / paths.STUDIES).is_dir():
        raise UserError(
            f"There is no folder {root / paths.STUDIES}. Choose the project folder with -d, or "
            "make one with `recensus init`."
        )
    os.chdir(root)
    _ensure_cache_folder()
    LoggerPluginRegistry().register_plugin("recensus", progress)
    arguments = _with_cluster_profiles(arguments)
    # The Snakefile and the default profile look here to see what was asked for.
    sys.argv = ["snakemake", *_packaged_defaults(arguments), *arguments]
    try:
        parser, options = cli.parse_args(None)
        # For a local run, Snakemake takes --jobs to mean --cores.
        if options.cores is None and options.jobs is None:
            options.cores = cli.parse_cores("all")
        wants_details = options.dryrun or options.printshellcmds or options.verbose
        if not (wants_details or options.quiet is not None or options.logger):
            options.logger = ["recensus"]
        return 0 if cli.args_to_api(options, parser) else 1
    except Exception as error:
        print_exception(error)
        return 1


def _ensure_cache_folder() -> None:
    """Snakemake cannot start without one. Where the home has no room for it, the project has."""
    caches = str(Path(paths.CACHES).resolve())
    try:
        get_appdirs().user_config_dir  # noqa: B018 (it raises if the user has no home)
    except RuntimeError:
        os.environ["HOME"] = caches
    try:
        (folder := Path(get_appdirs().user_cache_dir)).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = caches


def _packaged_defaults(arguments: Sequence[str]) -> list[str]:
    """The packaged Snakefile and default profile, for a project that has none of its own."""
    options, _ = cli.get_argument_parser().parse_known_args(arguments)
    snakefile, added = resolve_snakefile(options.snakefile, allow_missing=True), []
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
        if names_cluster and not cli.get_profile_dir(name):
            if not find_spec("snakemake_executor_plugin_slurm"):
                raise UserError(
                    "--profile: install recensus with its `slurm` extra, as by `uv sync "
                    "--inexact --extra slurm`."
                )
            own = Path("profiles", name)
            words[position] = str(own if own.is_dir() else paths.SNAKEFILE.parent / own)
    return words
