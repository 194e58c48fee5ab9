"""A project's own Snakefile and default profile use these names, which are public."""

import sys
from functools import cache
from pathlib import Path

import yaml

from recensus.errors import UserError, problem_report
from recensus.pipeline import paths
from recensus.pipeline.snakemake_internals import given_options, profile_file

__all__ = ["SNAKEFILE", "register_model", "user_profile_sets"]

SNAKEFILE = str(paths.SNAKEFILE)


def register_model(kind: str, file: str) -> None:
    """Let studies use `kind` for the NumPyro function `model` in a file under workflow/.

    Call it in the project's Snakefile, without indenting and with both arguments in quotes.
    recensus reads the call from the Snakefile's text, so that `recensus check` executes nothing.
    """
    # Only a project with its own models need wait for ours to be imported.
    from recensus.pipeline.own_models import check_registered  # noqa: PLC0415

    try:
        check_registered(Path.cwd(), kind, file)
    except UserError as error:
        sys.exit(problem_report(error.problems))


def user_profile_sets(key: str) -> bool:
    """Tell whether a profile named by `--profile` or `SNAKEMAKE_PROFILE` has this key.

    Snakemake lets a workflow's default profile override those, so ours asks first.
    """
    return key in _user_profile_keys()


@cache
def _user_profile_keys() -> set[str]:
    files = filter(None, map(profile_file, given_options().profile or []))
    return {key for file in files for key in yaml.safe_load(file.read_bytes()) or {}}
