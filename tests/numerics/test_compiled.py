"""The folder of compiled programs, when it is someone else's or cannot be used."""

import os
import subprocess
import sys

import pytest

from recensus.runtime.compile_cache import FOLDER, compiled

# The second user may not read the interpreter's files, so the first loads all that is needed.
TWO_USERS = """
import os, sys
from pathlib import Path
from recensus.runtime.compile_cache import FOLDER, compiled

def run(folder, factor):
    traced = []
    def times(factor, x):
        traced.append(True)
        return factor * x
    os.environ[FOLDER] = folder
    assert compiled(static=1)(times)(factor, 2.0) == 2.0 * factor
    return "compiled" if traced else "loaded"

os.chmod(".", 0o755)
for folder in sys.argv[1:]:
    mode, umask = (int(part, 8) for part in folder.split("-"))
    os.umask(umask)
    assert [run(folder, 3), run(folder, 3)] == ["compiled", "loaded"]
    os.chmod(folder, mode)
os.setgroups([]), os.setgid(54321), os.setuid(54321)
for folder in sys.argv[1:]:
    print(folder, run(folder, 3), run(folder, 5), run(folder, 5))
"""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become a second user")
def test_a_second_user_shares_what_the_permissions_allow(tmp_path):
    # The folder's mode and the first user's umask; then their program, and a new one twice.
    expected = [
        "777-022 loaded compiled loaded",
        "1777-022 loaded compiled loaded",
        "1777-077 compiled compiled loaded",
        "755-022 loaded compiled compiled",
        "700-077 compiled compiled compiled",
    ]
    folders = [line.split()[0] for line in expected]
    command = [sys.executable, "-c", TWO_USERS, *folders]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).splitlines() == expected


def test_a_folder_that_cannot_be_made_costs_only_time(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv(FOLDER, str(tmp_path / "file" / "compiled"))
    assert compiled(static=1)(lambda factor, x: factor * x)(3, 2.0) == 6.0
    assert "could not be kept" in caplog.text
