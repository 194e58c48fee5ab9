"""What can be known of the container without building it."""

import re
import shutil
import subprocess
import sysconfig
import tomllib
from pathlib import Path

import pytest
from support.studies import ROOT

DOCKERFILE = (ROOT / "envs/Dockerfile").read_text()
# glibc, and the libraries that Debian's own apt needs, are in every Debian image.
IN_BASE = re.compile(r"(ld-linux.*|lib(c|m|dl|rt|util|pthread|gcc_s|stdc\+\+|z))\.so\.\d")
PACKAGES = {"libexpat.so.1": "libexpat1"}


def test_the_image_copies_everything_that_the_wheel_holds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    copied = [name for line in re.findall("^COPY (.*) ", DOCKERFILE, re.M) for name in line.split()]
    assert all((ROOT / name).exists() for name in copied)
    assert [name for name in needed if not any(map(Path(name).is_relative_to, copied))] == []


def test_the_image_installs_the_system_libraries_that_the_wheels_need():
    site = Path(sysconfig.get_path("platlib"))
    if not shutil.which("readelf") or not (site / "rasterio.libs").is_dir():
        pytest.skip("needs readelf and the spatial extra's Linux wheels; see tests/README.md")
    files = [file for file in site.rglob("*.so*") if re.search(r"\.so(\.\d+)*$", file.name)]
    files = [file for file in files if not re.search("nvidia|cuda", str(file.relative_to(site)))]
    listed = subprocess.check_output(["readelf", "--dynamic", *files], text=True)
    needed = set(re.findall(r"\(NEEDED\).*\[(.*)\]", listed)) - {file.name for file in files}
    assert "libc.so.6" in needed
    installed = " ".join(re.findall("apt-get install (.*)", DOCKERFILE)).split()
    assert [
        x for x in needed if not IN_BASE.fullmatch(x) and PACKAGES.get(x) not in installed
    ] == []
