import json
import stat
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from recensus.archive import zips
from recensus.errors import UserError

FILES = {"project/a b.csv": b"1,2\n" * 50, "project/é.nc": b"stored as it is"}


def make(path, files=FILES, **manifest):
    about = {"format_version": 1, "unpacked_bytes": sum(map(len, FILES.values()))} | manifest
    zips.write(path, files | {zips.MANIFEST: json.dumps(about).encode()})
    return path


def repacked(path, changes):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()} | changes
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            if content is not None:
                archive.writestr(name, content)
    return path


def test_each_difference_is_named(tmp_path):
    path = repacked(
        make(tmp_path / "a.zip"), {"project/a b.csv": b"1,3", "project/é.nc": None, "new": b""}
    )
    with pytest.raises(UserError) as caught:
        zips.check(path, 10**6)
    assert caught.value.problems == [
        "project/é.nc: it is missing.",
        "project/a b.csv: it differs from its checksum.",
        "new: it was added later.",
    ]


def test_a_flipped_byte_and_a_cut_file(tmp_path):
    whole = (path := make(tmp_path / "a.zip")).read_bytes()
    for content, message in (
        (whole.replace(b"as it", b"as It"), r"é\.nc: it differs"),
        (whole[:-30], "not a whole zip"),
    ):
        path.write_bytes(content)
        with pytest.raises(UserError, match=message):
            zips.check(path, 10**6)


@pytest.mark.parametrize(
    "name", ["../out", "/tmp/out", "a/../../out", "a\\..\\out", "C:out", "link"]
)
def test_entries_that_could_escape_are_refused_before_any_is_unpacked(tmp_path, name):
    info = zipfile.ZipInfo(name)
    info.external_attr = (stat.S_IFLNK if name == "link" else stat.S_IFREG) << 16
    with pytest.raises(UserError, match="could lead outside"):
        zips.check(repacked(make(tmp_path / "a.zip"), {info: b".."}), 10**6, tmp_path / "in")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


@given(st.lists(st.sampled_from(["a", ".", "..", "/", "\\", ":", " "]), min_size=1).map("".join))
def test_a_safe_name_stays_inside(tmp_path_factory, name):
    top = tmp_path_factory.getbasetemp().resolve()
    assert not zips.is_safe(name) or top in (top / name).resolve().parents


@pytest.mark.parametrize(
    ("limit", "manifest", "message"),
    [
        (10**6, {}, "raise --max-size"),
        (10**9, {}, "but states 215"),
        (10**9, {"format_version": 99}, "Upgrade"),
    ],
)
def test_too_large_or_too_new(tmp_path, limit, manifest, message):
    with pytest.raises(UserError, match=message):
        zips.check(
            make(tmp_path / "a.zip", {"zeros": bytes(10**7)}, **manifest), limit, tmp_path / "in"
        )
    assert not (tmp_path / "in").exists()
