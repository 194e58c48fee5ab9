"""This module allows one run at a time in a folder, and clears up after one that was killed."""

import errno
import fcntl
import os
import shutil
from functools import cache
from pathlib import Path

from recensus.errors import UserError
from recensus.pipeline import paths


@cache
def claim(root: Path) -> bool:
    """Hold the folder until this process ends, however it ends. Tell whether that worked.

    Snakemake's own lock comes too late, once the requests are rewritten, and outlives a kill.
    """
    (root / paths.LOCK).parent.mkdir(exist_ok=True)
    try:
        fcntl.flock(
            os.open(root / paths.LOCK, os.O_CREAT | os.O_WRONLY, 0o666),
            fcntl.LOCK_EX | fcntl.LOCK_NB,
        )
    except BlockingIOError:
        raise UserError(
            "Another run is using this folder. Wait for it to end, or stop it."
        ) from None
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            return False  # this file system has no locks, so Snakemake's must do
        raise
    for folder in ("results", "data/processed"):
        for part in list((root / folder).rglob(".*.part")):
            shutil.rmtree(part) if part.is_dir() else part.unlink(missing_ok=True)
    return True
