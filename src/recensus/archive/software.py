"""The exact code and libraries: packing those that are running, and installing them again."""

import base64
import hashlib
import io
import shutil
import subprocess
import sys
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
TAGS = b"Wheel-Version: 1.0\nGenerator: recensus\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def requirements(extras: set[str]) -> str:
    """The installed version of everything that recensus needs, directly or not."""
    versions, seen, waiting = {}, set(), [("recensus", extra) for extra in ("", *extras)]
    while waiting:
        if (item := waiting.pop()) not in seen:
            seen.add(item)
            versions[item[0]] = (installed := distribution(item[0])).version
            for need in map(Requirement, installed.requires or []):
                if not need.marker or need.marker.evaluate({"extra": item[1]}):
                    waiting += [
                        (canonicalize_name(need.name), extra) for extra in ("", *need.extras)
                    ]
    return "".join(f"{name}=={versions[name]}\n" for name in sorted(versions) if name != "recensus")


def wheel(bundled: Path) -> bytes:
    """The running package and its workflow, without the examples. Needs no build tools."""
    entries = {}
    for top, folder, pattern in (
        ("recensus", PACKAGE, "**/*"),
        *(
            ("recensus/bundled", bundled, own)
            for own in ("workflow/**/*", "envs/*", "config/README.md", "uv.lock")
        ),
    ):
        for file in folder.glob(pattern):
            if file.is_file() and not {"__pycache__", "bundled"} & set(
                file.relative_to(folder).parts
            ):
                entries[f"{top}/{file.relative_to(folder).as_posix()}"] = file.read_bytes()
    info, installed = f"recensus-{__version__}.dist-info", distribution("recensus")
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        entries[f"{info}/{name}"] = (installed.read_text(name) or "").encode()
    entries[f"{info}/WHEEL"] = TAGS
    record = "".join(
        f"{name},sha256={base64.urlsafe_b64encode(hashlib.sha256(own).digest()).decode().rstrip('=')},{len(own)}\n"
        for name, own in sorted(entries.items())
    )
    entries[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    zips.write(buffer := io.BytesIO(), entries, sums=False)
    return buffer.getvalue()


def _call(what: str, *command: object) -> None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        raise UserError(
            f"{what} failed. Check the network and free space. It said:\n{done.stderr[-1500:]}"
        )


def fetch_wheels(needed: str, scratch: Path) -> list[Path]:
    """For this system and Python. A library that is published only as source is built."""
    (scratch / "needed.txt").write_text(needed)
    _call("Making an environment", sys.executable, "-m", "venv", scratch / "env")
    pip = scratch / "env/bin/python", "-m", "pip", "wheel", "--no-deps"
    _call("Fetching the wheels", *pip, "-r", scratch / "needed.txt", "-w", scratch / "wheels")
    return sorted((scratch / "wheels").iterdir())


def install(software: Path, python: str, environment: Path) -> Path:
    """The `recensus` command of a new environment. Uses uv if there is one, which is quicker."""
    what, interpreter = "Installing the archive's software", environment / "bin/python"
    wanted = ["-r", software / "requirements.txt", *software.glob("*.whl")]
    if (software / "wheels").is_dir():
        wanted += ["--no-index", "--find-links", software / "wheels"]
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
        _call(what, uv, "pip", "install", "--compile-bytecode", "--python", interpreter, *wanted)
    elif base := sys.executable if python == PYTHON else shutil.which(f"python{python}"):
        _call(what, base, "-m", "venv", environment)
        _call(what, interpreter, "-m", "pip", "install", *wanted)
    else:
        raise UserError(
            f"This archive needs Python {python}. Install that or uv, or use --installed."
        )
    return environment / "bin/recensus"
