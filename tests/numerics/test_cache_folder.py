"""Which folder holds the compiled programs, and how it is kept small."""

import os

import pytest

from recensus.runtime import cache_folder


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.delenv(cache_folder.FOLDER)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "caches"))
    return tmp_path / "caches/recensus/compiled"


def test_projects_share_a_private_folder(own, tmp_path):
    assert cache_folder.choose(tmp_path / "a") == cache_folder.choose(tmp_path / "b") == own
    assert own.stat().st_mode & 0o777 == 0o700


def test_a_relative_cache_home_is_ignored(own, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "caches")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cache_folder.choose(tmp_path / "a").is_relative_to(tmp_path / "home")


@pytest.mark.parametrize("fault", ["a file in the way", "open to others", "another user's"])
def test_the_project_keeps_its_own_if_that_folder_will_not_do(own, tmp_path, monkeypatch, fault):
    if fault == "a file in the way":
        (tmp_path / "caches").touch()
    elif fault == "open to others":
        own.mkdir(parents=True)
        own.parent.chmod(0o777)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert cache_folder.choose(tmp_path / "a") == tmp_path / "a"


def test_the_least_recently_used_go_first_but_not_from_a_named_folder(own, tmp_path, monkeypatch):
    cache_folder.choose(tmp_path)
    for name, used in {"a": 300, "b": 100, "c": 200}.items():
        (own / name).write_bytes(bytes(40))
        (own / f"{name}.lock").touch()
        os.utime(own / name, (used, used))
    monkeypatch.setattr(cache_folder, "MAX_BYTES", 100)
    monkeypatch.setenv(cache_folder.FOLDER, str(own))
    assert len(list(cache_folder.choose(tmp_path).iterdir())) == 6
    monkeypatch.delenv(cache_folder.FOLDER)
    kept = sorted(path.name for path in cache_folder.choose(tmp_path).iterdir())
    assert kept == ["a", "a.lock", "c", "c.lock"]
