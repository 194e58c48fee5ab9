"""Reading for the steps that show results, several of which read the same files in one worker."""

import pickle
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path

from recensus.store import netcdf

MAX_BYTES = 150_000_000

# The groups are kept pickled, so that every reader gets a copy of its own, and sizes are known.
_kept: OrderedDict[tuple[object, ...], bytes] = OrderedDict()


def read(path: Path, only: Sequence[str] | None = None) -> netcdf.Groups:
    """Read like `netcdf.read`, but from memory if the file is as it was when last read."""
    try:
        status = path.stat()
    except OSError:
        return netcdf.read(path, only)  # it says what is wrong
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    key = path.absolute(), stamp, None if only is None else tuple(only)
    if key in _kept:
        _kept.move_to_end(key)
        return pickle.loads(_kept[key])
    groups = netcdf.read(path, only)
    if sum(group.nbytes for group in groups.values()) < MAX_BYTES / 10:
        _kept[key] = pickle.dumps(groups, pickle.HIGHEST_PROTOCOL)
        excess = sum(map(len, _kept.values())) - MAX_BYTES
        while excess > 0:
            excess -= len(_kept.popitem(last=False)[1])
    return groups
