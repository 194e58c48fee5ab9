"""Where compiled programs are kept: in one folder for all of a user's projects, if possible."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

FOLDER = "RECENSUS_COMPILED"  # the environment variable that names another folder
MAX_BYTES = 1_000_000_000


def choose(fallback: Path) -> Path:
    """Return the folder to use. A folder that the user named is theirs, and is never trimmed."""
    if named := os.environ.get(FOLDER):
        return Path(named)
    folder = _users_folder() or fallback
    _trim(folder)
    return folder


def _users_folder() -> Path | None:
    """Programs are machine code, so the folder is used only if nobody else can write to it."""
    with suppress(OSError, RuntimeError):  # the latter if the user has no home
        caches = Path(os.environ.get("XDG_CACHE_HOME", ""))
        if not caches.is_absolute():
            caches = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        folder = caches / "recensus" / "compiled"
        for path in (folder.parent, folder):
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = path.stat()
            if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                return None
        if os.access(folder, os.W_OK | os.X_OK):
            return folder
    return None


def _trim(folder: Path) -> None:
    """Delete the programs that have gone longest unused. Other jobs may be doing the same."""
    files = []
    for path in folder.glob("*"):
        with suppress(OSError):
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES and size:
            with suppress(OSError):
                path.unlink()
                path.with_suffix(".lock").unlink()
