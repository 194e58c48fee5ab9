"""The exact code and libraries: packing those that are running, and installing them again."""

import base64
import hashlib
import io
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Collection
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from recensus import __version__
from recensus.archive import zips
from recensus.errors import UserError

PACKAGE = Path(__file__).resolve().parents[1]
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
WHEEL = f"recensus-{__version__}-py3-none-any.whl"
SOURCE_FILES = (".py", ".j2")
TAGS = b"Wheel-Version: 1.0\nGenerator: recensus\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def requirements(extras: set[str], libraries: Collection[str] = ()) -> str:
    """Pin the installed version of all that recensus and these libraries need, directly or not."""
    versions = {}
    seen = set()
    waiting = [("recensus", extra) for extra in ("", *extras)]
    waiting += [(canonicalize_name(name), "") for name in libraries]
    while waiting:
        name, extra = waiting.pop()
        if (name, extra) in seen:
            continue
        seen.add((name, extra))
        installed = distribution(name)
        versions[name] = installed.version
        for need in map(Requirement, installed.requires or []):
            if not need.marker or need.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(need.name), each) for each in ("", *need.extras)]
    return "".join(f"{name}=={versions[name]}\n" for name in sorted(versions) if name != "recensus")


def wheel(bundled: Path) -> bytes:
    """Pack the running package and its workflow, without the examples or any build tools."""
    entries = {}
    sources = [("recensus", PACKAGE, "**/*")]
    for pattern in ("workflow/**/*", "envs/*", "config/README.md", "uv.lock"):
        sources.append(("recensus/bundled", bundled, pattern))
    for top, folder, pattern in sources:
        for file in folder.glob(pattern):
            relative = file.relative_to(folder)
            if file.is_file() and not {"__pycache__", "bundled"} & set(relative.parts):
                entries[f"{top}/{relative.as_posix()}"] = file.read_bytes()
    info = f"recensus-{__version__}.dist-info"
    installed = distribution("recensus")
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        entries[f"{info}/{name}"] = (installed.read_text(name) or "").encode()
    entries[f"{info}/WHEEL"] = TAGS
    record = "".join(_record_line(name, content) for name, content in sorted(entries.items()))
    entries[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    buffer = io.BytesIO()
    zips.write(buffer, entries, sums=False)
    return buffer.getvalue()


def is_running(software: Path) -> bool:
    """Say whether the wheel in an archive's folder holds the very code that is running."""
    try:
        with zipfile.ZipFile(next(software.glob("*.whl"))) as packed:
            names = (name for name in packed.namelist() if name.endswith(SOURCE_FILES))
            theirs = {name: packed.read(name) for name in names if "/bundled/" not in name}
    except (StopIteration, zipfile.BadZipFile):
        return False
    files = (file.relative_to(PACKAGE) for file in PACKAGE.rglob("*"))
    ours = (file for file in files if file.suffix in SOURCE_FILES and "bundled" not in file.parts)
    return theirs == {f"recensus/{x.as_posix()}": (PACKAGE / x).read_bytes() for x in ours}


def _record_line(name: str, content: bytes) -> str:
    checksum = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{name},sha256={checksum},{len(content)}\n"


def _call(what: str, *command: object) -> None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise UserError(
            f"{what} failed. Check the network and free space. It said:\n{done.stderr[-1500:]}"
        )


def fetch_wheels(needed: str, scratch: Path) -> list[Path]:
    """Fetch wheels for this system and Python, building any library that has only source."""
    (scratch / "needed.txt").write_text(needed)
    _call("Making an environment", sys.executable, "-m", "venv", scratch / "env")
    pip = scratch / "env/bin/python", "-m", "pip", "wheel", "--no-deps"
    _call("Fetching the wheels", *pip, "-r", scratch / "needed.txt", "-w", scratch / "wheels")
    return sorted((scratch / "wheels").iterdir())


def install(software: Path, python: str, environment: Path) -> Path:
    """Install the archive's software in a new environment, and return its `recensus` command.

    This uses uv if there is one, which is quicker.
    """
    what = "Installing the archive's software"
    interpreter = environment / "bin/python"
    packages = ["-r", software / "requirements.txt", *software.glob("*.whl")]
    if (software / "wheels").is_dir():
        packages += ["--no-index", "--find-links", software / "wheels"]
    if uv := shutil.which("uv"):
        _call(
            what,
            uv,
            "venv",
            "--no-project",
            "--python",
            sys.executable if python == PYTHON else python,
            environment,
        )
        if sys.dont_write_bytecode:  # Each job would then compile all that it imports again.
            packages.append("--compile-bytecode")
        _call(what, uv, "pip", "install", "--python", interpreter, *packages)
    elif base := sys.executable if python == PYTHON else shutil.which(f"python{python}"):
        _call(what, base, "-m", "venv", environment)
        _call(what, interpreter, "-m", "pip", "install", *packages)
    else:
        raise UserError(
            f"This archive needs Python {python}. Install that or uv, or use --installed."
        )
    return environment / "bin/recensus"
