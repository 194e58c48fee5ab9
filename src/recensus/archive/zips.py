"""The zip itself: the same bytes for the same files, and unpacking that trusts nothing."""

import hashlib
import io
import json
import re
import stat
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from recensus.errors import UserError, listing

FORMAT_VERSION = 1
SUMS, MANIFEST = "SHA256SUMS", "recensus-archive.json"
FOREIGN_MANIFEST = f"{MANIFEST}: recensus did not write this. Do not rerun it."
PACKED = (".nc", ".png", ".pdf", ".whl", ".xlsx")  # deflating these gains little
CHUNK = 2**20
MAX_ENTRIES = 1_000_000

type Entries = Mapping[str, Path | bytes]


def size_of(source: Path | bytes) -> int:
    return len(source) if isinstance(source, bytes) else source.stat().st_size


def _add(archive: zipfile.ZipFile, name: str, source: Path | bytes) -> str:
    """Write one entry with a fixed date and mode, and return its SHA-256."""
    info = zipfile.ZipInfo(name)
    info.create_system = 3  # Unix, whichever system writes it
    info.external_attr = (stat.S_IFREG | 0o644) << 16
    info.file_size = size_of(source)
    checksum = hashlib.sha256()
    info.compress_type = zipfile.ZIP_STORED if name.endswith(PACKED) else zipfile.ZIP_DEFLATED
    with (
        io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file,
        archive.open(info, "w") as out,
    ):
        while chunk := file.read(CHUNK):
            checksum.update(chunk)
            out.write(chunk)
    return checksum.hexdigest()


def write(target: Path | IO[bytes], entries: Entries, sums: bool = True) -> None:
    if unsafe := [name for name in entries if not is_safe(name)]:
        raise UserError(
            f"{listing(unsafe)}: not every system can unpack such a name. Rename the file."
        )
    with zipfile.ZipFile(target, "w") as archive:
        lines = [f"{_add(archive, name, entries[name])}  {name}\n" for name in sorted(entries)]
        if sums:
            _add(archive, SUMS, "".join(lines).encode())


def is_safe(name: str) -> bool:
    """Say whether an entry of this name stays inside the folder, on every system."""
    return not re.search(r"[\\:\x00-\x1f]", name) and not {"", ".", ".."} & set(name.split("/"))


def check(path: Path, max_bytes: int, into: Path | None = None) -> tuple[dict[str, Any], int]:
    """Verify every checksum, and return the manifest and the number of files.

    If `into` is given, the files are unpacked there on the way.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            files = _safe_entries(archive, max_bytes)
            manifest, expected = _manifest_and_sums(archive, files)
            found = {info.filename: _checksum(archive, info, into) for info in files}
    except (zipfile.BadZipFile, EOFError, zlib.error, NotImplementedError, RuntimeError) as error:
        raise UserError(
            f"{path}: this is not a whole zip file ({error}). Fetch it again."
        ) from None
    except UserError as error:
        raise UserError(*(f"{path}: {problem}" for problem in error.problems)) from None
    del found[SUMS]
    problems = [f"{name}: it is missing." for name in expected if name not in found]
    for name, checksum in found.items():
        if checksum != expected.get(name):
            fault = "it differs from its checksum" if name in expected else "it was added later"
            problems.append(f"{name}: {fault}.")
    if problems:
        raise UserError(*problems)
    return manifest, len(found)


def _safe_entries(archive: zipfile.ZipFile, max_bytes: int) -> list[zipfile.ZipInfo]:
    """zipfile never gives more of an entry than its stated size, so those can be trusted."""
    infos = archive.infolist()
    for info in infos:
        is_link = stat.S_ISLNK(info.external_attr >> 16)
        if is_link or not is_safe(info.orig_filename.removesuffix("/")):
            raise UserError(
                f"the entry {info.orig_filename!r} could lead outside the folder. Do not unpack it."
            )
    files = [info for info in infos if not info.is_dir()]
    if len({info.filename for info in files}) < len(files) or len(files) > MAX_ENTRIES:
        raise UserError("it has the same entry twice, or too many. Do not unpack it.")
    size = sum(info.file_size for info in files)
    if size > max_bytes:
        raise UserError(
            f"it unpacks to {size / 1e9:.3g} GB, and the limit is {max_bytes / 1e9:.3g}. If "
            "you trust it, raise --max-size."
        )
    return files


def _manifest_and_sums(
    archive: zipfile.ZipFile, files: list[zipfile.ZipInfo]
) -> tuple[dict[str, Any], dict[str, str]]:
    try:
        if max(archive.getinfo(name).file_size for name in (SUMS, MANIFEST)) > 200 * MAX_ENTRIES:
            raise ValueError
        manifest = json.loads(archive.read(MANIFEST))
        version, stated = int(manifest["format_version"]), int(manifest["unpacked_bytes"])
        lines = archive.read(SUMS).decode().removesuffix("\n").split("\n")
    except (KeyError, ValueError, TypeError):
        raise UserError(
            f"its {MANIFEST} or {SUMS} is missing or damaged. Is it from `recensus archive`?"
        ) from None
    if version > FORMAT_VERSION:
        raise UserError(
            f"it was written in format {version} by a newer recensus. Upgrade recensus."
        )
    size = sum(info.file_size for info in files if info.filename not in (SUMS, MANIFEST))
    if size > stated + CHUNK:  # a smaller excess is left for the checksums, which name the file
        raise UserError(f"it unpacks to {size:,} bytes, but states {stated:,}. Do not unpack it.")
    return manifest, {line[66:]: line[:64] for line in lines}


def _checksum(archive: zipfile.ZipFile, info: zipfile.ZipInfo, into: Path | None) -> str:
    checksum = hashlib.sha256()
    with ExitStack() as stack:
        copy = None
        if into:
            (into / info.filename).parent.mkdir(parents=True, exist_ok=True)
            copy = stack.enter_context((into / info.filename).open("xb"))
        try:
            file = stack.enter_context(archive.open(info))
            while chunk := file.read(CHUNK):
                checksum.update(chunk)
                if copy:
                    copy.write(chunk)
        except (zipfile.BadZipFile, zlib.error, EOFError):
            return "damaged"
    return checksum.hexdigest()
