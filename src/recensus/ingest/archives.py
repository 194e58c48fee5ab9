"""Zips and compressed files are unpacked in memory. Nothing in them is ever written to disk."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Collection
from pathlib import PurePosixPath
from typing import Any

from recensus.errors import UserError, listing, suggest
from recensus.ingest.formats import find_format
from recensus.ingest.labels import find_label
from recensus.ingest.limits import MAX_BYTES, check_size

DAMAGED = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
OPENERS: dict[str | None, Callable[..., Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.I)
TABLE = re.compile(r".*\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|parquet|rds|rda|rdata)", re.I)
PROSE = re.compile(r"(.*read[ _-]?me|licen[cs]e|citations?|rights|manifest).*\.txt", re.I)


def stem(path: str) -> str:
    """Return `counts` for `data/counts.csv.gz`."""
    return PurePosixPath(COMPRESSED.sub("", path)).stem


def decompress(content: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, stopping at the limit on size. Other files come back as they are."""
    opener = OPENERS.get(find_format(content))
    if opener is None:
        return content
    unpacked = io.BytesIO()
    try:
        with opener(io.BytesIO(content)) as stream:
            while block := stream.read(2**20):
                unpacked.write(block)
                check_size(name, unpacked.tell(), MAX_BYTES, "bytes when unpacked")
    except DAMAGED as error:
        raise UserError(f"{name}: cannot unpack this file ({error}). Copy it again.") from None
    return unpacked.getvalue()


class Zip:
    """A zip gives its files by their paths. All that is read counts towards one limit on size."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        self._unpacked = 0
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        except DAMAGED as error:
            raise UserError(f"{name}: cannot open this zip ({error}). Copy it again.") from None
        self._entries: dict[str, zipfile.ZipInfo] = {}
        for entry in self._archive.infolist():
            path = entry.filename.replace("\\", "/")
            # macOS adds a hidden twin of each file, and Excel leaves lock files.
            if entry.is_dir() or PurePosixPath(path).name.startswith((".", "~$")):
                continue
            if path in self._entries:
                raise UserError(f"{name} holds two files called '{path}'. Pack it again.")
            self._entries[path] = entry

    @property
    def paths(self) -> list[str]:
        return list(self._entries)

    def tables(self) -> list[str]:
        """Return the paths whose names suggest a table."""
        paths = [
            path
            for path in self.paths
            if TABLE.fullmatch(COMPRESSED.sub("", path))
            and not PROSE.fullmatch(PurePosixPath(path).name)
        ]
        if not paths:
            raise UserError(
                f"{self.name}: this zip holds no table, only {listing(self.paths) or 'folders'}. "
                "Save the table as CSV or xlsx."
            )
        return paths

    def read(self, path: str) -> bytes:
        entry = self._entries[path]
        self._count(entry.file_size)
        if entry.flag_bits & 1:
            raise UserError(f"{self.name} needs a password. Unpack it, and name the table inside.")
        try:
            with self._archive.open(entry) as file:
                content = file.read(entry.file_size)
        except (*DAMAGED, NotImplementedError) as error:
            raise UserError(
                f"{self.name}: cannot unpack '{path}' ({error}). Unpack it yourself."
            ) from None
        if COMPRESSED.search(path):
            content = decompress(content, f"{self.name}, file '{path}'")
            self._count(len(content))
        return content

    def _count(self, size: int) -> None:
        self._unpacked += size
        check_size(self.name, self._unpacked, MAX_BYTES, "bytes when unpacked")


def short_names(paths: Collection[str]) -> dict[str, str]:
    """Name each file by its stem, or by its whole path where two share a stem."""
    stems = [stem(path).casefold() for path in paths]
    return {path: stem(path) if stems.count(stem(path).casefold()) == 1 else path for path in paths}


def choose_members(
    archive: Zip, tabs: dict[str, str], wanted: list[str] | None
) -> dict[str, list[str] | None]:
    """Return the paths that `sheet` names. `book/2019` names one sheet of a workbook in the zip."""
    if wanted is None or wanted == ["*"]:
        return dict.fromkeys(tabs)
    names = [PurePosixPath(path).name for path in archive.paths]
    paths = {n: path for n, path in zip(names, archive.paths, strict=True) if names.count(n) == 1}
    paths |= {tab: path for path, tab in tabs.items()} | {path: path for path in archive.paths}
    chosen: dict[str, list[str] | None] = {}
    for label in wanted:
        member, _, inner = label.rpartition("/")
        if match := find_label(label, paths):
            chosen[paths[match]] = None
        elif match := find_label(member, paths):
            chosen[paths[match]] = [*(chosen.get(paths[match]) or []), inner]
        else:
            raise UserError(f"{archive.name} has no file '{label}'. {suggest(label, tabs)}")
    return chosen
