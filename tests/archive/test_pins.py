"""Whoever installs recensus gets libraries that it works with."""

import os
import subprocess
import tomllib

import yaml
from packaging.requirements import Requirement
from support.studies import ROOT

from recensus import __version__

LOCKED = {
    package["name"]: package.get("version")
    for package in tomllib.loads((ROOT / "uv.lock").read_text())["package"]
}


def test_libraries_whose_internals_we_use_cannot_move_to_a_later_series():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    allowed = {each.name: each.specifier for each in map(Requirement, declared)}
    for name in ("jax", "jaxlib", "numpyro", "snakemake", "matplotlib", "rdata", "xarray"):
        major, minor, *_ = map(int, LOCKED[name].split("."))
        later = f"{major + 1}.1" if name == "xarray" else f"{major}.{minor + 1}"
        assert LOCKED[name] in allowed[name]
        assert later not in allowed[name]


def test_a_projects_workflow_installs_the_locked_versions(tmp_path):
    """Stand-ins for pip and Python record what the step would install."""
    steps = yaml.safe_load((ROOT / "workflow/github/reproduce.yml").read_text())
    (script,) = (x["run"] for x in steps["jobs"]["reproduce"]["steps"] if "env" in x)
    (tmp_path / "bundled").symlink_to(ROOT)
    stand_ins = 'python() { echo "$RUNNER_TEMP"; }; pip() { [ $2 != --constraint ] || cat "$3"; }\n'
    environment = os.environ | {"SOURCE": "git+file:///x", "RUNNER_TEMP": str(tmp_path)}
    lines = subprocess.check_output(["bash", "-ec", stand_ins + script], env=environment, text=True)
    pins = {each.name: each.specifier for each in map(Requirement, lines.splitlines())}
    assert {"jaxlib", "snakemake", "rasterio"} <= set(pins)
    assert all(pin == f"=={LOCKED[name]}" for name, pin in pins.items())


def test_the_changelog_begins_with_this_version():
    assert (ROOT / "CHANGELOG.md").read_text().split("\n## ")[1].split()[0] == __version__
