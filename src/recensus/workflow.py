"""The two names that a project's own Snakefile and default profile use. They are public."""

from functools import cache

import yaml
from snakemake.cli import get_argument_parser, get_profile_dir

from recensus.pipeline import paths

__all__ = ["SNAKEFILE", "user_profile_sets"]

SNAKEFILE = str(paths.SNAKEFILE)


def user_profile_sets(key: str) -> bool:
    """Whether a profile named by `--profile` or `SNAKEMAKE_PROFILE` has this key.

    Snakemake lets a workflow's default profile override those, so ours asks first.
    """
    return key in _user_profile_keys()


@cache
def _user_profile_keys() -> set[str]:
    names = get_argument_parser().parse_known_args()[0].profile or []
    files = [found[1] for name in names if (found := get_profile_dir(name))]
    return {key for file in files for key in yaml.safe_load(file.read_bytes()) or {}}
