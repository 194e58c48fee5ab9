"""Results that are read again from memory."""

import shutil
from collections import OrderedDict
from pathlib import Path

import pytest
import xarray as xr

from recensus.errors import UserError
from recensus.store import netcdf, recent
from recensus.store.files import atomic

STORED = Path(__file__).parent / "format-1"


@pytest.fixture
def opened(monkeypatch):
    paths, read = [], netcdf.read
    monkeypatch.setattr(recent, "_kept", OrderedDict())
    monkeypatch.setattr(netcdf, "read", lambda path, only: paths.append(path) or read(path, only))
    return paths


def test_a_file_is_opened_once_until_it_is_replaced(tmp_path, opened):
    path = Path(shutil.copy(STORED / "fit-baseline.nc", tmp_path))
    first = recent.read(path, ["summary"])["summary"]
    untouched = first.copy(deep=True)
    first["ess_bulk"].values[:] = 0
    xr.testing.assert_identical(recent.read(path, ["summary"])["summary"], untouched)
    assert len(opened) == 1
    assert "fitted" in recent.read(path, ["fitted"])
    with atomic(path) as temporary:
        shutil.copy(STORED / "fit-treatment.nc", temporary)
    assert not recent.read(path, ["summary"])["summary"].equals(untouched)
    path.unlink()
    with pytest.raises(UserError, match="cannot be read"):
        recent.read(path, ["summary"])


def test_the_least_recently_read_are_forgotten(tmp_path, opened, monkeypatch):
    paths = [Path(shutil.copy(STORED / "comparison.nc", tmp_path / f"{k}.nc")) for k in range(12)]
    recent.read(paths[0])
    monkeypatch.setattr(recent, "MAX_BYTES", 11.5 * sum(map(len, recent._kept.values())))
    for k in [*range(11), 0, 11, 0, 1]:
        recent.read(paths[k])
    assert opened == [*paths, paths[1]]
