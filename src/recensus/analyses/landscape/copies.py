"""Temporary copies of spatial files, for GDAL to read in place of the user's own."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from recensus.errors import UserError, listing
from recensus.ingest.companions import with_companions


@contextmanager
def private_copy(root: Path, name: str) -> Iterator[Path]:
    """Yield the path of a copy of the file, in a folder with only it and its companions.

    GDAL can then use nothing that is not hashed and archived. It also cannot alter the user's
    files, as it does when it merges a GeoPackage's -wal into the GeoPackage.
    """
    files = with_companions(root, name)
    if left := _left_behind(root / name):
        raise UserError(
            f"{name} is a link, and the files that belong to it are not beside the link: "
            f"{listing(left)}. Copy or link them too, or link their whole folder."
        )
    with TemporaryDirectory(prefix="recensus-") as folder:
        for file in files:
            try:
                shutil.copyfile(root / file, Path(folder, Path(file).name))
            except OSError as error:
                raise UserError(
                    f"{file}: it cannot be copied to a temporary folder for reading "
                    f"({error.strerror}). Check that you may read it, and that the disk has room."
                ) from None
        copy = Path(folder, Path(name).name)
        if any(file.endswith("-journal") for file in files[1:]):
            _undo_unfinished_edit(copy)
        yield copy


def _undo_unfinished_edit(geopackage: Path) -> None:
    """Roll back the journal, which SQLite does not do when GDAL opens the file read-only."""
    # If the file is damaged, its reader says so.
    with suppress(sqlite3.Error), closing(sqlite3.connect(geopackage)) as database:
        database.execute("SELECT count(*) FROM sqlite_master")


def _left_behind(path: Path) -> list[str]:
    """Return the companions that lie beside a link's target, and not beside the link."""
    here, there = (
        {
            name.lower().removeprefix(each.stem.lower()): name
            for name in with_companions(each.parent, each.name)[1:]
        }
        for each in (path, path.resolve())
    )
    return [name for ending, name in there.items() if ending not in here]
